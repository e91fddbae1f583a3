"""The noise level of data whose operator is known, from what no value of the unknown can explain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._kernels.dense import mix
from ...losses import Loss, data_term
from ...losses.terms.misfit import entrywise_model
from ...noise.levels import Noise, mad
from ...operators import Operator

_ROBUST_ROUNDS = 20
_LEAST_FREEDOM = 8
_CLEARLY_UNEQUAL = 2.0
_SAMPLES_FOR_A_LEVEL = 64
_SAMPLES_OF_COLOUR = 4


class EntryNoise(NamedTuple):
    """The standard deviation of each entry, and its root mean square in each row with the colour of the noise."""

    levels: np.ndarray
    rows: Noise
    #: False if the level comes from the roughness of data that are rough anyway.
    is_reliable: bool = True


def entry_noise(
    loss: Loss, M: np.ndarray | Operator, Y: np.ndarray, weights: np.ndarray, given: np.ndarray | None
) -> EntryNoise:
    """Return the noise, taking the weights within a row for inverse variances. ``given`` is the level of each row."""
    seen, by_row = weights > 0, (-1, *(1,) * (Y.ndim - 1))
    variances = np.where(seen, 1 / np.where(seen, weights, 1), 0)
    typical = _rows(variances).sum(axis=1) / np.maximum(_rows(seen).sum(axis=1), 1)
    typical = np.where(typical > 0, typical, typical.max())
    profile = np.sqrt(np.where(seen, variances / typical.reshape(by_row), 1))
    if given is not None:
        return EntryNoise(given.reshape(by_row) * profile, Noise(given))

    # Rounding is noise too, and keeps the thresholds of noiseless data above zero.
    size = float(np.sqrt(np.mean((weights * Y**2)[seen]))) or 1.0
    floor, samples, is_reliable = 1e-6 * (float(np.median((np.sqrt(weights) * np.abs(Y))[seen])) or size), None, True
    leverage = entrywise_model(Y, M, weights).leverage()
    if leverage is None or np.sum(1 - leverage[seen]) < _LEAST_FREEDOM:
        level = np.full(len(Y), max(_rough_level(Y, weights), floor))
        is_reliable = level[0] < size / 2 or (isinstance(M, Operator) and M.gram_scale is not None)
    else:
        usable = seen & (leverage < 0.99)
        gain = np.where(usable, np.sqrt(weights / np.maximum(1 - leverage, 0.01)), 0)
        fitted = float(leverage[usable].mean())
        term = data_term(None, M, Y, weights)
        X = term.minimiser()
        for remaining in reversed(range(1 if loss.is_least_squares else _ROBUST_ROUNDS)):
            scaled = gain * (Y - _predict(M, X))
            level = np.maximum(_levels(scaled, usable, fitted), floor)
            if remaining:
                calibrated = loss.calibrated((level * np.sqrt(typical)).reshape(by_row) * profile)
                X = data_term(calibrated, M, Y, weights, near=X).minimiser()
        fullest = np.argsort(-_rows(usable).sum(axis=1), kind="stable")[:_SAMPLES_OF_COLOUR]
        samples = np.clip(scaled / level.reshape(by_row), -4, 4)[fullest]
    sigma = level * np.sqrt(typical)
    return EntryNoise(sigma.reshape(by_row) * profile, Noise(sigma, samples), is_reliable)


def _levels(scaled: np.ndarray, usable: np.ndarray, fitted: float) -> np.ndarray:
    """Return a robust deviation for each row: the same for all, unless they clearly differ."""
    # A robust fit passes through the share `fitted` of the data, so the median is that of the rest.
    share = (1 + fitted) / 2

    def deviation(values: np.ndarray) -> float:
        return float(np.quantile(np.abs(values), share) / ndtri((1 + share) / 2))

    pooled = deviation(scaled[usable])
    pairs = zip(scaled, usable, strict=True)
    own = np.array([deviation(row[kept]) if kept.sum() >= _SAMPLES_FOR_A_LEVEL else pooled for row, kept in pairs])
    return own if own.max() > _CLEARLY_UNEQUAL * own.min() else np.full(len(own), pooled)


def _rough_level(Y: np.ndarray, weights: np.ndarray) -> float:
    """Return the noise at unit weight, from second differences between neighbours that were both measured."""
    Y, weights = (np.moveaxis(x, 1 + int(np.argmax(Y.shape[1:])), -1) for x in (Y, weights))
    values, variances = Y[weights > 0], 1 / weights[weights > 0]
    if len(values) < _LEAST_FREEDOM:
        return 0.0
    differences = np.diff(values, 2) / np.sqrt(variances[:-2] + 4 * variances[1:-1] + variances[2:])
    return float(mad(differences[None])[0])


def _predict(M: np.ndarray | Operator, X: np.ndarray) -> np.ndarray:
    return M.apply(X) if isinstance(M, Operator) else mix(M, X)


def _rows(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)
