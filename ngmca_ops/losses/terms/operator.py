"""Least squares for one signal that an operator has acted on."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ...operators import Identity, Operator
from ...support.overrides import acts_as
from ..propagation import carried_noise, dense_transpose
from .base import Curvatures, Quadratic, spread, typical

#: Up to this many unknowns, a matrix is factorised rather than iterated on.
MOST_DENSE_UNKNOWNS = 1024
_MOST_DENSE_ENTRIES = 2**24


class OperatorLeastSquares(Quadratic):
    """``sum(weights * (K x - b)^2) / 2``. Like every unknown, x has a leading axis of rows, and so have the data."""

    def __init__(self, Y: np.ndarray, K: Operator, weights: np.ndarray) -> None:
        self.Y, self.K, self.weights = np.where(weights > 0, Y, 0), K, np.broadcast_to(weights, Y.shape)
        self.correlation = self.back_project(self.weights * self.Y)
        self.is_identity = acts_as(K, Identity)
        self.is_diagonal = self.is_identity or (K.gram_scale is not None and not np.ptp(weights))
        self.is_small = K.shape[1] <= MOST_DENSE_UNKNOWNS and K.shape[0] * K.shape[1] <= _MOST_DENSE_ENTRIES
        self.solvable = self.is_diagonal or self.is_small

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.K.apply(X)

    def back_project(self, residual: np.ndarray) -> np.ndarray:
        return self.K.apply_adjoint(residual)

    pull_back = back_project

    def value(self, X: np.ndarray) -> float:
        return float(np.sum(self.weights * (self.predict(X) - self.Y) ** 2, dtype=float) / 2)

    def gradient(self, X: np.ndarray) -> np.ndarray:
        return self.back_project(self.weights * (self.predict(X) - self.Y))

    def product(self, X: np.ndarray) -> np.ndarray:
        return self.back_project(self.weights * self.predict(X))

    def bound(self, weights: np.ndarray) -> float:
        """Return a bound on the Hessian that other ``weights`` would give."""
        return float(np.max(weights)) * self.K.norm() ** 2

    @cached_property
    def lipschitz(self) -> float:
        return self.bound(self.weights) or 1.0

    @cached_property
    def diagonal(self) -> np.ndarray:
        if self.is_diagonal:
            return self.weights if self.is_identity else np.full(self.shape, self.lipschitz)
        return np.broadcast_to(carried_noise(self.K.H, np.sqrt(self.weights)) ** 2, self.shape)

    @cached_property
    def grading(self) -> np.ndarray | None:
        if not self.is_identity or not np.ptp(self.diagonal):
            return None
        return np.where(self.diagonal > 0, self.diagonal / self.curvatures.mean, 1)

    @cached_property
    def curvatures(self) -> Curvatures:
        mean = typical(self.diagonal)
        return Curvatures(mean, mean, mean)

    @cached_property
    def dense(self) -> np.ndarray:
        """The Hessian as a matrix, if it `is_small`."""
        columns = dense_transpose(self.K)
        return (columns * self.weights.ravel()) @ columns.T

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.dense)
        return np.maximum(values, 0), vectors

    @property
    def condition(self) -> float:
        if self.is_diagonal:
            return spread(self.diagonal)
        return spread(self._spectrum[0]) if self.is_small else np.inf

    def leverage(self) -> np.ndarray | None:
        """Return how closely the least-squares fit follows each entry, from 0 to 1, or None if that is costly."""
        if self.is_identity or not self.is_small:
            return None
        values, vectors = self._spectrum
        kept = values > 1e-12 * values[-1]
        return self.weights * ((dense_transpose(self.K).T @ vectors[:, kept]) ** 2 @ (1 / values[kept])).reshape(
            self.Y.shape
        )

    def solve(self, target: np.ndarray, shift: float | np.ndarray = 0.0) -> np.ndarray:
        if self.is_diagonal:
            total = self.diagonal + shift
            return target / np.where(total > 0, total, np.inf)
        if self.is_small:
            values, vectors = self._spectrum[0] + shift, self._spectrum[1]
            solution = vectors @ (target.ravel() @ vectors / np.where(values > 1e-14 * values[-1], values, np.inf))
        else:
            size = target.size
            system = LinearOperator((size, size), lambda x: self.product(x.reshape(self.shape)).ravel() + shift * x)
            solution = cg(system, target.ravel(), rtol=1e-8, maxiter=50)[0]
        return solution.reshape(self.shape).astype(target.dtype, copy=False)

    @cached_property
    def squared_first_step(self) -> float:
        return float(np.sum((self.correlation / self.lipschitz) ** 2))
