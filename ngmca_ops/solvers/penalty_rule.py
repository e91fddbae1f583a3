"""The penalty that couples a split variable to its copy, in ADMM and in the primal-dual solvers."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from typing import Self, TypeAlias

import numpy as np

from .._kernels.dense import squared_norm
from .base import Solver, State, StateT
from .problem import Problem

#: For each penalty, the primal and the dual variable that it couples, in the norm in which the method contracts.
Pairs: TypeAlias = list[tuple[np.ndarray, np.ndarray]]

#: How much of the way to the best penalty one change goes, on a logarithmic scale. The estimate is rough.
_BOLDNESS = 0.75
_FACTORS = 1e-12, 1e6
#: A term that exerts no force may be this much looser than the others, so that it can soon hold again if it must.
_IDLE = 1e-3
#: A change by less than this factor is not worth a new factorisation.
_WORTH_CHANGING = 1.3
#: No penalty is lowered while the primal residual is over this many times the dual one.
_LOPSIDED = 10


class PenalisedSolver(Solver[StateT]):
    """A solver whose penalties a long run may adapt, if the caller has given no step."""

    # What a long run has multiplied each penalty by.
    _factors: tuple[float, ...] = ()

    @abstractmethod
    def _has_open_penalty(self) -> bool: ...

    @abstractmethod
    def _pairs(self, problem: Problem, state: StateT) -> Pairs:
        """Return the variables of ``state``, in arrays that later steps leave alone."""

    def _rebalanced(self, before: Pairs, after: Pairs, state: State, steps: int) -> Self:
        """Return this solver, or a copy whose penalties are nearer to where the two of each pair travel equally far.

        The bound on the number of steps is the distance to the solution, ``rho |z - z*|^2 + |y - y*|^2 / rho``. The
        moves of the last few steps stand in for the two distances, and this penalty makes the bound least.
        """
        moves = np.array([[*map(squared_norm, old, new)] for old, new in zip(before, after, strict=True)])
        primal, dual = moves.reshape(-1, 2).T
        with np.errstate(all="ignore"):
            changes = np.clip(np.nan_to_num((dual / primal) ** (_BOLDNESS / 2), nan=1.0), 0.1, 10)
        if not self._may_loosen(state, steps):
            changes = np.maximum(changes, 1)
        old = np.r_[self._factors, np.ones(len(changes))][: len(changes)]  # a warm start may bring more or fewer
        new = np.clip(old * changes, *_FACTORS)
        if dual.any():
            new = np.where(dual > 0, new, np.maximum(new, np.minimum(old, _IDLE * new[dual > 0].min())))
        if not (np.abs(np.log(new / old)) > math.log(_WORTH_CHANGING)).any():
            return self
        return self._with_factors(tuple(new.tolist()))

    def _may_loosen(self, state: State, steps: int) -> bool:
        """Whether a long move of the primal variables shows, after ``steps`` steps, that a penalty is too stiff.

        It does not while the splits swing far apart, which a looser penalty would feed.
        """
        return (state.primal_residual or 0.0) <= _LOPSIDED * (state.dual_residual or 0.0)

    def _with_factors(self, factors: tuple[float, ...]) -> Self:
        changed = copy.copy(self)
        changed._factors = factors
        return changed


def coupling(problem: Problem, relative: float | None) -> float:
    """Return the penalty: ``relative`` times the mean curvature of the data term, or a choice made from its spectrum.

    The geometric mean of the extreme curvatures is optimal for quadratic problems; on sparse ones a fraction of it
    does better. Non-convex terms need a stiff coupling, or the iterates cycle.
    """
    least, mean, most = problem.data.model.curvatures
    if relative is not None:
        return relative * (mean or 1.0)
    if not problem.prior.convex:
        return mean or 1.0
    return 0.5 * math.sqrt(most) * math.sqrt(max(least, 1e-4 * most))  # their product may overflow
