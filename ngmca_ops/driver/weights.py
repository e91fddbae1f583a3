"""A misfit that is not plain least squares: weights on the entries of Y, holes, and other losses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels.dense import scale_rows
from ..losses import Loss
from ..losses.base import weighted_sum

#: In one iteration, the point at which a loss is expanded keeps at least this share of its distance to a lower bound.
_KEPT_DISTANCE = 0.25


class Expansion(NamedTuple):
    """Weighted least squares that stands in for the misfit during one update. Each array has the shape of Y.

    ``weights * (prediction - target)`` is the gradient of the misfit. ``information`` is what the entries are worth on
    average, and ``pull`` is the residual times that, less what the loss puts down to outliers.
    """

    weights: np.ndarray
    target: np.ndarray
    information: np.ndarray
    pull: np.ndarray
    #: For each measurement, the variance of the gradient at an entry, divided by its information.
    dispersion: np.ndarray


class WeightedMisfit:
    r"""The misfit :math:`\frac12 \sum w \odot (\mu - Y)^2` of a prediction :math:`\mu`. Holes have weight zero.

    Parameters
    ----------
    Y
        The data as measured.
    relative
        The weights, divided by the largest of their measurement. The model's precision is the other factor of w.
    typical
        For each measurement, the relative weight of an entry whose noise has the level that the model states. The
        thresholds take the variance of the other entries to be in inverse proportion to their weights.
    """

    def __init__(self, Y: np.ndarray, relative: np.ndarray, typical: np.ndarray) -> None:
        self.Y, self.relative, self.typical = Y, relative, typical

    def value(self, prediction: np.ndarray, precision: np.ndarray, sigma: np.ndarray) -> float:
        return weighted_sum((prediction - self.Y) ** 2 / 2, scale_rows(self.relative, precision))

    def expansion(self, prediction: np.ndarray, precision: np.ndarray, sigma: np.ndarray) -> Expansion:
        weights = scale_rows(self.relative, precision)
        return Expansion(weights, self.Y, weights, weights * (self.Y - prediction), sigma**2 * precision * self.typical)

    def follow(self, prediction: np.ndarray) -> None:
        """Take note of the prediction that an iteration has led to."""

    def entry_noise(self, sigma: np.ndarray) -> np.ndarray:
        """Return the noise level of each entry."""
        relative = scale_rows(self.relative.astype(float), 1 / self.typical)
        return scale_rows(np.where(relative > 0, relative, 1) ** -0.5, np.where(sigma > 0, sigma, sigma.max() or 1.0))


class LossMisfit(WeightedMisfit):
    r"""The misfit :math:`\sum w \odot (\ell(\mu, Y) - \ell(Y, Y))`, minimised by iteratively reweighted least squares.

    Each update replaces the loss by a parabola with the same slope at the current prediction, so a fit that has come
    to rest is a stationary point of the loss itself. Every solver that takes weights thus takes any loss.
    """

    def __init__(self, Y: np.ndarray, relative: np.ndarray, typical: np.ndarray, loss: Loss) -> None:
        super().__init__(Y, relative, typical)
        self.loss = loss
        # A prediction may touch the bound of the loss, where the slope is infinite. This point only approaches it.
        self._point = np.maximum(Y, loss.lower + (Y.std() or 1.0) / 10, dtype=float)

    def value(self, prediction: np.ndarray, precision: np.ndarray, sigma: np.ndarray) -> float:
        loss, Y = self.loss.calibrated(self.entry_noise(sigma)), self.Y.astype(float, copy=False)
        excess = loss.value(self._inside(prediction), Y) - loss.value(Y, Y)
        return weighted_sum(excess, scale_rows(self.relative, precision))

    def expansion(self, prediction: np.ndarray, precision: np.ndarray, sigma: np.ndarray) -> Expansion:
        noise, Y = self.entry_noise(sigma), self.Y.astype(float, copy=False)
        stated = scale_rows(self.relative.astype(float), precision)
        loss, point = self.loss.calibrated(noise), self._inside(prediction)
        step = 1e-3 * np.minimum(noise, point - loss.lower)
        slope, curvature = slope_of(loss, point, Y, step), loss.curvature(point, Y)
        # The parabola must be no flatter than the loss, and its lowest point no further away than the data.
        bend = (slope_of(loss, point + step, Y, step) - slope) / step
        stiffness = np.maximum(np.maximum(curvature, bend), np.abs(slope) / (np.abs(point - Y) + noise / 10))

        worth, dispersion = information_of(loss, point, Y, stated, noise)
        residual = np.abs(Y - prediction) * worth
        arrays = stated * stiffness, point - slope / stiffness, worth, np.clip(-stated * slope, -residual, residual)
        if not all(np.isfinite(array).all() for array in arrays):
            raise ValueError(f"the loss {self.loss!r} gave NaN or infinity: does it declare its `lower` bound?")
        weights, target, worth, pull = (array.astype(self.Y.dtype, copy=False) for array in arrays)
        return Expansion(weights, target, worth, pull, dispersion)

    def follow(self, prediction: np.ndarray) -> None:
        self._point = self._inside(prediction)

    def _inside(self, prediction: np.ndarray) -> np.ndarray:
        if (lower := self.loss.lower) == -np.inf:
            return prediction.astype(float, copy=False)
        distance = self._point - lower
        return np.maximum(prediction, lower + np.maximum(_KEPT_DISTANCE * distance, 1e-9 * distance.mean()))


def slope_of(loss: Loss, point: np.ndarray, Y: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Return the derivative of the loss, from its values a ``step`` to each side if it has no gradient."""
    if loss.has_gradient:
        return loss.gradient(point, Y)
    return (loss.value(point + step, Y) - loss.value(point - step, Y)) / (2 * step)


def information_of(
    loss: Loss, point: np.ndarray, Y: np.ndarray, weights: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return weights that follow the variance of the gradient and match the mean curvature, and their dispersion."""
    variances = (weights * loss.gradient_noise(point, noise)) ** 2
    total, curvature = (x.reshape(len(x), -1).sum(axis=1) for x in (variances, weights * loss.curvature(point, Y)))
    dispersion = np.divide(total, curvature, out=np.ones(len(Y)), where=(total > 0) & (curvature > 0))
    return scale_rows(variances, 1 / dispersion), dispersion


def split_weights(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest weight of each measurement, with mean 1, and the weights relative to it."""
    largest = weights.reshape(len(weights), -1).max(axis=1).astype(float)
    largest = np.where(largest > 0, largest, largest.max())
    return largest / largest.mean(), scale_rows(weights, 1 / largest)
