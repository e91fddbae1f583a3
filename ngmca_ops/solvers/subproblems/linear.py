"""The x-update for any operators, by a factorisation or by conjugate gradients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, cg

from ...losses.propagation import dense_transpose
from ...losses.terms.operator import MOST_DENSE_UNKNOWNS, OperatorLeastSquares
from ...operators.optional import backward, forward
from ..problem import Problem, squared_gain
from ..splits import Split, has_exact_prox
from .base import Subproblem

#: Conjugate gradients start from the last x, so cutting their residual by a fixed factor makes their errors summable.
_REDUCTION = 0.1
_MOST_GRADIENT_STEPS = 50


class LinearSubproblem(Subproblem):
    """Solves ``(D^T H D + sum_i rho_i K_i^T K_i) x = D^T B + sum_i rho_i K_i^T t_i`` for the change in x."""

    def __init__(self, problem: Problem, rho: float, as_given: bool, on_coefficients: float) -> None:
        super().__init__(problem, rho, as_given, on_coefficients)
        D = self.dictionary
        self.shape = self.model.shape if D is None else (self.model.shape[0], *D.dims)
        self.priors = [split for split in self.splits if isinstance(split, Split)]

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

    def solve(self, targets: Sequence[np.ndarray], near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        D = self.dictionary
        force = backward(D, self.correlation(targets) - self.model.product(forward(D, near)))
        for split, target in zip(self.priors, targets, strict=False):
            force += split.adjoint(split.rho * (target - split.apply(near)))
        if not np.isfinite(force).all():
            change = force
        elif near.size <= MOST_DENSE_UNKNOWNS:
            change = self._factorised(force.ravel())
        else:
            system, guess = (self._flat(function) for function in (self._product, self._approximate_solve))
            change = cg(system, force.ravel(), rtol=_REDUCTION, maxiter=_MOST_GRADIENT_STEPS, M=guess)[0]
        x = near + change.reshape(near.shape).astype(near.dtype, copy=False)
        return x, forward(D, x)

    def _flat(self, function: Callable[[np.ndarray], np.ndarray]) -> LinearOperator:
        size = int(np.prod(self.shape))
        return LinearOperator((size, size), lambda x: function(x.reshape(self.shape)).ravel(), dtype=self.model.dtype)

    def _data_product(self, x: np.ndarray) -> np.ndarray:
        return backward(self.dictionary, self.model.product(forward(self.dictionary, x)))

    def _product(self, x: np.ndarray) -> np.ndarray:
        return sum((split.adjoint(split.rho * split.apply(x)) for split in self.priors), self._data_product(x))

    @cached_property
    def _shift(self) -> float | np.ndarray:
        return sum(split.rho * (1.0 if split.K is None else squared_gain(split.K) / 2) for split in self.priors)

    def _approximate_solve(self, force: np.ndarray) -> np.ndarray:
        """Solve as if the operators of the priors were tight frames, which evens out the weights of the data."""
        if self.dictionary is not None:
            return force
        if self.model.solvable:
            return self.model.solve(force, self._shift)
        return force / (self.model.diagonal + self._shift)

    @cached_property
    def _factorised(self) -> Callable[[np.ndarray], np.ndarray]:
        matrix = self._data_matrix().copy()
        for split in self.priors:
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
                return lambda force: scales * scipy.linalg.cho_solve(factor, scales * force, check_finite=False)
        except np.linalg.LinAlgError:
            pass
        # Some directions meet no force at all, and x stays where it is along them.
        inverse = np.linalg.pinv(matrix, 1e-13, hermitian=True)
        return lambda force: scales * (inverse @ (scales * force))

    def _data_matrix(self) -> np.ndarray:
        if isinstance(self.model, OperatorLeastSquares) and self.dictionary is None:
            return self.model.dense
        units = np.eye(int(np.prod(self.shape))).reshape(-1, *self.shape)
        return np.array([self._data_product(unit).ravel() for unit in units])
