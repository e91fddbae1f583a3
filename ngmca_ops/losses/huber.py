"""The loss for data with outliers."""

from __future__ import annotations

import copy
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf

from ..priors.base import fits
from ..support.arrays import as_real_array
from ..support.overrides import shortcut
from .base import Loss

#: At this many standard deviations, the loss is 95% as efficient as least squares on Gaussian noise.
_SIGMAS = 1.345


class Huber(Loss):
    r"""Least squares for small residuals :math:`r = \mu - y` and l1 for large ones, so that outliers pull less.

    .. math:: \ell = \tfrac12 r^2 \text{ if } |r| \le \delta, \qquad \ell = \delta (|r| - \delta / 2) \text{ otherwise}

    Parameters
    ----------
    delta
        A number, or an array that broadcasts against the data. With None, a fit takes 1.345 times the noise level.
    """

    lipschitz = shortcut(1.0)

    def __init__(self, delta: ArrayLike | None = None) -> None:
        self.delta: float | np.ndarray | None = None
        if delta is not None:
            values = as_real_array(delta, "delta").astype(float)
            if not (np.isfinite(values) & (values > 0)).all():
                raise ValueError(f"the delta of Huber must be positive and finite, not {delta}")
            self.delta = values if values.ndim else float(values)

    def value(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        size = np.abs(prediction - data)
        inner = np.minimum(size, self._delta_for(size))
        return inner * (size - inner / 2)

    def gradient(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        delta = self._delta_for(prediction)
        return np.clip(prediction - data, -delta, delta)

    @shortcut
    def prox(self, point: np.ndarray, data: np.ndarray, tau: float | np.ndarray) -> np.ndarray:
        delta = self._delta_for(point)
        return point - tau * np.clip((point - data) / (1 + tau), -delta, delta)

    @property
    def follows_noise(self) -> bool:
        return self.delta is None

    def calibrated(self, noise: ArrayLike) -> Loss:
        if self.delta is not None:
            return self
        changed, delta = copy.copy(self), _SIGMAS * np.asarray(noise, float)
        changed.delta = delta if np.ptp(delta) > 0 else float(delta.flat[0])
        return changed

    @shortcut
    def curvature(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        delta = self._delta_for(prediction)
        return delta / np.maximum(np.abs(prediction - data), delta)

    @shortcut
    def gradient_noise(self, prediction: np.ndarray, noise: ArrayLike) -> np.ndarray:
        noise = np.asarray(noise, float)
        k = np.minimum(self._delta_for(prediction) / np.where(noise > 0, noise, 1), 10)
        inside = erf(k / math.sqrt(2))
        # The variance of a unit Gaussian that is clipped at k.
        variance = inside - k * math.sqrt(2 / math.pi) * np.exp(-(k**2) / 2) + k**2 * (1 - inside)
        return np.broadcast_to(noise * np.sqrt(np.maximum(variance, 0)), prediction.shape)

    def _delta_for(self, like: np.ndarray) -> np.ndarray:
        if self.delta is None:
            raise ValueError(
                "Huber() takes its delta from the noise, inside separate, invert or solve; "
                "give it a delta to use it on its own"
            )
        delta = np.asarray(self.delta, np.result_type(like, np.float32))
        if not fits(delta.shape, np.shape(like)):
            raise ValueError(f"the delta of Huber has shape {delta.shape}, which does not fit the data's {like.shape}")
        return delta
