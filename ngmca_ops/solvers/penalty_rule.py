"""The penalty that couples a split variable to its copy, in ADMM and in the primal-dual solvers."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from typing import Self

import numpy as np

from .base import Solver, StateT
from .problem import Problem


class PenalisedSolver(Solver[StateT]):
    """A solver whose ``penalty`` a long run may adapt, if the caller has given no step."""

    penalty: float | None

    @abstractmethod
    def _has_open_penalty(self) -> bool: ...

    @abstractmethod
    def _dual_point(self, problem: Problem, state: StateT) -> list[np.ndarray]:
        """Return the dual variables of the priors, in new arrays, in the units of a gradient at the signal."""

    def _with_penalty(self, penalty: float) -> Self:
        changed = copy.copy(self)
        changed.penalty = penalty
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
    return 0.5 * math.sqrt(most * max(least, 1e-4 * most))
