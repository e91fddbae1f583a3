"""The x-update for any operators, by a factorisation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.linalg

from ..._kernels.dense import add_blend
from ...losses.propagation import dense_transpose
from ...losses.terms.operator import MOST_DENSE_UNKNOWNS, OperatorLeastSquares
from ...operators.optional import backward, forward
from ..problem import Problem
from ..splits import has_exact_prox
from .base import LinearStep, Stepped

Solve: TypeAlias = Callable[[np.ndarray], np.ndarray]


class GeneralStep(LinearStep):
    """Solves ``(D^T H D + sum_i rho_i K_i^T K_i) x = D^T B + sum_i rho_i K_i^T t_i`` for the change in x.

    It does so by a factorisation, which suits a problem that `is_small`. Its subclasses have other ways.
    """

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
        return self._solve_for([image - target for image, target in zip(images, targets, strict=True)], near)

    def step_in_place(
        self, x: np.ndarray, signal: np.ndarray, z: Sequence[np.ndarray], u: Sequence[np.ndarray], relaxation: float
    ) -> Stepped:
        if (key := ("images", *(u_i.shape for u_i in u), x.dtype)) not in self.kept:
            self.kept[key] = [np.empty(u_i.shape, x.dtype) for u_i in u]
        new_z, primal, images = [], 0.0, self.kept[key]
        for i, (split, image, u_i) in enumerate(zip(self.splits, images, u, strict=True)):
            split.apply(x, out=image)
            add_blend(u_i, image, z[i], relaxation)  # u is now v
            z_i = split.g.prox(u_i, 1 / split.rho)
            new_z.append(z_i := z_i.copy() if np.may_share_memory(z_i, u_i) else z_i)
            u_i -= z_i
            image -= z_i
            primal += self.squared_length(i, image)
            image += u_i  # K x - (z - u)
        return Stepped(*self._solve_for(images, x), new_z, primal)

    def _solve_for(self, excesses: Sequence[np.ndarray], near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x and its signal, given each ``K_i near - t_i`` in an array that may be spoiled."""
        loss_is_split = len(self.splits) > len(self.terms)
        force = np.zeros_like(near) if loss_is_split else self._data_force(near)
        for split, excess in zip(self.splits, excesses, strict=True):
            excess *= split.rho
            force -= split.adjoint(excess)
        x = self._change(force).astype(near.dtype, copy=False)
        x += near
        return x, forward(self.dictionary, x)

    def _data_force(self, near: np.ndarray) -> np.ndarray:
        D = self.dictionary
        return backward(D, self.model.correlation - self.model.product(forward(D, near)))

    def _change(self, force: np.ndarray) -> np.ndarray:
        """Return the change in x that ``force`` brings about, in an array that nothing else holds."""
        return self._factorised(force).reshape(force.shape)

    def _data_product(self, x: np.ndarray) -> np.ndarray:
        return backward(self.dictionary, self.model.product(forward(self.dictionary, x)))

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
