"""The loss of least squares."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..support.overrides import shortcut
from .base import Loss


class SquaredError(Loss):
    r"""The loss :math:`\frac12 (\mu - y)^2`, which suits Gaussian noise and is the default.

    Solvers take it in the form of :class:`LeastSquares`, which is what makes it fast.
    """

    lipschitz = shortcut(1.0)
    is_least_squares = shortcut(True)

    def value(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        return (prediction - data) ** 2 / 2

    def gradient(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        return prediction - data

    @shortcut
    def prox(self, point: np.ndarray, data: np.ndarray, tau: float | np.ndarray) -> np.ndarray:
        return (point + tau * data) / (1 + tau)

    @shortcut
    def curvature(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        return np.ones_like(prediction)

    @shortcut
    def gradient_noise(self, prediction: np.ndarray, noise: ArrayLike) -> np.ndarray:
        return np.broadcast_to(noise, prediction.shape)
