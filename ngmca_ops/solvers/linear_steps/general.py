"""The x-update for any operators, by a factorisation or by conjugate gradients."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, cg

from ...losses.propagation import dense_transpose
from ...losses.terms.base import reciprocal
from ...losses.terms.operator import MOST_DENSE_UNKNOWNS, OperatorLeastSquares
from ...operators import Operator
from ...operators.fast_bases import COSINE, FastBasis
from ...operators.optional import backward, forward
from ..problem import Problem, squared_gain
from ..splits import has_exact_prox
from .base import LinearStep

#: Conjugate gradients start from the last x, so cutting their residual by a fixed factor makes their errors summable.
_REDUCTION = 0.3
_MOST_GRADIENT_STEPS = 20
_PROBES = 16

Solve: TypeAlias = Callable[[np.ndarray], np.ndarray]


class GeneralStep(LinearStep):
    """Solves ``(D^T H D + sum_i rho_i K_i^T K_i) x = D^T B + sum_i rho_i K_i^T t_i`` for the change in x."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.model.shape if self.dictionary is None else (self.model.shape[0], *self.dictionary.dims)

    @staticmethod
    def objection(problem: Problem) -> str | None:
        for term in problem.smooth_terms:
            if not has_exact_prox(term.prior):
                return f"the prox of {term.prior} has no closed form"
        return None

    @staticmethod
    def is_small(problem: Problem) -> bool:
        """Whether the system of ``problem`` would be factorised."""
        D, shape = problem.dictionary, problem.data.shape
        return bool((np.prod(shape) if D is None else shape[0] * D.shape[1]) <= MOST_DENSE_UNKNOWNS)

    def solve(
        self, targets: Sequence[np.ndarray], near: np.ndarray, images: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        force = self._data_force(targets, near)
        for split, target, image in zip(self.plain_splits, targets, images, strict=False):
            force += split.adjoint(split.rho * (target - image))
        x = near + self._inverse(force).reshape(near.shape).astype(near.dtype, copy=False)
        return x, forward(self.dictionary, x)

    def _data_force(self, targets: Sequence[np.ndarray], near: np.ndarray) -> np.ndarray:
        D = self.dictionary
        return backward(D, self.correlation(targets) - self.model.product(forward(D, near)))

    def _inverse(self, force: np.ndarray) -> np.ndarray:
        is_small = math.prod(self.shape) <= MOST_DENSE_UNKNOWNS
        return self._factorised(force) if is_small else self._conjugate_gradients(force)

    def _conjugate_gradients(self, force: np.ndarray) -> np.ndarray:
        if not np.isfinite(force).all():
            return force
        system, guess = (self._flat(function) for function in (self._product, self._preconditioner))
        return cg(system, force.ravel(), rtol=_REDUCTION, maxiter=_MOST_GRADIENT_STEPS, M=guess)[0]

    def _flat(self, function: Solve) -> LinearOperator:
        size = math.prod(self.shape)
        return LinearOperator((size, size), lambda x: function(x.reshape(self.shape)).ravel(), dtype=self.model.dtype)

    def _data_product(self, x: np.ndarray) -> np.ndarray:
        return backward(self.dictionary, self.model.product(forward(self.dictionary, x)))

    def _product(self, x: np.ndarray) -> np.ndarray:
        return sum((split.adjoint(split.rho * split.apply(x)) for split in self.plain_splits), self._data_product(x))

    def _stiffness(self, of_operator: Callable[[Operator], Any]) -> Any:
        """Return ``sum_i rho_i K_i^T K_i``, given what stands for ``K^T K``."""
        return sum(split.rho * (1.0 if split.K is None else of_operator(split.K)) for split in self.plain_splits)

    def _inverse_in(self, basis: FastBasis, stiffness: Any, with_data: bool) -> Solve:
        """Return the inverse of a system that is diagonal in ``basis``."""
        dims, model = self.shape[1:], self.model
        divide = (
            model.inverse_in(basis, stiffness)
            if with_data
            else partial(np.multiply, reciprocal(stiffness, model.dtype))
        )
        return lambda force: basis.inverse(divide(basis.forward(force, dims)), dims)

    @cached_property
    def _preconditioner(self) -> Solve:
        """The inverse of a system that is like this one, and easy."""
        model = self.model
        if self.dictionary is not None:
            return lambda force: force
        if model.grading is not None:  # as if the operators of the priors were tight frames
            return partial(model.solve, shift=self._stiffness(lambda K: squared_gain(K) / 2))
        # As if the cosine transform diagonalised everything, which it nearly does for blurs and projections.
        stiffness = self._stiffness(self._cosine_diagonal)
        if isinstance(model, OperatorLeastSquares):
            return self._inverse_in(COSINE, stiffness + self._cosine_diagonal(model.K, model.weights), with_data=False)
        return self._inverse_in(COSINE, stiffness, with_data=True)

    def _cosine_diagonal(self, K: Operator, weights: np.ndarray | None = None) -> np.ndarray:
        """Return about the diagonal of ``K^T diag(weights) K`` in the cosine basis: the power that it gives noise."""
        if weights is None and (spectrum := K.gram_spectrum(COSINE)) is not None:
            return spectrum
        if (key := (id(K), weights is None)) not in self.diagonals:  # it outlasts a change of the penalties
            rng, roots = np.random.default_rng(0), 1.0 if weights is None else np.sqrt(weights)
            probes = (K.apply_adjoint(roots * rng.standard_normal((1, *K.dimsd))) for _ in range(_PROBES))
            self.diagonals[key] = sum(COSINE.forward(probe, K.dims) ** 2 for probe in probes) / _PROBES
        return self.diagonals[key]

    @cached_property
    def _factorised(self) -> Solve:
        matrix = self._data_matrix().copy()
        for split in self.plain_splits:
            if split.K is None:
                matrix[np.diag_indices_from(matrix)] += np.broadcast_to(split.rho, self.shape).ravel()
            else:
                columns = dense_transpose(split.K)
                matrix += split.rho * np.kron(np.eye(self.shape[0]), columns @ columns.T)
        scales = 1 / np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
        matrix *= np.outer(scales, scales)
        try:
            factor = scipy.linalg.cho_factor(matrix)
            if factor[0].diagonal().min() > 1e-6:
                return lambda force: scales * scipy.linalg.cho_solve(factor, scales * force.ravel(), check_finite=False)
        except np.linalg.LinAlgError:
            pass
        # Some directions meet no force at all, and x stays where it is along them.
        inverse = np.linalg.pinv(matrix, 1e-13, hermitian=True)
        return lambda force: scales * (inverse @ (scales * force.ravel()))

    def _data_matrix(self) -> np.ndarray:
        if isinstance(self.model, OperatorLeastSquares) and self.dictionary is None:
            return self.model.dense
        units = np.eye(int(np.prod(self.shape))).reshape(-1, *self.shape)
        return np.array([self._data_product(unit).ravel() for unit in units])
