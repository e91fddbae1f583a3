"""Simulated spectra: sharp NMR multiplets, a user's peak lists, and broad bands."""

from collections.abc import Mapping
from dataclasses import replace
from math import comb
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ._mixture import Array, Mixture, Seed, mix, require_counts

_PPM_LIMITS = (0.0, 10.0)

# Where protons resonate in small organic molecules: centre (ppm), spread (ppm), share of the multiplets.
_SHIFT_REGIONS = np.array(
    [
        (1.1, 0.30, 0.20),  # methyl and methylene
        (2.2, 0.40, 0.20),  # next to a carbonyl or a ring
        (3.7, 0.35, 0.32),  # next to oxygen or nitrogen: the crowded region of sugars
        (5.2, 0.50, 0.10),  # anomeric and vinylic
        (7.4, 0.45, 0.16),  # aromatic
        (9.0, 0.40, 0.02),  # aldehyde and amide
    ]
)
_COUPLING_PPM = (0.015, 0.08)  # 7 Hz on spectrometers of 90 to 450 MHz

# Each has height 1 at 0, and 1/2 at u = 1 half-width.
LINE_SHAPES = {
    "laplacian": lambda u: 0.5 ** np.abs(u),
    "gaussian": lambda u: 0.5 ** (u**2),
    "lorentzian": lambda u: 1 / (1 + u**2),
}


def spectra_from_peaks(
    peaks: Mapping[str, ArrayLike],
    samples: int = 1024,
    width: float = 4,
    *,
    limits: tuple[float, float] = _PPM_LIMITS,
    line_shape: Literal["laplacian", "gaussian", "lorentzian"] = "laplacian",
) -> Array:
    r"""Draw one spectrum for each list of peaks, on the axis ``numpy.linspace(*limits, samples)``.

    Each peak moves to the nearest sample :math:`k`, so a spectrum is exactly a spike train convolved with the line
    shape: by default :math:`s_t = \sum_k c_k \, 2^{-2 |t - k| / \text{width}}`.

    Parameters
    ----------
    peaks
        For each name, its ``(position, intensity)`` pairs. :func:`ngmca_ops.io.read_peaks` reads them from a file.
    samples
        The length of a spectrum, n.
    width
        The full width of a line at half its height, in samples. With 0, lines are single spikes.
    limits
        The positions of the first and last samples; by default 0 and 10, for ppm. Peaks outside are left out.
    line_shape
        The profile of a line.

    Returns
    -------
    (len(peaks), n) array
    """
    require_counts(samples=samples)
    if not 0 <= width < np.inf:
        raise ValueError(f"width must be a number of samples, zero or more, not {width}")
    if line_shape not in LINE_SHAPES:
        raise ValueError(f"line_shape must be one of {', '.join(LINE_SHAPES)}, not {line_shape!r}")
    first, last = limits
    if not 0 < abs(last - first) < np.inf:
        raise ValueError(f"limits must be two different numbers, not {limits}")

    offsets = np.arange(1 - samples, samples)
    line = LINE_SHAPES[line_shape](2 * offsets / width) if width else (offsets == 0) * 1.0
    line[line < 1e-12] = 0  # far tails would be subnormal numbers, which slow all arithmetic down
    spectra = np.zeros((len(peaks), samples))
    for spectrum, (name, listed) in zip(spectra, peaks.items(), strict=True):
        pairs = np.asarray(listed, dtype=np.float64)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all() or (pairs[:, 1] < 0).any():
            raise ValueError(f"the peaks of {name!r} must be (position, intensity) pairs, finite, with intensity >= 0")
        for position, intensity in pairs:
            if 0 <= (fraction := (position - first) / (last - first)) <= 1:
                start = samples - 1 - round(fraction * (samples - 1))
                spectrum += intensity * line[start : start + samples]
        if not spectrum.any():
            raise ValueError(f"{name!r} has no peak between {first:g} and {last:g}; pass limits=(first, last)")
    return spectra


def nmr_spectra(rank: int = 12, samples: int = 1024, width: float = 4, seed: Seed = 0) -> Array:
    """Simulate the proton NMR spectra of ``rank`` imaginary compounds, from 0 to 10 ppm.

    A compound is a few multiplets with binomial intensities, drawn where protons usually resonate, so that compounds
    overlap. At the default size their mean Hoyer sparseness is about 0.78, as in the paper.

    Parameters
    ----------
    rank
        The number of spectra, r.
    samples
        The length of a spectrum, n.
    width
        The full width of the Laplacian lines at half their height, in samples.
    seed
        A seed or a generator. The same seed gives the same compounds at any length and width.

    Returns
    -------
    (r, n) array
        Non-negative, each row with a maximum of 1.
    """
    require_counts(rank=rank)
    rng = np.random.default_rng(seed)
    spectra = spectra_from_peaks({str(index): _compound(rng) for index in range(rank)}, samples, width)
    return spectra / spectra.max(axis=1, keepdims=True)


def nmr_mixture(
    rank: int = 12, measurements: int = 32, samples: int = 1024, snr_db: float = 20, width: float = 4, seed: Seed = 0
) -> Mixture:
    """Return :func:`nmr_spectra` put through :func:`mix`, with their axis in ppm: the paper's main experiment."""
    rng = np.random.default_rng(seed)
    mixture = mix(nmr_spectra(rank, samples, width, rng), measurements, snr_db, rng)
    return replace(mixture, axis=np.linspace(*_PPM_LIMITS, samples))


def broad_spectra(rank: int = 4, samples: int = 256, seed: Seed = 0) -> Array:
    """Simulate ultraviolet or infrared spectra: smooth, strongly overlapping, and not sparse sample by sample.

    Each is a sum of two to five Gaussian bands, 5 to 30% of the range wide at half height.

    Returns
    -------
    (rank, samples) array
        Non-negative, each row with a maximum of 1.
    """
    require_counts(rank=rank, samples=samples)
    rng = np.random.default_rng(seed)
    axis = np.linspace(0, 1, samples)
    spectra = np.zeros((rank, samples))
    for spectrum in spectra:
        for _ in range(rng.integers(2, 6)):
            centre, width, height = rng.uniform((0.05, 0.05, 0.2), (0.95, 0.3, 1))
            spectrum += height * LINE_SHAPES["gaussian"](2 * (axis - centre) / width)
    return spectra / spectra.max(axis=1, keepdims=True)


def _compound(rng: np.random.Generator) -> Array:
    centres, spreads, shares = _SHIFT_REGIONS.T
    regions = rng.choice(len(shares), size=rng.integers(2, 9), p=shares)
    shifts = np.clip(rng.normal(centres[regions], spreads[regions]), 0.4, 9.6)
    coupling = rng.uniform(*_COUPLING_PPM)
    return np.vstack([_multiplet(shift, coupling, rng) for shift in shifts])


def _multiplet(shift: float, coupling: float, rng: np.random.Generator) -> Array:
    """The (position, intensity) pairs of a group of protons, split by two groups of neighbours."""
    positions, intensities = np.array([shift]), np.array([rng.choice([1.0, 1.0, 2.0, 3.0])])
    for neighbours in (rng.integers(0, 5), rng.integers(0, 3)):
        lines = np.arange(neighbours + 1)
        positions = np.add.outer(positions, (lines - neighbours / 2) * coupling * rng.uniform(0.4, 1.2)).ravel()
        intensities = np.outer(intensities, [comb(neighbours, line) / 2**neighbours for line in lines]).ravel()
    return np.column_stack([positions, intensities])
