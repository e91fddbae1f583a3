"""Spectra as the common instruments record them. They differ in how often, if ever, they return to zero."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from ._mixture import Array, Seed, require_counts
from ._spectra import LINE_SHAPES, nmr_spectra

Technique: TypeAlias = Literal["nmr", "raman", "infrared", "fluorescence", "uv", "near-infrared", "x-ray-edge"]
_Range: TypeAlias = tuple[float, float]


def spectra(technique: Technique, rank: int = 3, samples: int = 256, seed: Seed = 0) -> Array:
    """Simulate the spectra of ``rank`` imaginary compounds.

    ==================== ==========================================================================
    ``technique``        what the spectra look like
    ==================== ==========================================================================
    ``"nmr"``            narrow multiplets, with zeros between them
    ``"raman"``          many narrow lines with long tails, on a weak background
    ``"infrared"``       wider lines that overlap, on a sloping baseline
    ``"fluorescence"``   one skewed band for each compound
    ``"uv"``             a few broad bands, and a rise towards short wavelengths that all share
    ``"near-infrared"``  broad bands that are much the same in all compounds, and never reach zero
    ``"x-ray-edge"``     one step that all share, with ripples after it that differ
    ==================== ==========================================================================

    Returns
    -------
    (rank, samples) array
        Non-negative, each row with a maximum of 1.
    """
    require_counts(rank=rank, samples=samples)
    if technique not in _TECHNIQUES:
        raise ValueError(f"technique must be one of {', '.join(_TECHNIQUES)}, not {technique!r}")
    found = _TECHNIQUES[technique](np.linspace(0, 1, samples), rank, np.random.default_rng(seed))
    return found / found.max(axis=1, keepdims=True)


def random_bands(
    axis: Array, rank: int, rng: np.random.Generator, count: int, widths: _Range, shape: str = "gaussian"
) -> Array:
    """Return ``rank`` sums of ``count`` bands each, with a maximum of 1. ``widths`` are shares of the axis."""
    centres, full_widths = rng.uniform(0, 1, (rank, count, 1)), rng.uniform(*widths, (rank, count, 1))
    full_widths = np.maximum(full_widths, 2 / len(axis))
    total = np.sum(rng.lognormal(0, 0.8, (rank, count, 1)) * LINE_SHAPES[shape](2 * (axis - centres) / full_widths), 1)
    return total / total.max(axis=1, keepdims=True)


def _nmr(axis: Array, rank: int, rng: np.random.Generator) -> Array:
    return nmr_spectra(rank, len(axis), rng.uniform(2, 5), rng)


def _raman(axis: Array, rank: int, rng: np.random.Generator) -> Array:
    lines = random_bands(axis, rank, rng, int(rng.integers(3, 30)), (0.004, 0.025), "lorentzian")
    return lines + rng.uniform(0, 0.08) * (1 + random_bands(axis, rank, rng, 2, (0.3, 1)))


def _infrared(axis: Array, rank: int, rng: np.random.Generator) -> Array:
    lines = random_bands(axis, rank, rng, int(rng.integers(2, 10)), (0.02, 0.12), "lorentzian")
    return lines + rng.uniform(0, 0.15, (rank, 1)) * (1 + rng.uniform(-1, 1, (rank, 1)) * axis)


def _fluorescence(axis: Array, rank: int, rng: np.random.Generator) -> Array:
    peaks = 0.1 + 0.65 * (np.arange(rank) + rng.uniform(0.2, 0.8, rank)) / rank
    offsets = (axis - peaks[:, None]) / rng.uniform(0.03, 0.1, (rank, 1))
    return np.exp(-offsets - np.exp(-np.maximum(offsets, -5)))


def _uv(axis: Array, rank: int, rng: np.random.Generator) -> Array:
    rise = rng.uniform(0.3, 2, (rank, 1)) * np.exp(-axis / rng.uniform(0.05, 0.4, (rank, 1)))
    return random_bands(axis, rank, rng, int(rng.integers(1, 4)), (0.15, 0.5)) + rng.uniform(0, 1) * rise


def _near_infrared(axis: Array, rank: int, rng: np.random.Generator) -> Array:
    shared = random_bands(axis, 1, rng, 4, (0.1, 0.4)) + 0.3 * axis + 0.02
    own = random_bands(axis, rank, rng, 5, (0.06, 0.3))
    return shared * (1 + np.exp(rng.uniform(-1.5, 1.5)) * own)


def _x_ray_edge(axis: Array, rank: int, rng: np.random.Generator) -> Array:
    past = axis - rng.normal(0.25, 0.012, (rank, 1))
    white_line = rng.uniform(0, 0.8, (rank, 1)) * LINE_SHAPES["lorentzian"]((past - 0.02) / 0.03)
    periods, phases = rng.uniform(0.12, 0.4, (rank, 1)), rng.uniform(0, 2 * np.pi, (rank, 1))
    ripples = 0.15 * np.sin(2 * np.pi * past / periods + phases) * np.exp(-2 * np.abs(past))
    return (0.5 + np.arctan(past / 0.02) / np.pi) * (1 + ripples) + white_line


_TECHNIQUES: dict[str, Callable[[Array, int, np.random.Generator], Array]] = {
    "nmr": _nmr,
    "raman": _raman,
    "infrared": _infrared,
    "fluorescence": _fluorescence,
    "uv": _uv,
    "near-infrared": _near_infrared,
    "x-ray-edge": _x_ray_edge,
}
