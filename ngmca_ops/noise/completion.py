"""Making ordinary data of data with weights or holes, by way of a weighted low-rank fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter

from ..data.base import ArrayData
from ..data.low_rank import low_rank_fit, weight_profiles
from ..data.subspace import principal_directions
from .estimate import estimate_noise
from .levels import Noise

_PROBES = 128
_PROFILE_WIDTH = 4.0
_LEAST_INFORMATION = 0.1


class Completion(NamedTuple):
    """The weighted low-rank fit of Y, data with no holes whose unweighted fit is the same, and their noise."""

    smooth: np.ndarray
    evened: np.ndarray
    noise: Noise


def complete(Y: np.ndarray, weights: np.ndarray, rank: int, levels: np.ndarray | None) -> Completion:
    r"""Return :math:`L`, the fit, and :math:`L + \frac{w}{p q^T} \odot (Y - L)`, for the profiles of the weights.

    ``levels`` is the noise of each measurement, or None to estimate it.
    """
    shape, dtype = Y.shape, Y.dtype
    Y, weights = Y.reshape(len(Y), -1), weights.reshape(len(Y), -1).astype(float)
    by_row, by_column = weight_profiles(weights)
    relative = weights / by_row[:, None] / by_column
    stated = by_row**-0.5 if np.ptp(by_row) > 0 else None

    def fit(weights: np.ndarray) -> tuple[np.ndarray, Noise]:
        smooth = low_rank_fit(Y, weights, rank)
        if levels is not None:
            return smooth, Noise(levels)
        stand_in = smooth + _full_sized_residual(Y - smooth, relative, rank)
        noise = estimate_noise(ArrayData(stand_in.reshape(shape).astype(dtype)), rank, stated)[0]
        gain, typical = _noise_gain(smooth / noise.sigma[:, None], relative, by_column, rank)
        return smooth, Noise(noise.sigma * gain, noise.samples, _profile((typical / by_column).reshape(shape[1:])))

    smooth, noise = fit(weights)
    if stated is None and np.ptp(noise.sigma) > 0:
        smooth, noise = fit(weights * (noise.sigma.min() / noise.sigma[:, None]) ** 2)
    residual = (relative * (Y - smooth)).reshape(shape)
    smooth = _bridged(smooth.reshape(shape), np.reshape(weights.any(axis=0), shape[1:]))
    return Completion(smooth.astype(dtype), (smooth + residual).astype(dtype), noise)


def _full_sized_residual(residual: np.ndarray, relative: np.ndarray, rank: int) -> np.ndarray:
    """Return the weighted residual, at the energy that it would have with even weights and no entry missing."""
    counts = np.count_nonzero(relative, axis=1)
    m, n = int(np.count_nonzero(counts)), int(np.count_nonzero(relative.any(axis=0)))
    fitted = min(rank, m, n) * (m + n - min(rank, m, n))
    freedom = max(1 - fitted / counts.sum(), 0.05) / max(1 - fitted / (m * n), 0.05)
    weighted = relative * residual
    wanted, found = np.vecdot(weighted, residual) * n / np.maximum(counts, 1) / freedom, np.vecdot(weighted, weighted)
    return weighted * np.sqrt(wanted / np.where(found > 0, found, 1))[:, None]


def _noise_gain(smooth: np.ndarray, relative: np.ndarray, by_column: np.ndarray, rank: int) -> tuple[float, float]:
    """Return the noise that the weighted fit lets into the signal, relative to the mean level that the residual shows.

    Uneven weights leave fewer measurements to average over, and shot noise is highest where the signal is.
    Also return the weight of the samples at which that noise is typical.
    """
    sizes = np.linalg.norm(smooth, axis=0)
    if not sizes.any():
        return 1.0, float(by_column.mean())
    basis = principal_directions(ArrayData(smooth), min(rank, *smooth.shape), np.ones(len(smooth)))[1]
    # Samples at even steps of the cumulated signal stand for it all.
    probes = np.searchsorted(np.cumsum(sizes), (np.arange(_PROBES) + 0.5) / _PROBES * sizes.sum())
    information = np.linalg.eigvalsh([(basis.T * relative[:, j]) @ basis for j in probes])
    variances = np.mean(1 / np.maximum(information, _LEAST_INFORMATION), axis=1) / by_column[probes]
    gain = np.sqrt(variances.mean() / np.mean(1 / by_column[sizes > 0]))
    return float(gain), float(1 / np.mean(1 / by_column[probes]))


def _profile(variances: np.ndarray) -> np.ndarray | None:
    """Return the noise level along a signal, or None if it hardly varies.

    It is averaged over neighbours, because the atoms of a transform mix the noise of the samples that they cover.
    """
    levels = np.sqrt(gaussian_filter(variances, _PROFILE_WIDTH))
    return levels if levels.max() > 1.5 * levels.min() else None


def _bridged(signals: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Give each sample that no measurement sees the mean of its neighbours that are seen. The data do not object."""
    if seen.all():
        return signals
    share = uniform_filter(seen.astype(float), 3)
    around = uniform_filter(signals, (1, *(3,) * seen.ndim)) / np.where(share > 0.01, share, np.inf)
    return np.where(seen, signals, around)
