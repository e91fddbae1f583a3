"""What follows from neighbouring samples being alike, as they are in spectra and images."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter

from ..operators import UndecimatedWavelet

#: The widths that are tried, in samples.
_WIDTHS = (0.5, 0.8, 1.3, 2.0, 3.0)
_SHORTEST = 16


@lru_cache(maxsize=16)
def wavelets_for(shape: tuple[int, ...], levels: int) -> UndecimatedWavelet:
    """Return the frame that suits most spectra, or most images. Coiflets are nearly symmetric, as peaks are."""
    return UndecimatedWavelet(shape, "coif2" if len(shape) == 1 else "db2", levels, boundary="symmetric")


def are_alike(signal: np.ndarray, noise: float) -> bool:
    """Whether neighbouring samples of ``signal`` are alike, which the columns of a table need not be."""
    if max(signal.shape) < _SHORTEST:
        return False
    steps = np.diff(signal, axis=int(np.argmax(signal.shape)))
    # For unrelated neighbours, half the mean squared step equals the variance.
    return bool(np.mean(steps**2) / 2 < 0.7 * signal.var() + 0.3 * noise**2)


def independent_share(signals: np.ndarray) -> float:
    """Return the share of the samples that count as independent: along each axis, a step over the spread."""
    axes, shares = tuple(range(1, signals.ndim)), np.ones(len(signals))
    variances = np.maximum(signals.var(axis=axes), np.finfo(signals.dtype).tiny)
    for axis in axes:
        if signals.shape[axis] > 1:
            steps = np.mean(np.diff(signals, axis=axis) ** 2, axis=axes) / 2
            ratios = np.minimum(steps, variances) / variances
            # Unrelated neighbours give 1, give or take the scatter of a correlation.
            shares *= np.where(ratios > 1 - 3 / np.sqrt(signals[0].size), 1, np.sqrt(ratios))
    return float(shares.mean())


def smoothed(signals: np.ndarray, noise: float, rank: int) -> tuple[np.ndarray, float]:
    """Return ``signals`` averaged over neighbours, and the share of the noise level that is left in them.

    The width minimises Stein's estimate of the relative error in the first ``rank`` signals. It may be zero.
    """
    axes, samples = tuple(range(1, signals.ndim)), signals[0].size
    energies = np.sum(signals[:rank] ** 2, axis=axes, dtype=float)
    best, left, least = signals, 1.0, np.sum(samples * noise**2 / energies)
    for width in _WIDTHS:
        if width * _SHORTEST > min(signals.shape[1:]):
            break
        trial, taps = gaussian_filter(signals, width, axes=axes), gaussian_filter(np.eye(25)[12], width)
        changes = np.sum((trial[:rank] - signals[:rank]) ** 2, axis=axes, dtype=float)
        risk = np.sum((changes + samples * noise**2 * (2 * taps.max() ** len(axes) - 1)) / energies)
        if risk >= least:
            break
        best, left, least = trial, float(np.linalg.norm(taps) ** len(axes)), risk
    return best, left
