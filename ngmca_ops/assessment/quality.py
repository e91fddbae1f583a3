"""How well a fit follows the data: overall, beside the best of its rank, and in each measurement and sample."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from ..data.base import ArrayData, Data
from ..data.low_rank import low_rank_fit, weight_profiles
from ..data.subspace import principal_directions
from ..results.fit import Fit
from .residual import Residual, observed_counts, residual_of

#: A residual is far above the others if its root mean square is this many times their median.
_FAR = 3.0
_OUTLYING = 4.0


def without_outliers(fit: Fit, data: ArrayData, weights: np.ndarray | None) -> np.ndarray | None:
    """Return the weights, with zeros at the entries that a robust fit has all but ignored."""
    sigmas = fit.noise.reshape(-1, *(1,) * (data.Y.ndim - 1))
    is_close = np.abs(data.Y - fit.reconstruction()) <= _OUTLYING * sigmas
    # A fit that misses most entries is just a bad one.
    if is_close.all() or is_close.mean() < 0.5:
        return weights
    return is_close.astype(data.dtype) if weights is None else is_close * weights


def completed(data: ArrayData, weights: np.ndarray, modelled: np.ndarray) -> ArrayData:
    """Return Y with the model in its holes, and drawn towards the model where an entry counts less than its like."""
    Y, weights = data.Y.reshape(modelled.shape), weights.reshape(modelled.shape)
    trust = np.minimum(weights / np.outer(*weight_profiles(weights)), 1)
    somewhere = np.outer(*((Y * weights).any(axis=axis) for axis in (1, 0)))
    return ArrayData(((modelled + np.sqrt(trust) * (Y - modelled)) * somewhere).reshape(data.shape))


def unexplained(data: Data, weights: np.ndarray | None, pairs: list[tuple[np.ndarray, np.ndarray]]) -> list[float]:
    """Return the share of the weighted sum of squares that each ``(A, S)`` leaves. It takes one pass in all."""
    if weights is not None:
        return [_weighted_share(data, weights, A @ S) for A, S in pairs]
    if not pairs:
        return []
    stacked = np.vstack([S for _, S in pairs]).astype(data.dtype).reshape(-1, *data.shape[1:])
    products, total = np.split(data.correlate(stacked), len(pairs)), data.energies.sum()
    gained = [np.vdot(A.T, 2 * SY - (S @ S.T) @ A.T) for (A, S), SY in zip(pairs, products, strict=True)]
    return [max(float(1 - each / total), 0.0) for each in gained]


def least_unexplained(data: Data, weights: np.ndarray | None, rank: int) -> float:
    """Return the same for the best matrix of this rank."""
    m = data.measurements
    if weights is not None:
        assert isinstance(data, ArrayData)
        return _weighted_share(data, weights, low_rank_fit(data.Y.reshape(m, -1), weights.reshape(m, -1), rank))
    strengths = principal_directions(data, min(rank, m, data.samples), np.ones(m))[0]
    return max(float(1 - strengths.sum() / data.energies.sum()), 0.0)


def _weighted_share(data: Data, weights: np.ndarray, modelled: np.ndarray) -> float:
    assert isinstance(data, ArrayData)
    Y, weights = data.Y.reshape(modelled.shape).astype(float), weights.reshape(modelled.shape)
    return float(np.vdot(weights, (Y - modelled) ** 2) / np.vdot(weights, Y**2))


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
