"""Least squares for mixtures, with a weight on each entry."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._kernels.dense import mix
from ...support.memory import require_memory
from .base import Curvatures, spread, typical
from .least_squares import LeastSquares


class WeightedLeastSquares(LeastSquares):
    """Sample j has a Hessian of its own, ``A^T diag(weights[:, j]) A``, and ``gram`` bounds them all."""

    uniform = False
    quadratic = True

    def __init__(self, Y: np.ndarray, A: np.ndarray, weights: np.ndarray) -> None:
        self.Y, self.A, self.weights = np.where(weights > 0, Y, 0), A, np.broadcast_to(weights, Y.shape)
        largest = self.weights.reshape(len(Y), -1).max(axis=1)
        super().__init__((A.T * largest) @ A, mix(A.T, self.weights * self.Y))
        self._solver: tuple[np.ndarray, np.ndarray] | None = None

    def predict(self, X: np.ndarray) -> np.ndarray:
        return mix(self.A, X)

    def back_project(self, residual: np.ndarray) -> np.ndarray:
        return mix(self.A.T, residual)

    def value(self, X: np.ndarray) -> float:
        return float(np.sum(self.weights * (self.predict(X) - self.Y) ** 2, dtype=float) / 2)

    def gradient(self, X: np.ndarray) -> np.ndarray:
        return self.back_project(self.weights * (self.predict(X) - self.Y))

    def bound(self, weights: np.ndarray) -> float:
        """Return a bound on the Hessian that other ``weights`` would give."""
        largest = np.broadcast_to(weights, self.Y.shape).reshape(len(self.Y), -1).max(axis=1)
        return float(np.linalg.eigvalsh((self.A.T * largest) @ self.A)[-1])

    @cached_property
    def hessians(self) -> np.ndarray:
        """Shape ``(r, r, samples)``."""
        (m, r), samples = self.A.shape, self.Y[0].size
        require_memory(3 * 8 * r * r * samples, f"a {r} x {r} Hessian for each of {samples} weighted samples")
        return (self._pairs.T @ self.weights.reshape(m, samples)).reshape(r, r, samples)

    @property
    def _pairs(self) -> np.ndarray:
        return (self.A[:, :, None] * self.A[:, None]).reshape(len(self.A), -1)

    def leverage(self) -> np.ndarray:
        """Return how closely the least-squares fit follows each entry, from 0 to 1."""
        inverses = self._shifted_inverses(0.0)
        return self.weights * (self._pairs @ inverses.reshape(-1, inverses.shape[-1])).reshape(self.Y.shape)

    def product(self, X: np.ndarray) -> np.ndarray:
        return _each_times(self.hessians, X)

    def row_gradient(self, X: np.ndarray, i: int) -> np.ndarray:
        return _each_times(self.hessians[i : i + 1], X) - self.correlation[i : i + 1]

    def solve(self, target: np.ndarray, shift: float | np.ndarray = 0.0) -> np.ndarray:
        return _each_times(self._shifted_inverses(shift), target)

    def _shifted_inverses(self, shift: float | np.ndarray) -> np.ndarray:
        if self._solver is None or not np.array_equal(self._solver[0], shift):
            self._solver = np.array(shift), self._invert(np.broadcast_to(shift, self.shape).reshape(self.shape[0], -1))
        return self._solver[1]

    def _invert(self, shift: np.ndarray) -> np.ndarray:
        matrices, index = self.hessians.transpose(2, 0, 1).copy(), np.arange(len(shift))
        matrices[:, index, index] += shift.T
        if (shift > 1e-12 * self.hessians[index, index]).all():
            return np.ascontiguousarray(np.linalg.inv(matrices).transpose(1, 2, 0))
        # Scaled to a unit diagonal, the determinant tells which few matrices need the far slower pseudo-inverse.
        diagonals = matrices[:, index, index]
        scales = np.where(diagonals > 0, diagonals, 1) ** -0.5
        scales = scales[:, :, None] * scales[:, None]
        regular, inverses = np.linalg.det(matrices * scales) > 1e-12, np.empty_like(matrices)
        inverses[regular] = np.linalg.inv(matrices[regular])
        inverses[~regular] = np.linalg.pinv((matrices * scales)[~regular], 1e-14, hermitian=True) * scales[~regular]
        return np.ascontiguousarray(inverses.transpose(1, 2, 0))

    @cached_property
    def diagonal(self) -> np.ndarray:
        return mix(self.A.T**2, self.weights)

    @cached_property
    def grading(self) -> np.ndarray:
        traces = self.diagonal.sum(axis=0, keepdims=True)
        return np.where(traces > 0, traces / typical(traces), 1)

    @cached_property
    def curvatures(self) -> Curvatures:
        evened = (self.weights / self.grading).reshape(len(self.A), -1).mean(axis=1)
        values = np.maximum(np.linalg.eigvalsh((self.A.T * evened) @ self.A), 0)
        return Curvatures(float(values[0]), float(values.mean()), float(values[-1]) or 1.0)

    @cached_property
    def condition(self) -> float:
        return spread(np.linalg.eigvalsh(self.hessians.transpose(2, 0, 1)))

    @cached_property
    def squared_first_step(self) -> float:
        traces = self.diagonal.sum(axis=0)
        return float(np.sum((self.correlation / np.where(traces > 0, traces, 1)) ** 2, dtype=float))


def _each_times(matrices: np.ndarray, X: np.ndarray) -> np.ndarray:
    product = np.einsum("ikn,kn->in", matrices, X.reshape(len(X), -1))
    return product.reshape(-1, *X.shape[1:]).astype(X.dtype, copy=False)
