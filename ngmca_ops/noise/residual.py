"""The noise of data that have no low rank to show it, from what no value of the unknown can explain."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..losses import Loss, Poisson, data_term
from ..losses.terms.misfit import entrywise_model
from ..operators import Operator
from .levels import Noise, mad

_ROBUST_ROUNDS = 20
_SETTLED = 2e-3
_LEAST_FREEDOM = 8
_SAMPLES_OF_COLOUR = 4


class _Estimate(NamedTuple):
    #: The noise of an entry of weight 1.
    level: float
    samples: np.ndarray | None
    is_reliable: bool


class LeftoverNoise(Noise):
    """The noise in ``Y = M X``, where the weights are inverse variances. It is measured when it is first asked for.

    ``typical`` is for each measurement the weight of an entry whose noise is to be called its level. M is a mixing
    matrix, an operator on the one row of Y, or None if a fit would cost too much: the roughness of Y then serves.
    """

    def __init__(
        self,
        loss: Loss,
        M: np.ndarray | Operator | None,
        Y: np.ndarray,
        weights: np.ndarray | None,
        typical: np.ndarray,
    ) -> None:
        self._problem, self._typical, self._levels = (loss, M, Y, weights), typical, {}

    @cached_property
    def _estimate(self) -> _Estimate:
        return _measured(*self._problem)

    @cached_property
    def sigma(self) -> np.ndarray:  # type: ignore[override]
        return self._estimate.level / np.sqrt(self._typical)

    @property
    def samples(self) -> np.ndarray | None:  # type: ignore[override]
        # Behind an operator, the residual does not lie on the samples of the unknown.
        return self._estimate.samples if isinstance(self._problem[1], np.ndarray) else None

    @property
    def is_reliable(self) -> bool:  # type: ignore[override]
        return self._estimate.is_reliable


def _measured(loss: Loss, M: np.ndarray | Operator | None, Y: np.ndarray, weights: np.ndarray | None) -> _Estimate:
    weights = np.broadcast_to(1.0 if weights is None else weights, Y.shape)
    seen = weights > 0
    sizes = (np.sqrt(weights) * np.abs(Y))[seen]
    # Rounding is noise too, and keeps the thresholds of noiseless data above zero.
    size = float(np.sqrt(np.mean(sizes**2))) or 1.0
    floor = 1e-6 * (float(np.median(sizes)) or size)
    model = None if M is None else entrywise_model(Y, M, weights)
    leverage = None if model is None else model.leverage()
    if M is None or model is None or leverage is None or np.sum(1 - leverage[seen]) < _LEAST_FREEDOM:
        level = max(_roughness(Y, weights), floor)
        return _Estimate(level, None, level < size / 2 or (isinstance(M, Operator) and M.gram_scale is not None))

    usable = seen & (leverage < 0.99)
    gain = np.where(usable, np.sqrt(weights / np.maximum(1 - leverage, 0.01)), 0)
    # A robust fit passes through a share of the data, which is their mean leverage. The median is that of the rest.
    share, X = (1 + float(leverage[usable].mean())) / 2, model.minimiser()
    level, may_be_robust = np.inf, not (loss.is_least_squares or isinstance(loss, Poisson))
    for remaining in reversed(range(_ROBUST_ROUNDS if may_be_robust else 1)):
        scaled = gain * (Y - model.predict(X))
        last, level = level, max(float(np.quantile(np.abs(scaled[usable]), share) / ndtri((1 + share) / 2)), floor)
        if abs(level - last) < _SETTLED * level:
            break
        if remaining:
            calibrated = loss.calibrated(level / np.sqrt(np.where(seen, weights, weights.max())))
            X = data_term(calibrated, M, Y, weights, near=X).minimiser()
    return _Estimate(level, np.clip(scaled[:_SAMPLES_OF_COLOUR] / level, -4, 4), True)


def _roughness(Y: np.ndarray, weights: np.ndarray) -> float:
    """Return the noise at unit weight, from second differences between neighbours that were both measured."""
    Y, weights = (np.moveaxis(x, 1 + int(np.argmax(Y.shape[1:])), -1) for x in (Y, weights))
    values, variances = Y[weights > 0], 1 / weights[weights > 0]
    if len(values) < _LEAST_FREEDOM:
        return 0.0
    differences = np.diff(values, 2) / np.sqrt(variances[:-2] + 4 * variances[1:-1] + variances[2:])
    return float(mad(differences[None])[0])
