"""A misfit that is not plain least squares: weights on the entries of Y, holes, and other losses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._kernels.dense import scale_rows
from ..losses import Loss
from ..losses.base import weighted_sum

#: In one iteration, the point at which a loss is expanded keeps at least this share of its distance to a lower bound.
_KEPT_DISTANCE = 0.25
#: An entry is an outlier if its residual is this many times as large as the loss gives it credit for.
_DISBELIEVED = 3.0


class Expansion(NamedTuple):
    """Weighted least squares that stands in for the misfit near one prediction. Each array has the shape of Y.

    Attributes
    ----------
    weights, target
        ``weights * (prediction - target)`` is the gradient of the misfit.
    information
        The curvature of the misfit at each entry, on average over the noise.
    variances
        The variance that the noise gives to the gradient at each entry.
    weighted_residual
        The residual times the information, less what the loss puts down to outliers.
    """

    weights: np.ndarray
    target: np.ndarray
    information: np.ndarray
    variances: np.ndarray
    weighted_residual: np.ndarray


@dataclass(frozen=True, eq=False)
class Entries:
    r"""The misfit :math:`\sum w \odot (\ell(\mu, Y) - \ell(Y, Y))` of a prediction :math:`\mu`. Holes have weight zero.

    An alternation minimises it by iteratively reweighted least squares: each update replaces the loss by a parabola
    with the same slope at the current prediction. A fit that has come to rest is then a stationary point of the loss.

    Attributes
    ----------
    Y
        The data as measured.
    relative
        The weights, divided by the largest of their measurement. The precision of that is the other factor of w.
    typical
        For each measurement, the relative weight of an entry whose noise has the stated level. The variance of the
        other entries is taken to be in inverse proportion to their weights.
    last_point
        Where a loss with a lower bound was last expanded.
    """

    Y: np.ndarray
    relative: np.ndarray
    typical: np.ndarray
    loss: Loss
    last_point: np.ndarray | None = None

    def noise(self, sigma: np.ndarray) -> np.ndarray:
        """Return the noise level of each entry, given that of each measurement."""
        relative = scale_rows(self.relative.astype(float), 1 / self.typical)
        return scale_rows(np.where(relative > 0, relative, 1) ** -0.5, np.where(sigma > 0, sigma, sigma.max() or 1.0))

    def value(self, prediction: np.ndarray, precision: np.ndarray, sigma: np.ndarray) -> float:
        if self.loss.is_least_squares:
            excess = (prediction - self.Y) ** 2 / 2
        else:
            loss, Y = self.loss.calibrated(self.noise(sigma)), self.Y.astype(float, copy=False)
            excess = loss.value(self._inside(prediction), Y) - loss.value(Y, Y)
        return weighted_sum(excess, scale_rows(self.relative, precision))

    def expansion(self, prediction: np.ndarray, precision: np.ndarray, sigma: np.ndarray) -> Expansion:
        stated = scale_rows(self.relative, precision)
        if self.loss.is_least_squares:
            variances = scale_rows(stated.astype(float, copy=False), sigma**2 * precision * self.typical)
            return Expansion(stated, self.Y, stated, variances, stated * (self.Y - prediction))

        noise, Y = self.noise(sigma), self.Y.astype(float, copy=False)
        loss, point = self.loss.calibrated(noise), self._inside(prediction)
        step = 1e-3 * np.minimum(noise, point - loss.lower)
        slope, curvature = slope_of(loss, point, Y, step), loss.curvature(point, Y)
        # The parabola must be no flatter than the loss, and its lowest point no further away than the data.
        bend = (slope_of(loss, point + step, Y, step) - slope) / step
        stiffness = np.maximum(np.maximum(curvature, bend), np.abs(slope) / (np.abs(point - Y) + noise / 10))

        information, variances = information_of(loss, point, Y, stated, noise)
        most = np.abs(Y - prediction) * information
        arrays = stated * stiffness, point - slope / stiffness, information, np.clip(-stated * slope, -most, most)
        if not all(np.isfinite(array).all() for array in arrays):
            raise ValueError(f"the loss {self.loss!r} gave NaN or infinity: does it declare its `lower` bound?")
        weights, target, information, residual = (array.astype(self.Y.dtype, copy=False) for array in arrays)
        return Expansion(weights, target, information, variances, residual)

    def outliers(self, prediction: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """Return the entries that a robust loss all but ignores: their residual is far larger than its slope says."""
        expansion = self.expansion(prediction, np.ones(len(self.Y)), sigma)
        return expansion.information * np.abs(self.Y - prediction) > _DISBELIEVED * np.abs(expansion.weighted_residual)

    def after(self, prediction: np.ndarray) -> Entries:
        """Return these entries for the iteration after the one that led to ``prediction``."""
        return self if np.isinf(self.loss.lower).all() else replace(self, last_point=self._inside(prediction))

    def _inside(self, prediction: np.ndarray) -> np.ndarray:
        """A prediction may touch the bound of the loss, where the slope is infinite. This point only approaches it."""
        if np.isinf(lower := self.loss.lower).all():
            return prediction.astype(float, copy=False)
        if self.last_point is None:
            distance = np.maximum(self.Y - lower, (self.Y.std() or 1.0) / 10, dtype=float)
        else:
            distance = self.last_point - lower
        return np.maximum(prediction, lower + np.maximum(_KEPT_DISTANCE * distance, 1e-9 * distance.mean()))


def slope_of(loss: Loss, point: np.ndarray, Y: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Return the derivative of the loss, from its values a ``step`` to each side if it has no gradient."""
    if loss.has_gradient:
        return loss.gradient(point, Y)
    return (loss.value(point + step, Y) - loss.value(point - step, Y)) / (2 * step)


def information_of(
    loss: Loss, point: np.ndarray, Y: np.ndarray, weights: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variances of the gradient, scaled to the mean curvature of their measurement, and as they are."""
    variances = (weights * loss.gradient_noise(point, noise)) ** 2
    total, curvature = (x.reshape(len(x), -1).sum(axis=1) for x in (variances, weights * loss.curvature(point, Y)))
    factors = np.divide(curvature, total, out=np.ones(len(Y)), where=(total > 0) & (curvature > 0))
    return scale_rows(variances, factors), variances


def split_weights(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest weight of each measurement, and the weights relative to it."""
    largest = weights.reshape(len(weights), -1).max(axis=1).astype(float)
    largest = np.where(largest > 0, largest, largest.max())
    return largest, scale_rows(weights, 1 / largest)


def typical_weights(relative: np.ndarray) -> np.ndarray:
    """Return for each measurement the weight whose variance is the mean variance of its entries."""
    table = relative.reshape(len(relative), -1)
    variances = np.sum(1 / np.where(table > 0, table, np.inf), axis=1, dtype=float)
    return np.divide(np.count_nonzero(table, axis=1), variances, out=np.ones(len(table)), where=variances > 0)
