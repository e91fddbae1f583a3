"""Series of spectra as a laboratory makes them. The experiment sets A, and the technique sets S."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.special import softmax

from ._mixture import Mixture, Seed, observe, require_counts
from ._spectroscopy import Technique, spectra


def elution(
    rank: int = 3,
    measurements: int = 80,
    samples: int = 128,
    snr_db: float = 40,
    seed: Seed = 0,
    *,
    technique: Technique = "uv",
    resolution: float = 0.5,
    runs: int = 1,
    aligned: bool = False,
) -> Mixture:
    """Simulate a chromatogram: the compounds pass the detector one after another, in peaks that overlap and tail.

    ``Y`` has shape (measurements, samples), and the columns of ``A`` are the elution profiles. ``resolution`` is the
    typical distance between neighbouring peaks over their width at the base: 1.5 separates them. With several ``runs``,
    the measurements are shared between injections of different amounts, stacked one after another. If they are
    ``aligned``, each compound has the same profile in all of them, as ``Trilinear((runs, times))`` asks.
    """
    require_counts(rank=rank, measurements=measurements, runs=runs)
    if not 0 < resolution < np.inf:
        raise ValueError(f"resolution must be positive, not {resolution}")
    if aligned and measurements % runs:
        raise ValueError(f"aligned runs are equally long, but {measurements} measurements are no multiple of {runs}")
    rng, profiles = np.random.default_rng(seed), []
    for rows in np.array_split(np.arange(measurements), runs):
        apexes = np.cumsum(4 * resolution * rng.uniform(0.7, 1.3, rank))
        offsets = np.linspace(apexes[0] - 4, apexes[-1] + 5, len(rows))[:, None] - apexes
        widths = rng.uniform(0.8, 1.2, rank) * np.where(offsets > 0, rng.uniform(1, 1.5), 1)
        profiles.append(rng.uniform(0.3, 1, rank) * np.exp(-((offsets / widths) ** 2) / 2))
    if aligned:
        profiles = [rng.uniform(0.2, 1, rank) * profiles[0] for _ in profiles]
    return observe(np.vstack(profiles), spectra(technique, rank, samples, rng), snr_db, rng)


def kinetics(
    rank: int = 3,
    measurements: int = 40,
    samples: int = 128,
    snr_db: float = 40,
    seed: Seed = 0,
    *,
    technique: Technique = "uv",
    rates: ArrayLike | None = None,
    times: ArrayLike | None = None,
) -> Mixture:
    r"""Simulate a chain of first-order reactions, :math:`X_1 \to \dots \to X_r`, that begins with pure :math:`X_1`.

    ``Y`` has shape (measurements, samples). The columns of ``A`` are the concentrations, and add up to one. No
    intermediate is ever alone, so the data seldom determine its spectrum without the rate law. The ``rank - 1`` rate
    constants are drawn unless ``rates`` gives them. ``times`` replaces the even steps, and sets the measurements.
    """
    require_counts(rank=rank, measurements=measurements)
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(0, 0.6, rank - 1) if rates is None else np.array(rates, float, ndmin=1)
    if rates.shape != (rank - 1,) or not ((rates > 0) & (rates < np.inf)).all():
        raise ValueError(f"a chain of {rank} species has {rank - 1} positive rates, not {rates}")
    rates = np.append(rates, 0)
    generator = np.diag(-rates) + np.diag(rates[:-1], -1)
    end = rng.uniform(1.5, 4) * np.sum(1 / rates[:-1])
    times = np.linspace(0, end, measurements) if times is None else np.asarray(times, float)
    if times.ndim != 1 or not times.size or not ((times >= 0) & (times < np.inf)).all():
        raise ValueError("times must be a list of finite numbers of at least 0")
    concentrations = np.maximum(expm(times[:, None, None] * generator)[:, :, 0], 0)
    return observe(concentrations, spectra(technique, rank, samples, rng), snr_db, rng)


def titration(
    pKa: ArrayLike = (4.0, 7.0),
    pH: ArrayLike | None = None,
    samples: int = 128,
    snr_db: float = 40,
    seed: Seed = 0,
    *,
    technique: Technique = "uv",
) -> Mixture:
    """Simulate the titration of an acid that gives up one proton for each ``pKa``.

    ``Y`` has a spectrum for each ``pH``, by default 41 from 2 to 10. The columns of ``A`` are the fractions of the
    forms of the acid, from the one with all its protons to the one with none.
    """
    pKa, pH = (np.array(x, float, ndmin=1) for x in (pKa, np.linspace(2, 10, 41) if pH is None else pH))
    if not all(x.ndim == 1 and x.size and np.isfinite(x).all() for x in (pKa, pH)):
        raise ValueError("pKa and pH must be lists of finite numbers")
    rng = np.random.default_rng(seed)
    exponents = np.pad(np.cumsum(pH[:, None] - pKa, axis=1), [(0, 0), (1, 0)])
    fractions = softmax(np.log(10) * exponents, axis=1)
    return observe(fractions, spectra(technique, len(pKa) + 1, samples, rng), snr_db, rng)


def excitation_emission(
    rank: int = 3, measurements: int = 10, shape: tuple[int, int] = (24, 48), snr_db: float = 35, seed: Seed = 0
) -> Mixture:
    """Simulate fluorescence maps of mixtures, each of which holds every dye.

    ``Y`` has shape (measurements, excitations, emissions), with the last two in ``shape``. Each source is the outer
    product of a broad excitation spectrum and an emission spectrum, and they overlap too much for signs to part them.
    """
    require_counts(rank=rank, measurements=measurements)
    rng, (excitations, emissions) = np.random.default_rng(seed), shape
    S = spectra("uv", rank, excitations, rng)[:, :, None] * spectra("fluorescence", rank, emissions, rng)[:, None]
    return observe(rng.uniform(0.2, 1, (measurements, rank)), S, snr_db, rng)


def designed_mixtures(
    rank: int = 3,
    measurements: int = 20,
    samples: int = 200,
    snr_db: float = 40,
    seed: Seed = 0,
    *,
    technique: Technique = "near-infrared",
    design: Literal["pure", "absent", "interior"] = "absent",
) -> Mixture:
    """Simulate mixtures made up in the laboratory, whose fractions add up to one.

    ``Y`` has shape (measurements, samples), and ``A`` holds the fractions. With the ``design`` ``"absent"``, two thirds
    of the mixtures lack a compound, but none is pure. ``"pure"`` adds each compound on its own. With ``"interior"``,
    every mixture holds every compound, so only the spectra can tell them apart.
    """
    require_counts(rank=rank, measurements=measurements)
    if design not in ("pure", "absent", "interior"):
        raise ValueError(f"design is 'pure', 'absent' or 'interior', not {design!r}")
    rng = np.random.default_rng(seed)
    amounts = rng.uniform(0.15, 1, (measurements, rank))
    if design != "interior" and rank > 1:
        lacking = np.arange(2 * measurements // 3)
        amounts[lacking, lacking % rank] = 0
    if design == "pure":
        amounts[-rank:] = np.eye(rank)[-measurements:]
    fractions = rng.permutation(amounts / amounts.sum(axis=1, keepdims=True))
    return observe(fractions, spectra(technique, rank, samples, rng), snr_db, rng)


def diffusion_decays(
    rank: int = 3, measurements: int = 24, samples: int = 1024, snr_db: float = 50, seed: Seed = 0
) -> Mixture:
    """Simulate diffusion NMR: as the gradient grows, the spectrum of each compound fades at a rate of its own.

    ``Y`` has shape (measurements, samples). The columns of ``A`` are exponential decays, which are nearly dependent.
    """
    require_counts(rank=rank, measurements=measurements)
    rng = np.random.default_rng(seed)
    rates = np.cumprod(rng.uniform(1.4, 2.5, rank))
    decays = np.exp(-np.linspace(0, 3, measurements)[:, None] * rates / np.median(rates))
    return observe(decays, spectra("nmr", rank, samples, rng), snr_db, rng)
