"""The x-update by one fast transform, for convolutions and differences."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...losses.terms.base import typical
from ...losses.terms.operator import OperatorLeastSquares
from ...operators import FiniteDifference, Operator
from ...operators.complex_signals import on_complex_signals
from ...operators.fast_bases import COSINE, FAST_BASES, FastBasis
from ...support.overrides import acts_as
from ..problem import Problem
from ..splits import Split
from .base import has_uneven_operator
from .division import Division, stiffness_of
from .general import GeneralStep


class SpectralStep(GeneralStep):
    """If one basis diagonalises the Hessian and each ``K_i^T K_i``, the linear system is a division in that basis.

    With a mixing matrix it is an ``r x r`` system at each frequency. Weights and losses would spoil this, so they
    become one more split, on the prediction ``K x``, with the same penalty at every entry.
    """

    def __init__(self, problem: Problem, *settings: Any) -> None:
        self.basis: Any = shared_basis(problem)
        self.holds_data = not has_uneven_operator(problem)
        super().__init__(problem, *settings)

    @staticmethod
    def objection(problem: Problem) -> str | None:
        if shared_basis(problem) is None:
            return "no fast transform diagonalises all of its operators"
        return GeneralStep.objection(problem)

    def _loss_splits(self) -> list[Split]:
        if self.holds_data:
            return []
        assert isinstance(self.model, OperatorLeastSquares)
        return [Split(_WeightedLoss(self.data), self.model.K, typical(self.model.weights))]

    def _is_graded(self) -> bool:
        return False

    def _change(self, force: np.ndarray) -> np.ndarray:
        return self._inverse(force)

    @cached_property
    def _inverse(self) -> Division:
        stiffness = stiffness_of(self.plain_splits, lambda K: _spectrum_or_bound(K, self.basis))
        return Division(self.basis, stiffness, self.model if self.holds_data else None)


class _WeightedLoss(NamedTuple):
    data: Any

    def prox(self, point: np.ndarray, tau: float) -> np.ndarray:
        return self.data.loss_prox(point, tau * self.data.weights)


def shared_basis(problem: Problem) -> FastBasis | None:
    """Return the basis in which the x-update of ``problem`` is a division, if there is one."""
    if "basis" not in problem.cache:
        problem.cache["basis"] = _find_basis(problem)
    return problem.cache["basis"]


def _find_basis(problem: Problem) -> FastBasis | None:
    if problem.dictionary is not None:
        return None
    model: Any = problem.data.model
    operators = [term.operator for term in (*problem.terms, *problem.smooth_terms)]
    for basis in sorted(FAST_BASES, key=lambda basis: basis is not COSINE):  # where differences need no bound
        fits = model.K.gram_spectrum(basis) is not None if has_uneven_operator(problem) else model.is_diagonal_in(basis)
        if fits and all(K is None or _spectrum_or_bound(K, basis) is not None for K in operators):
            return basis
    return None


def _spectrum_or_bound(K: Operator, basis: Any) -> Any:
    """Return the eigenvalues of ``K^T K``, or of a matrix a little above it, with which ADMM converges just as well."""
    if (spectrum := K.gram_spectrum(basis)) is not None:
        return spectrum
    # Periodic differences have one more term, from the last sample to the first.
    if acts_as(K, FiniteDifference):
        return FiniteDifference(K.dims, K.axes, "periodic").gram_spectrum(basis)
    if acts_as(G := getattr(K, "operator", None), FiniteDifference) and K.dims == (*G.dims, 2):  # of a complex signal
        return on_complex_signals(FiniteDifference(G.dims, G.axes, "periodic")).gram_spectrum(basis)
    return None
