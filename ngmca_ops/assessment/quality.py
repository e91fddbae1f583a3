"""Which measurements and samples a fit follows badly."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from ..data.base import Data
from .residual import Residual, observed_counts, residual_of

#: A residual is far above the others if its root mean square is this many times their median.
_FAR = 3.0


def poorly_fitted(
    data: Data, A: np.ndarray, S: np.ndarray, residual: Residual, seen: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the measurements that fit badly, and the samples that fit badly in the other measurements."""
    counts = observed_counts(residual, seen)
    measurements = _outlying(residual.by_measurement, residual.energy_by_measurement, counts[0], len(S))
    if measurements.size:
        residual = residual_of(data, A, S, np.isin(np.arange(len(A)), measurements, invert=True).astype(float))
    return measurements, _outlying(residual.by_sample, residual.energy_by_sample, counts[1], len(S))


def _outlying(squares: np.ndarray, energies: np.ndarray, counts: np.ndarray, rank: int) -> np.ndarray:
    """Return where the residual, a sum of ``counts`` squares, is far above what the noise of the others would give.

    Neither white noise nor shot noise, which grows with the signal, must account for it.
    """
    live = np.flatnonzero(energies)
    freedom = max(float(np.median(counts[live])) - rank, 1.0)
    by_chance = chdtri(freedom, 0.01 / len(live)) / chdtri(freedom, 0.5)
    variances, brightness = squares[live] / counts[live], np.sqrt(energies[live] / counts[live])
    expected = np.maximum(np.median(variances), np.median(variances / brightness) * brightness)
    # With no noise at all, a residual that nobody could see would stand out.
    return live[variances > np.maximum(max(_FAR**2, by_chance) * expected, 1e-6 * np.mean(brightness**2))]
