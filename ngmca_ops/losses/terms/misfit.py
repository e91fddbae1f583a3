"""The data term of any loss."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels.dense import mix, scale_rows
from ...operators import Identity, Operator
from ...priors.base import as_float, fits
from ...support.overrides import acts_as
from ..base import Loss, as_loss, weighted_sum
from .base import DataTerm
from .least_squares import LeastSquares
from .operator import OperatorLeastSquares
from .weighted import WeightedLeastSquares


def data_term(
    loss: Loss | None,
    M: ArrayLike | Operator,
    Y: ArrayLike,
    weights: ArrayLike | None = None,
    near: np.ndarray | None = None,
) -> DataTerm:
    r"""Return :math:`f(X) = \sum w \odot \ell(M X, Y)` for a :class:`Problem`, in the fastest form that it has.

    Parameters
    ----------
    loss
        :math:`\ell`, or None for least squares.
    M, Y
        A mixing matrix of shape ``(m, r)`` with data of shape ``(m, *signal)``: X then has shape ``(r, *signal)``. Or
        an :class:`Operator` with data of shape ``M.dimsd``: X then has shape ``(1, *M.dims)``.
    weights
        They broadcast against Y, and multiply those of the loss.
    near
        A guess of X. Solvers take their steps from the curvature of the loss there.
    """
    loss, Y = as_loss(loss), as_float(Y)
    if isinstance(M, Operator):
        if Y.shape not in (M.dimsd, (1, *M.dimsd)):
            raise ValueError(f"{M!r} gives arrays of shape {M.dimsd}, but the data have shape {Y.shape}")
        Y = Y.reshape(1, *M.dimsd)
    else:
        M = np.asarray(M, dtype=float)
        if M.ndim != 2 or Y.ndim < 2 or len(M) != len(Y):
            raise ValueError(f"M must be (m, r) and Y (m, n) or (m, h, w), not {M.shape} and {Y.shape}")
    total = np.ones((1,) * Y.ndim, Y.dtype)
    for given in (loss.weights, loss.weighted(weights).weights):
        if given is not None:
            if not fits(given.shape, Y.shape):
                raise ValueError(f"weights of shape {given.shape} do not broadcast to the data's {Y.shape}")
            total = total * given.astype(Y.dtype, copy=False)
    if not total.all():
        Y = np.where(total > 0, Y, 0)
    loss.check_data(Y[0] if isinstance(M, Operator) else Y)

    if not loss.is_least_squares:
        return Misfit(loss.weighted(None), M, Y, total, near)
    if isinstance(M, Operator) or total[0].size > 1:
        return entrywise_model(Y, M, total)
    by_row = np.broadcast_to(total.ravel(), len(Y))
    return LeastSquares((M.T * by_row) @ M, mix(M.T * by_row, Y), float(np.vdot(scale_rows(Y, by_row), Y)))


class Misfit(DataTerm):
    """``sum(weights * loss(M X, Y))``. Solvers use its gradient, or take the loss and M apart.

    Its `model` is least squares on the same data, whose weights are these times the curvature of the loss.
    """

    def __init__(
        self, loss: Loss, M: np.ndarray | Operator, Y: np.ndarray, weights: np.ndarray, near: np.ndarray | None
    ) -> None:
        self.loss, self.M, self.Y, self.weights, self.convex = loss, M, Y, weights, loss.convex
        self._near, self.dtype = near, Y.dtype
        self.shape = (len(Y), *M.dims) if isinstance(M, Operator) else (M.shape[1], *Y.shape[1:])
        self.has_prox = acts_as(M, Identity)

    @cached_property
    def curvature(self) -> np.ndarray:
        loss, Y = self.loss, self.Y
        if not loss.convex and loss.lipschitz is not None:
            # Under a stiffer bound the prox of a loss that is not convex has one value, so that splitting settles.
            curvature = 2 * np.asarray(loss.lipschitz)
        else:
            curvature = loss.curvature(Y if self._near is None else self.predict(self._near), Y)
        return np.broadcast_to(curvature, Y.shape).astype(Y.dtype)

    @cached_property
    def model(self) -> WeightedLeastSquares | OperatorLeastSquares:
        return entrywise_model(self.Y, self.M, self.weights * self.curvature)

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.M.apply(X) if isinstance(self.M, Operator) else mix(self.M, X)

    def is_defined_at(self, X: np.ndarray) -> bool:
        """Whether the prediction respects the lower bound of the loss, but for rounding."""
        lower = self.loss.lower
        return not (np.isfinite(lower).any() and (self.predict(X) < lower - 1e-9 * np.abs(self.Y).max()).any())

    def around(self, X: np.ndarray) -> Misfit:
        """Return the same function, with the curvature at ``X``."""
        return Misfit(self.loss, self.M, self.Y, self.weights, X)

    def has_curvature_of(self, other: Misfit) -> bool:
        """Whether the two curvatures are so alike that either serves."""
        return bool(np.abs(np.log(self.curvature / other.curvature)).max() < 1)

    def value(self, X: np.ndarray) -> float:
        prediction = self.predict(X)
        # Iterates meet the bound of the loss only in the limit, like any constraint.
        return weighted_sum(self.loss.value(np.maximum(prediction, self.loss.lower), self.Y), self.weights)

    def gradient(self, X: np.ndarray) -> np.ndarray:
        slopes = np.where(self.weights > 0, self.loss.gradient(self.predict(X), self.Y), 0)
        return self.model.back_project((self.weights * slopes).astype(self.dtype, copy=False))

    @cached_property
    def lipschitz(self) -> float | None:
        if self.loss.lipschitz is None or not self.loss.has_gradient or np.isfinite(self.loss.lower).any():
            return None
        return self.model.bound(self.weights * self.loss.lipschitz) or 1.0

    def prox(self, X: np.ndarray, tau: float) -> np.ndarray:
        if not self.has_prox:
            raise TypeError(f"{self.loss!r} has a prox, but not once it is composed with a matrix or an operator")
        return self.loss_prox(X, tau * self.weights)

    def loss_prox(self, point: np.ndarray, tau: np.ndarray) -> np.ndarray:
        """Return the prox of the unweighted loss, at a prediction. An entry that is left out stays where it is."""
        moved = self.loss.prox(point, self.Y, np.where(tau > 0, tau, 1).astype(self.dtype, copy=False))
        return np.where(self.weights > 0, moved, point).astype(self.dtype, copy=False)


def entrywise_model(
    Y: np.ndarray, M: np.ndarray | Operator, weights: np.ndarray
) -> WeightedLeastSquares | OperatorLeastSquares:
    """Return least squares in a form that keeps Y and a weight for each of its entries."""
    return OperatorLeastSquares(Y, M, weights) if isinstance(M, Operator) else WeightedLeastSquares(Y, M, weights)
