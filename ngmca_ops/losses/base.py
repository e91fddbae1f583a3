"""What every loss offers."""

from __future__ import annotations

import copy
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import as_real_array, first_index
from ._numerical_prox import prox_from_gradient

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(8)


class Loss:
    r"""The price :math:`\ell(\mu, y)` of predicting :math:`\mu` where :math:`y` was measured.

    A fit minimises :math:`\sum w \odot \ell(\mu, y)` over the entries of the data. The weights :math:`w` are 1 unless
    :meth:`weighted` gives others.

    A subclass writes :meth:`value`, and :meth:`gradient` or :meth:`prox` or both. Each works entry by entry on arrays
    of one shape, and leaves the weights out. The other methods have defaults that follow from those.
    :func:`ngmca_ops.testing.check_loss` tests a subclass.
    """

    #: Whether the loss is convex in the prediction.
    convex: bool = True
    #: An upper bound on the second derivative, or None if there is none. Gradient methods need one.
    lipschitz: ArrayLike | None = None
    #: The smallest prediction for which the loss is defined. It may be an array that broadcasts against the data.
    lower: float = -math.inf
    #: The weights that :meth:`weighted` gave, or None.
    weights: np.ndarray | None = None

    _defined_by = ("value", "gradient", "prox")

    def value(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        r"""Return :math:`\ell(\mu, y)` for each entry."""
        raise NotImplementedError(f"{type(self).__name__} does not define value(prediction, data)")

    def gradient(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        r"""Return :math:`\partial \ell / \partial \mu` for each entry."""
        raise NotImplementedError(f"{type(self).__name__} does not define gradient(prediction, data)")

    def prox(self, point: np.ndarray, data: np.ndarray, tau: float | np.ndarray) -> np.ndarray:
        r"""Return :math:`\arg\min_\mu \frac12 (\mu - \text{point})^2 + \tau \ell(\mu, y)` for each entry.

        ``tau`` is a positive number, or an array of them. By default a search finds where the derivative vanishes.
        """
        return prox_from_gradient(lambda mu: self.gradient(mu, data), point, tau, self.lower)

    def check_data(self, data: np.ndarray) -> None:
        """Raise a ValueError if the loss makes no sense for ``data``. Missing entries hold 0."""

    def calibrated(self, noise: ArrayLike) -> Loss:
        """Return this loss with its automatic parameters set from ``noise``, which broadcasts against the data."""
        return self

    def curvature(self, prediction: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Return positive weights for which least squares resembles this loss near ``prediction``.

        They set the steps of the solvers, so they change how fast the minimum is reached and not where it is. By
        default they are those of the parabola that rises as much as the loss does over the length of the residual.
        """
        length = np.abs(prediction - data)
        # A loss with a kink fits many entries exactly, where no parabola is narrow enough.
        least = max(float(np.quantile(length, 0.75)), float(length.mean()) / 3, 1e-2 * float(np.std(data)))
        length = np.maximum(length, least or 1.0)
        with np.errstate(all="ignore"):
            curvature = 2 * np.abs(self.value(data + length, data) - self.value(data, data)) / length**2
        usable = np.isfinite(curvature) & (curvature > 0)
        return np.where(usable, curvature, np.median(curvature[usable]) if usable.any() else 1.0)

    def gradient_noise(self, prediction: np.ndarray, noise: ArrayLike) -> np.ndarray:
        """Return the standard deviation of :meth:`gradient` at each entry, if ``prediction`` is the truth.

        Automatic thresholds are multiples of it. By default the data are taken to scatter about the prediction as
        Gaussian noise of standard deviation ``noise``.
        """
        mean, power = np.zeros(prediction.shape), np.zeros(prediction.shape)
        noise = np.broadcast_to(noise, prediction.shape)
        prediction = np.maximum(prediction, self.lower + noise)
        for node, share in zip(_NODES, _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), strict=True):
            data, step = prediction + node * noise, 1e-3 * np.where(noise > 0, noise, 1.0)
            if self.has_gradient:
                slope = self.gradient(prediction, data)
            else:
                slope = (self.value(prediction + step, data) - self.value(prediction - step, data)) / (2 * step)
            mean, power = mean + share * slope, power + share * slope**2
        return np.sqrt(np.maximum(power - mean**2, 0))

    def weighted(self, weights: ArrayLike | None) -> Self:
        """Return this loss with ``weights``, which broadcast against the data. A weight of 0 leaves an entry out."""
        changed = copy.copy(self)
        if weights is not None:
            weights = as_real_array(weights, "weights").astype(float)
            if not (valid := np.isfinite(weights) & (weights >= 0)).all():
                raise ValueError(f"weights must be finite and non-negative, and are not at {first_index(~valid)}")
        changed.weights = weights
        return changed

    def __call__(self, prediction: ArrayLike, data: ArrayLike) -> float:
        r"""Return the total, :math:`\sum w \odot \ell(\mu, y)`."""
        values = self.value(*np.broadcast_arrays(np.asarray(prediction, float), np.asarray(data, float)))
        return weighted_sum(values, self.weights)

    def __repr__(self) -> str:
        shown = {name: x for name, x in vars(self).items() if x is not None and name[0] != "_" and name != "lower"}
        settings = (f"{name}={f'{x:.3g}' if isinstance(x, float) else _brief(x)}" for name, x in shown.items())
        return f"{type(self).__name__}({', '.join(settings)})"

    # What solvers and fits ask.

    @property
    def has_gradient(self) -> bool:
        """:meta private:"""
        return type(self).gradient is not Loss.gradient

    @property
    def follows_noise(self) -> bool:
        """:meta private:"""
        return type(self).calibrated is not Loss.calibrated

    @property
    def is_least_squares(self) -> bool:
        """:meta private:"""
        return False


def _brief(setting: object) -> str:
    return f"<array of shape {setting.shape}>" if isinstance(setting, np.ndarray) else repr(setting)


def weighted_sum(values: np.ndarray, weights: np.ndarray | None) -> float:
    """Return the sum of ``weights * values``, in which an entry of weight 0 counts for nothing even if infinite."""
    return float(np.sum(values if weights is None else weights * np.where(weights > 0, values, 0), dtype=float))


def as_loss(loss: Loss | None) -> Loss:
    """Return the loss that a caller's ``loss=`` stands for, or say what is wrong with it."""
    if loss is None:
        from .squared_error import SquaredError

        return SquaredError()
    if not isinstance(loss, Loss):
        raise TypeError(
            f"a loss is an object such as Poisson(), Huber() or SquaredError(), or of your own subclass of Loss, "
            f"not {loss!r}"
        )
    kind = type(loss)
    if kind.value is Loss.value or not (loss.has_gradient or kind.prox is not Loss.prox):
        raise TypeError(f"the loss {kind.__name__} must define value, and gradient or prox or both")
    _refuse_stale_gradient(loss)
    return loss


def _refuse_stale_gradient(loss: Loss) -> None:
    """A new value with the parent's gradient would be reported as one function and minimised as another."""
    if not loss.has_gradient or all(("value" in vars(k)) == ("gradient" in vars(k)) for k in type(loss).__mro__):
        return
    point, data, step = np.array([1.3, 5.0, 2.0]), np.array([1.0, 2.0, 7.0]), 1e-5
    with np.errstate(all="ignore"):
        try:
            slope = (loss.value(point + step, data) - loss.value(point - step, data)) / (2 * step)
            gap = np.abs(slope - loss.gradient(point, data))
        except ValueError:  # its parameters have the shape of the data, or are still to be set
            return
    if (gap > 1e-3 * np.abs(slope).max()).any():
        raise TypeError(f"the gradient of {type(loss).__name__} is not that of its value: redefine the two together")
