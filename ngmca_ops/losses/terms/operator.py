"""Least squares for one signal that an operator has acted on."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._kernels.dense import squared_norm
from ...operators import Identity, Operator
from ...operators.fast_bases import COMPLEX_FOURIER, FAST_BASES, FastBasis
from ...support.overrides import acts_as
from ..propagation import carried_noise, dense_transpose
from .base import Curvatures, Quadratic, reciprocal, spread, typical
from .matrices import has_matrix, matrix_by_columns

#: Up to this many unknowns, a matrix is factorised rather than iterated on.
MOST_DENSE_UNKNOWNS = 1024
_MOST_DENSE_ENTRIES = 2**24


class OperatorLeastSquares(Quadratic):
    """``sum(weights * (K x - b)^2) / 2``. Like every unknown, x has a leading axis of rows, and so have the data."""

    def __init__(self, Y: np.ndarray, K: Operator, weights: np.ndarray) -> None:
        distinct = weights[tuple(slice(None if stride else 1) for stride in weights.strides)]
        #: The weight of every entry, or None if they differ.
        self.even_weight = None if np.ptp(distinct) else float(distinct.flat[0])
        self.Y = Y if self.even_weight else np.where(weights > 0, Y, 0)
        self.K, self.weights = K, np.broadcast_to(weights, Y.shape)
        self.shape, self.dtype = (len(Y), *K.dims), np.result_type(Y, weights)
        self.is_identity = acts_as(K, Identity)
        self.is_small = K.shape[1] <= MOST_DENSE_UNKNOWNS and K.shape[0] * K.shape[1] <= _MOST_DENSE_ENTRIES

    @cached_property
    def correlation(self) -> np.ndarray:  # type: ignore[override]
        return self._weighted(self.Y) if self.is_identity else self.back_project(self._weighted(self.Y))

    @property
    def is_diagonal(self) -> bool:
        return self.is_identity or (self.even_weight is not None and self.K.gram_scale is not None)

    @property
    def solvable(self) -> bool:  # type: ignore[override]
        return self.is_diagonal or self.is_small or self._basis is not None

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.K.apply(X)

    def back_project(self, residual: np.ndarray) -> np.ndarray:
        return self.K.apply_adjoint(residual)

    def _weighted(self, values: np.ndarray) -> np.ndarray:
        return values if self.even_weight == 1 else self.weights * values

    def value(self, X: np.ndarray) -> float:
        residual = (self.predict(X) - self.Y).astype(float, copy=False)
        return float(np.vdot(self._weighted(residual), residual)) / 2

    def gradient(self, X: np.ndarray) -> np.ndarray:
        if self.is_identity:
            return self._weighted(X - self.Y)
        gradient = self.product(X)
        gradient -= self.correlation
        return gradient

    def product(self, X: np.ndarray) -> np.ndarray:
        if self.even_weight is None:
            return self.back_project(self.weights * self.predict(X))
        return self.K.apply_gram(X) if self.even_weight == 1 else self.even_weight * self.K.apply_gram(X)

    def loss_prox(self, point: np.ndarray, tau: np.ndarray) -> np.ndarray:
        """Return the prox of the unweighted loss, at a prediction."""
        return (point + tau * self.Y) / (1 + tau)

    def bound(self, weights: np.ndarray | float) -> float:
        """Return a bound on the Hessian that other ``weights`` would give."""
        return float(np.max(weights)) * self.K.norm() ** 2

    @cached_property
    def lipschitz(self) -> float:
        return self.bound(self.even_weight or self.weights) or 1.0

    @cached_property
    def diagonal(self) -> np.ndarray:
        if self.is_identity:
            return self.weights
        if self.is_diagonal:
            return np.full(self.shape, self.lipschitz)
        return np.broadcast_to(carried_noise(self.K.H, np.sqrt(self.weights)) ** 2, self.shape)

    @cached_property
    def grading(self) -> np.ndarray | None:
        if not self.is_identity or self.even_weight is not None:
            return None
        return np.where(self.diagonal > 0, self.diagonal / self.curvatures.mean, 1)

    @cached_property
    def curvatures(self) -> Curvatures:
        if self.is_identity or self.is_small:
            mean = typical(self.diagonal)
        else:  # the diagonal itself may take many products to measure
            mean = (self.even_weight or typical(self.weights)) * typical(self.K.H.atom_norms()) ** 2
        return Curvatures(mean, mean, mean)

    @cached_property
    def squared_first_step(self) -> float:
        if self.is_diagonal and self.even_weight:
            return squared_norm(self.correlation if self.lipschitz == 1 else self.correlation / self.lipschitz)
        if not (size := float(np.abs(self.correlation).max())):
            return 0.0
        slope = self.correlation / size
        length, image = squared_norm(slope), self.predict(slope)
        return length * (size * length / (float(np.vdot(self._weighted(image), image)) or np.inf)) ** 2

    # What the structure of K allows.

    @property
    def has_matrix(self) -> bool:
        return len(self.Y) == 1 and has_matrix(self.K)

    @cached_property
    def matrix(self) -> Any:
        """If it `has_matrix`, that of K, with each row multiplied by the root of its weight."""
        matrix, roots = matrix_by_columns(self.K), np.sqrt(self.weights.reshape(-1, 1), dtype=float)
        if self.even_weight == 1:
            return matrix
        return (matrix * roots).tocsc() if scipy.sparse.issparse(matrix) else matrix * roots

    def is_diagonal_in(self, basis: FastBasis) -> bool:
        return self.even_weight is not None and self.K.gram_spectrum(basis) is not None

    def inverse_in(self, basis: FastBasis, shift: float | np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return partial(np.multiply, reciprocal(self._eigenvalues_in(basis) + shift, self.dtype))

    def _eigenvalues_in(self, basis: Any) -> np.ndarray:
        return self.even_weight * self.K.gram_spectrum(basis)  # type: ignore[operator, return-value]

    @cached_property
    def _basis(self) -> FastBasis | None:
        bases = sorted(FAST_BASES, key=lambda basis: basis is not COMPLEX_FOURIER)  # real signals refuse it at no cost
        return next((basis for basis in bases if self.is_diagonal_in(basis)), None)

    @cached_property
    def dense(self) -> np.ndarray:
        """The Hessian as a matrix, if it `is_small`."""
        columns = dense_transpose(self.K)
        return (columns * self.weights.ravel()) @ columns.T

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.dense)
        return np.maximum(values, 0), vectors

    @cached_property
    def condition(self) -> float:
        if self.is_diagonal:
            return 1.0 if self.even_weight else spread(self.diagonal)
        if self.K.shape[0] < self.K.shape[1]:
            return np.inf
        if self._basis is not None:
            return spread(self._eigenvalues_in(self._basis))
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
            return target * reciprocal((self.lipschitz if self.even_weight else self.diagonal) + shift, target.dtype)
        if (basis := self._basis) is not None:
            return basis.inverse(self.inverse_in(basis, shift)(basis.forward(target, self.K.dims)), self.K.dims)
        if self.is_small:
            values, vectors = self._spectrum[0] + shift, self._spectrum[1]
            solution = vectors @ (target.ravel() @ vectors / np.where(values > 1e-14 * values[-1], values, np.inf))
        else:
            size = target.size
            system = LinearOperator((size, size), lambda x: self.product(x.reshape(self.shape)).ravel() + shift * x)
            solution = cg(system, target.ravel(), rtol=1e-8, maxiter=50)[0]
        return solution.reshape(self.shape).astype(target.dtype, copy=False)
