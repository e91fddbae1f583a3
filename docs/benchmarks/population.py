"""Simulated problems of many kinds, with sizes, noise and faults drawn at random. The default was designed on these."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from ngmca_ops import datasets
from ngmca_ops.metrics import sdr

PEAKED = ["nmr", "raman", "infrared", "fluorescence"]
BROAD = ["uv", "near-infrared", "x-ray-edge"]


def distort(mixture, rng):
    """Each fault is present in about half of the problems. The bands of an image can only saturate."""
    limits = {"saturation": 0.08} | (
        {"interaction": 0.2, "shift": 0.3, "baseline": 0.02} if mixture.Y.ndim == 2 else {}
    )
    return datasets.distorted(mixture, seed=rng, **{k: rng.uniform(0, v) * rng.integers(2) for k, v in limits.items()})


def series(make, rng, techniques, rows_per_source, most=6, **options):
    technique = str(rng.choice(techniques))
    is_alike = technique in BROAD[1:]  # such spectra are measured with less noise, and in simpler mixtures
    rank = min(int(rng.choice([2, 3, 3, 3, 4, 4, 5, 6])), 4 if is_alike else most)
    samples = int(rng.integers(300, 900) if technique in PEAKED[:2] else rng.integers(80, 300))
    rows, snr = int(rank * rng.uniform(*rows_per_source)), rng.uniform(28, 55) + 10 * is_alike
    return distort(make(rank, rows, samples, snr, rng, technique=technique, **options), rng)


def elution(rng):
    runs, techniques = int(rng.choice([1, 1, 2, 4])), ["uv"] * 3 + ["infrared", "raman", "near-infrared"]
    return series(
        datasets.elution, rng, techniques, (12 * runs, 24 * runs), runs=runs, resolution=rng.uniform(0.25, 0.8)
    )


def designed(design, techniques):
    return lambda rng: series(datasets.designed_mixtures, rng, techniques, (2, 12), design=design)


def random_amounts(rng):
    S = datasets.broad_spectra(int(rng.integers(3, 6)), 300, rng)
    return datasets.mix(S, int(rng.integers(12, 40)), rng.uniform(25, 45), rng)


def diffusion(rng):
    mixture = datasets.diffusion_decays(int(rng.integers(2, 4)), 24, 1024, rng.uniform(43, 70), rng)
    return datasets.distorted(mixture, shift=rng.uniform(0, 0.02), seed=rng)


def counted_spectra(rng):
    options = {"technique": str(rng.choice(PEAKED)), "design": str(rng.choice(["absent", "interior"]))}
    mixture = datasets.designed_mixtures(
        int(rng.integers(2, 6)), int(rng.integers(15, 50)), 400, np.inf, rng, **options
    )
    return datasets.photon_counts(mixture, 10 ** rng.uniform(2, 4), rng)


def scene(rng, rank=None, **options):
    return datasets.varying_scene(rank or int(rng.integers(3, 7)), 60, (44, 44), rng.uniform(28, 45), rng, **options)


def targets(rng):
    rank = int(rng.integers(3, 7))
    return scene(rng, rank, variation=rng.uniform(0.01, 0.04), shading=0.05, rare=int(rng.integers(1, rank)))


def stains(rng):
    haze = rng.uniform(0, 0.2) * rng.integers(2)
    mixture = datasets.micrograph(int(rng.integers(3, 6)), 28, (80, 80), np.inf, rng, haze=haze)
    return datasets.photon_counts(mixture, 10 ** rng.uniform(1.2, 2.7), rng)


def chemical_maps(rng):
    options = {"technique": str(rng.choice(["raman", "infrared", "x-ray-edge", "uv"])), "haze": rng.random() ** 2}
    mixture = datasets.micrograph(int(rng.integers(3, 5)), 200, (36, 36), rng.uniform(15, 35), rng, **options)
    return datasets.photon_counts(mixture, 10 ** rng.uniform(2.3, 4), rng) if rng.integers(2) else mixture


def dense_maps(rng):
    """Smooth maps that are nowhere near zero, so that only the spectra can tell the compounds apart."""
    x = datasets.micrograph(int(rng.integers(3, 5)), 150, (36, 36), np.inf, rng, technique=str(rng.choice(PEAKED[1:])))
    S = np.exp(gaussian_filter(rng.standard_normal(x.S.shape), 2, axes=(1, 2)))
    clean = np.tensordot(x.A, S, 1)
    noise = 10 ** rng.uniform(-2.3, -1.6) * np.sqrt(np.mean(clean**2)) * rng.standard_normal(clean.shape)
    return replace(x, Y=clean + noise, S=S, noise=noise)


FAMILIES = {
    "elution": elution,
    "kinetics": lambda rng: series(datasets.kinetics, rng, PEAKED + BROAD, (4, 30), most=4),
    "mixtures, some pure": designed("pure", PEAKED + BROAD),
    "mixtures that lack a compound": designed("absent", PEAKED + BROAD),
    "mixtures that lack none": designed("interior", PEAKED),
    "broad bands in random amounts": random_amounts,
    "diffusion": diffusion,
    "counted spectra": counted_spectra,
    "varying scene": lambda rng: distort(
        scene(rng, variation=rng.uniform(0.02, 0.1), shading=rng.uniform(0, 0.25)), rng
    ),
    "scene with rare targets": targets,
    "scene with no pure pixel": lambda rng: distort(scene(rng, variation=0, purity=rng.uniform(0.7, 1)), rng),
    "scene that sums to one": lambda rng: datasets.hyperspectral_scene(int(rng.integers(3, 7)), 60, (44, 44), seed=rng),
    "stains": stains,
    "chemical maps": chemical_maps,
    "dense maps": dense_maps,
    "photographs": lambda rng: datasets.image_mixture(12, 64, rng.uniform(20, 30), rng),
}


def problems(family, count, first=0):
    number = list(FAMILIES).index(family)
    return [FAMILIES[family](np.random.default_rng([seed, number])) for seed in range(first, first + count)]


def score(A, S, truth):
    """Return the SDR of the spectra: the sources of a table, or the columns of A for an image."""
    return sdr(S, truth.S) if truth.Y.ndim == 2 else sdr(A.T, truth.A.T)
