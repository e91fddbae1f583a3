"""Least squares for several sources that are mixed, and then seen through a response."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .._kernels.dense import mix
from ..losses import LeastSquares
from ..losses.terms.base import Curvatures, Quadratic
from ..operators.fast_bases import FastBasis
from .response import Response

_TOLERANCE, _MOST_STEPS = 1e-5, 60


class ResponseLeastSquares(Quadratic):
    r"""The term :math:`\frac12 \sum_i \|\sqrt{w_i} \odot (H_i (A X)_i - Y_i)\|^2`.

    If a fast basis diagonalises every :math:`H_i^T H_i`, with eigenvalues :math:`h_i(f)`, and each measurement has one
    weight, the Hessian is the ``r x r`` matrix :math:`A^T \mathrm{diag}(w h(f)) A` at each frequency :math:`f`. Any
    other system is solved by conjugate gradients, with the nearest one of that kind as their preconditioner.
    """

    def __init__(self, response: Response, A: np.ndarray, Y: np.ndarray, weights: np.ndarray) -> None:
        self.response, self.A, self.Y, self.weights = response, A, Y, weights.astype(Y.dtype, copy=False)
        self.correlation = mix(A.T, response.apply_adjoint(self.weights * Y))
        self._is_spectral = weights[0].size == 1 and response.spectra is not None
        table, norms = weights.reshape(len(A), -1), np.array([H.norm() for H in response.operators])
        self._row_weights = table.mean(axis=1, dtype=float)
        #: One Gram matrix that bounds the Hessian.
        self.gram = (A.T * table.max(axis=1) * norms**2) @ A

    def value(self, X: np.ndarray) -> float:
        return float(np.sum(self.weights * (self.response.apply(mix(self.A, X)) - self.Y) ** 2, dtype=float) / 2)

    def gradient(self, X: np.ndarray) -> np.ndarray:
        return self.product(X) - self.correlation

    def product(self, X: np.ndarray) -> np.ndarray:
        return mix(self.A.T, self.response.apply_adjoint(self.weights * self.response.apply(mix(self.A, X))))

    @cached_property
    def lipschitz(self) -> float:
        return float(np.linalg.eigvalsh(self.gram)[-1]) or 1.0

    @cached_property
    def _per_sample(self) -> LeastSquares:
        """The term whose Hessian is the part of this one that ties a sample to itself, on average."""
        gains = np.array([np.mean(H.H.atom_norms() ** 2) for H in self.response.operators])
        return LeastSquares((self.A.T * self._row_weights * gains) @ self.A, self.correlation)

    @property
    def diagonal(self) -> np.ndarray:
        return self._per_sample.diagonal

    @property
    def curvatures(self) -> Curvatures:
        return self._per_sample.curvatures

    @property
    def condition(self) -> float:
        return np.inf

    @cached_property
    def squared_first_step(self) -> float:
        return float(np.sum((self.correlation / self.lipschitz) ** 2, dtype=float))

    def is_diagonal_in(self, basis: FastBasis) -> bool:
        return self._is_spectral and self.response.spectra is not None and basis is self.response.spectra[0]

    def inverse_in(self, basis: FastBasis, shift: float | np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        values, vectors = self.response.eigensystems(self.A, self._row_weights)
        values = np.where((values := values + shift) > 1e-12 * values.max(), values, np.inf)

        def inverse(coefficients: np.ndarray) -> np.ndarray:
            return np.einsum("ij...,j...->i...", vectors, np.einsum("ij...,i...->j...", vectors, coefficients) / values)

        return inverse

    def solve(self, target: np.ndarray, shift: float | np.ndarray = 0.0) -> np.ndarray:
        if self._is_spectral:
            return self._solve_nearest(target, shift)

        def flat(function: Callable[[np.ndarray], np.ndarray]) -> LinearOperator:
            return LinearOperator(
                (target.size,) * 2, lambda x: function(x.reshape(self.shape)).ravel(), dtype=target.dtype
            )

        system, nearest = flat(lambda X: self.product(X) + shift * X), flat(lambda X: self._solve_nearest(X, shift))
        return cg(system, target.ravel(), rtol=_TOLERANCE, maxiter=_MOST_STEPS, M=nearest)[0].reshape(self.shape)

    def _solve_nearest(self, target: np.ndarray, shift: float | np.ndarray) -> np.ndarray:
        if self.response.spectra is None:
            return self._per_sample.solve(target, shift)
        basis, dims = self.response.spectra[0], self.response.dims
        solution = basis.inverse(self.inverse_in(basis, shift)(basis.forward(target, dims)), dims)
        return solution.astype(target.dtype, copy=False)
