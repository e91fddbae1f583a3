"""Making ordinary data of data with weights or holes, by way of a weighted low-rank fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..data.base import ArrayData
from ..data.low_rank import low_rank_fit, weight_profiles
from ..data.subspace import principal_directions
from .estimate import estimate_noise
from .levels import Noise

_PROBES = 128
_LEAST_INFORMATION = 0.1


class Completion(NamedTuple):
    """Data with no holes whose unweighted low-rank fit is the weighted one of Y, and what is known of their noise."""

    evened: np.ndarray
    noise: Noise
    #: For each measurement, the weight of an entry whose noise has the level ``noise.sigma``.
    typical: np.ndarray
    #: A further weight for each measurement, from its noise. It is 1 if the weights tell the measurements apart.
    precision: np.ndarray


def complete(Y: np.ndarray, weights: np.ndarray, rank: int, levels: np.ndarray | None) -> Completion:
    r"""Return :math:`L + \frac{w}{p q^T} \odot (Y - L)`, for the weighted fit :math:`L` and the weights' profiles.

    ``levels`` is the noise of each measurement, or None to estimate it.
    """
    shape, dtype = Y.shape, Y.dtype
    Y, weights = Y.reshape(len(Y), -1), weights.reshape(len(Y), -1).astype(float)
    by_row, by_column = weight_profiles(weights)
    relative = weights / by_row[:, None] / by_column
    stated = by_row**-0.5 if np.ptp(by_row) > 1e-9 else None

    def fit(weights: np.ndarray) -> tuple[np.ndarray, Noise, float, float]:
        smooth = low_rank_fit(Y, weights, rank)
        gain, typical = _noise_gain(smooth * np.sqrt(weights.mean(axis=1))[:, None], relative, by_column, rank)
        if levels is not None:
            return smooth, Noise(levels), 1.0, typical
        # Scaled by the roots of their weights, all the samples have the same noise.
        stand_in = (smooth + _full_sized_residual(Y - smooth, relative, rank)) * np.sqrt(by_column / typical)
        noise = estimate_noise(ArrayData(stand_in.reshape(shape).astype(dtype)), rank, stated)[0]
        return smooth, Noise(noise.sigma * gain, noise.samples), gain, typical

    smooth, noise, gain, typical = fit(weights)
    precision = np.ones(len(Y))
    if stated is None and np.ptp(noise.sigma) > 0:
        smooth, noise, gain, typical = fit(weights * (noise.sigma.min() / noise.sigma[:, None]) ** 2)
        precision = (noise.sigma.min() / noise.sigma) ** 2
    # The residual of samples that are far noisier than the typical one would otherwise pass for signal.
    residual = (relative * (Y - smooth) * np.sqrt(np.minimum(by_column / typical, 1))).reshape(shape)
    smooth = _bridged(smooth.reshape(shape), np.reshape(weights.any(axis=0), shape[1:]))
    return Completion((smooth + residual).astype(dtype), noise, by_row * typical / gain**2, precision)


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
    """Return the factor by which holes raise the noise in the fitted signal, and the weight of a typical sample.

    Both are taken where the signal is, which matters for shot noise.
    """
    sizes = np.linalg.norm(smooth, axis=0)
    if not sizes.any():
        return 1.0, float(by_column.mean())
    basis = principal_directions(ArrayData(smooth), min(rank, *smooth.shape), np.ones(len(smooth)))[1]
    # Samples at even steps of the cumulated signal stand for it all.
    probes = np.searchsorted(np.cumsum(sizes), (np.arange(_PROBES) + 0.5) / _PROBES * sizes.sum())
    information = np.linalg.eigvalsh([(basis.T * relative[:, j]) @ basis for j in probes])
    gain = np.sqrt(np.mean(1 / np.maximum(information, _LEAST_INFORMATION)))
    return float(gain), float(np.median(by_column[probes]))


def _bridged(signals: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Give each sample that no measurement sees the mean of its neighbours that are seen. The data do not object."""
    if seen.all():
        return signals
    share = uniform_filter(seen.astype(float), 3)
    around = uniform_filter(signals, (1, *(3,) * seen.ndim)) / np.where(share > 0.01, share, np.inf)
    return np.where(seen, signals, around)
