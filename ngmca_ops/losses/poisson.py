"""The loss for counts."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from ..priors.base import fits, positive_number
from ..support.arrays import as_real_array, first_index
from ..support.overrides import shortcut
from .base import Loss


class Poisson(Loss):
    r"""The loss for counts :math:`y` whose mean is the prediction :math:`\mu` plus a known background :math:`b`.

    .. math:: \ell = \left(\mu + b - y \log(\mu + b)\right) / \text{gain}, \qquad \mu + b \ge 0

    It differs from the Kullback-Leibler divergence of the counts by a constant. Automatic thresholds take the variance
    of the data to be the gain times their mean.

    Parameters
    ----------
    background
        :math:`b`, such as dark counts or the sky: a number, or an array that broadcasts against the data. It is in the
        units of the data, which must still hold it.
    gain
        What one count adds to the data. The result stays in the units of the data.
    """

    # An instance keeps only what differs from these, so that it prints briefly.
    background: float | np.ndarray = 0.0
    gain = 1.0
    lower: Any = 0.0

    def __init__(self, background: ArrayLike = 0, gain: float = 1) -> None:
        values = as_real_array(background, "background").astype(float)
        if not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError(f"the background of Poisson must be finite and non-negative, not {background!r}")
        if values.any():
            self.background = values if values.ndim else float(values)
            self.lower = -self.background
        if positive_number(gain, "the gain of Poisson") != 1:
            self.gain = float(gain)

    def value(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        mean = self._mean(prediction)
        return np.where(mean < 0, np.inf, mean - xlogy(data, np.maximum(mean, 0))) / self.gain

    def gradient(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return (1 - data / np.where(data > 0, np.maximum(self._mean(prediction), 0), 1)) / self.gain

    @shortcut
    def prox(self, point: np.ndarray, data: np.ndarray, tau: float | np.ndarray) -> np.ndarray:
        r"""Return the root :math:`\mu \ge 0` of :math:`\mu^2 - (\text{point} - \tau) \mu - \tau y`.

        The point and the root include the background, and the gain divides the step.
        """
        point, tau = self._mean(point), tau / self.gain
        middle = (point - tau) / 2
        far = np.abs(middle) + np.sqrt(middle**2 + tau * data)
        # The product of the two roots gives the small one without cancellation.
        return np.where(middle >= 0, far, tau * data / np.where(far > 0, far, 1)) - self._background_for(point)

    def check_data(self, data: np.ndarray) -> None:
        self._background_for(data[None])
        if (negative := data < 0).any():
            raise ValueError(
                f"the Poisson loss needs counts, but {np.count_nonzero(negative)} of the data are negative, first at "
                f"{first_index(negative)}. Pass the counts before any background was subtracted, with "
                "Poisson(background=), or use another loss"
            )

    @shortcut
    def curvature(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        # The expected curvature is 1 / mu. One count bounds it, in whatever unit the data are.
        one_count = max(float(data.min(where=data > 0, initial=data.mean())), 1e-6 * float(data.mean())) or 1.0
        return 1 / self.gain / np.maximum(np.maximum(self._mean(prediction), data), one_count)

    @shortcut
    def gradient_noise(self, prediction: np.ndarray, noise: ArrayLike) -> np.ndarray:
        # A mean far under one count is not known well enough to divide by.
        counts = self._mean(prediction) / self.gain
        least = min(float(np.maximum(counts, 0).mean()), 1.0) or 1.0
        return 1 / self.gain / np.sqrt(np.maximum(counts, least))

    def _mean(self, prediction: np.ndarray) -> np.ndarray:
        return prediction + self._background_for(prediction)

    def _background_for(self, like: np.ndarray) -> np.ndarray:
        background = np.asarray(self.background, np.result_type(like, np.float32))
        if not fits(background.shape, np.shape(like)):
            raise ValueError(f"the background of Poisson has shape {background.shape}, which does not fit the data")
        return background
