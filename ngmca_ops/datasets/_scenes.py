"""Spectral images as cameras and microscopes record them. A holds the spectra, and S the maps."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from ._mixture import Array, Mixture, Seed, observe, require_counts
from ._spectroscopy import Technique, random_bands, spectra


def varying_scene(
    rank: int = 4,
    bands: int = 80,
    shape: tuple[int, int] = (48, 48),
    snr_db: float = 35,
    seed: Seed = 0,
    *,
    variation: float = 0.06,
    shading: float = 0.2,
    purity: float = 1.0,
    rare: int = 0,
) -> Mixture:
    """Simulate an airborne scene in which no material looks quite the same in two places.

    Parameters
    ----------
    rank, bands, shape, snr_db, seed
        ``Y`` has shape (bands, h, w). ``A`` holds the mean spectrum of each material.
    variation
        How far a material's spectrum strays from its mean, as a share of it. This part of Y is counted in ``noise``.
    shading
        The spread of the logarithm of the light that falls on each pixel. It is part of ``S``.
    purity
        The largest share that one material has of a pixel. Below 1 no pixel is pure, but many still lack a material.
    rare
        How many of the materials are small targets of a few pixels, laid on the others.
    """
    require_counts(rank=rank, bands=bands, height=shape[0], width=shape[1])
    if not (0 <= rare < rank and 0.5 <= purity <= 1 and variation >= 0 and shading >= 0):
        raise ValueError("rare must be below the rank, purity from 0.5 to 1, and variation and shading at least 0")
    rng, axis = np.random.default_rng(seed), np.linspace(0, 1, bands)
    A = _reflectances(axis, rank, rng)
    S = _abundances(rank, shape, rare, purity, rng) * np.exp(shading * _fields(1, shape, 0.03, rng))
    mixture = observe(A, S, snr_db, rng)

    modes = 3
    strays = np.zeros(mixture.Y.shape)
    for spectrum, abundance in zip(A.T, S, strict=True):
        changes = spectrum * _fields(modes, (bands,), 0.15, rng) * variation / np.arange(1, modes + 1)[:, None]
        strays += np.tensordot(changes.T, abundance * _fields(modes, shape, 0.03, rng), axes=1)
    return replace(mixture, Y=mixture.Y + strays, noise=mixture.noise + strays)


def micrograph(
    rank: int = 4,
    bands: int = 32,
    shape: tuple[int, int] = (64, 64),
    snr_db: float = 20,
    seed: Seed = 0,
    *,
    technique: Technique = "fluorescence",
    haze: float = 0.0,
) -> Mixture:
    """Simulate a spectral image from a microscope: each compound lies in spots of its own, which may overlap.

    ``Y`` has shape (bands, h, w). ``haze`` adds that share of its mean to each map everywhere, so that no pixel lacks a
    compound. For the noise of a photon counter, pass ``snr_db=numpy.inf`` and use :func:`photon_counts`.
    """
    require_counts(rank=rank, bands=bands, height=shape[0], width=shape[1])
    if not haze >= 0:
        raise ValueError(f"haze must be at least 0, not {haze}")
    rng = np.random.default_rng(seed)
    specimen = _fields(1, shape, 0.1, rng)
    fields = np.vstack([_fields(1, shape, size, rng) for size in rng.uniform(0.015, 0.06, rank)]) + 0.5 * specimen
    maps = np.logaddexp(0, 6 * (fields - rng.uniform(-0.5, 1.2, (rank, 1, 1))))
    maps = (maps / maps.mean(axis=(1, 2), keepdims=True) + haze) * rng.lognormal(0, 0.5, (rank, 1, 1))
    return observe(spectra(technique, rank, bands, rng).T, maps, snr_db, rng)


def _reflectances(axis: Array, rank: int, rng: np.random.Generator) -> Array:
    """Return (bands, rank) spectra: a slope, a step such as the red edge of plants, and a few absorptions."""
    ends = rng.uniform(0.05, 0.4, (2, rank, 1))
    step = rng.uniform(0, 0.6, (rank, 1)) * special.expit((axis - rng.uniform(0.1, 0.8, (rank, 1))) / 0.03)
    absorptions = rng.uniform(0.2, 0.7, (rank, 1)) * random_bands(axis, rank, rng, 4, (0.05, 0.4))
    return ((ends[0] + (ends[1] - ends[0]) * axis + step) * (1 - absorptions) * rng.lognormal(0, 0.5, (rank, 1))).T


def _abundances(rank: int, shape: tuple[int, int], rare: int, purity: float, rng: np.random.Generator) -> Array:
    maps = np.zeros((rank, *shape))
    maps[rare:] = special.softmax(rng.uniform(2, 8) * _fields(rank - rare, shape, rng.uniform(0.03, 0.08), rng), axis=0)
    for target in range(rare):
        cover = np.zeros(shape)
        for side in (4, 2, 1):
            top, left = rng.integers(np.maximum(np.subtract(shape, side), 1))
            cover[top : top + side, left : left + side] = 1
        cover = ndimage.gaussian_filter(cover, 0.5)
        maps *= 1 - cover
        maps[target] += cover
    # What a material has beyond the limit goes to one other, which leaves the pixel on a face of the simplex.
    excess = np.maximum(maps - purity, 0)
    runner_up = np.argmax(np.where(excess > 0, -1, maps), axis=0) == np.arange(rank)[:, None, None]
    return maps - excess + runner_up * excess.sum(axis=0)


def _fields(count: int, shape: tuple[int, ...], size: float, rng: np.random.Generator) -> Array:
    """Return smooth random fields of mean 0 and spread 1, whose features span the share ``size`` of a side."""
    axes = tuple(range(1, len(shape) + 1))
    fields = ndimage.gaussian_filter(rng.standard_normal((count, *shape)), size * max(shape), axes=axes)
    return (fields - fields.mean(axis=axes, keepdims=True)) / np.maximum(fields.std(axis=axes, keepdims=True), 1e-12)
