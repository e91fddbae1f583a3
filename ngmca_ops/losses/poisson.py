"""The loss for counts."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from ..support.arrays import first_index
from ..support.overrides import shortcut
from .base import Loss


class Poisson(Loss):
    r"""The loss :math:`\mu - y \log \mu` on :math:`\mu \ge 0`, for counts :math:`y` of mean :math:`\mu`.

    It differs from the Kullback-Leibler divergence by a constant. Automatic thresholds take the variance of a count
    to be its mean, so divide the data by the gain of the detector first.
    """

    lower = 0.0

    def value(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        return np.where(prediction < 0, np.inf, prediction - xlogy(data, np.maximum(prediction, 0)))

    def gradient(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return 1 - data / np.where(data > 0, np.maximum(prediction, 0), 1)

    @shortcut
    def prox(self, point: np.ndarray, data: np.ndarray, tau: float | np.ndarray) -> np.ndarray:
        r"""Return the root :math:`\mu \ge 0` of :math:`\mu^2 - (\text{point} - \tau) \mu - \tau y`."""
        middle = (point - tau) / 2
        far = np.abs(middle) + np.sqrt(middle**2 + tau * data)
        # The product of the two roots gives the small one without cancellation.
        return np.where(middle >= 0, far, tau * data / np.where(far > 0, far, 1))

    def check_data(self, data: np.ndarray) -> None:
        if (negative := data < 0).any():
            raise ValueError(
                f"the Poisson loss needs counts, but {np.count_nonzero(negative)} of the data are negative, first at "
                f"{first_index(negative)}. Pass the counts before any background was subtracted, or use another loss"
            )

    @shortcut
    def curvature(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        # The expected curvature is 1 / mu. One count bounds it, in whatever unit the data are.
        one_count = max(float(data.min(where=data > 0, initial=data.mean())), 1e-6 * float(data.mean())) or 1.0
        return 1 / np.maximum(np.maximum(prediction, data), one_count)

    @shortcut
    def gradient_noise(self, prediction: np.ndarray, noise: ArrayLike) -> np.ndarray:
        # A mean far under one count is not known well enough to divide by.
        least = min(float(np.maximum(prediction, 0).mean()), 1.0) or 1.0
        return 1 / np.sqrt(np.maximum(prediction, least))
