"""The penalty that couples a split variable to its copy, in ADMM and in the primal-dual solvers."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from typing import Self

import numpy as np

from .base import Solver, StateT
from .problem import Problem

_WIDEST = 1e12


class PenalisedSolver(Solver[StateT]):
    """A solver whose ``penalty`` a long run may adapt, if the caller has given no step."""

    penalty: float | None

    @abstractmethod
    def _has_open_penalty(self) -> bool: ...

    @abstractmethod
    def _dual_point(self, problem: Problem, state: StateT) -> list[np.ndarray]:
        """Return the dual variables of the priors, in new arrays, in the units of a gradient at the signal."""

    def _rebalanced(self, problem: Problem, dual_moves: list[float], x_move: float, signal_move: float) -> Self:
        """Return this solver, or a copy with a better penalty, given the squared moves of a stretch of steps."""
        factor = balancing(problem, self.penalty, dual_moves, signal_move)
        penalty = factor * coupling(problem, self.penalty) / (problem.data.model.curvatures.mean or 1.0)
        if factor == 1 or not 1 / _WIDEST < penalty < _WIDEST:
            return self
        changed = copy.copy(self)
        changed.penalty = float(f"{penalty:.2g}")  # so that it reads well in a result's settings
        return changed


def balancing(problem: Problem, penalty: float | None, dual_moves: list[float], move: float) -> float:
    """Return the factor that takes a penalty halfway to where the primal and the dual variables travel equally far."""
    if not dual_moves or not (move or any(dual_moves)):
        return 1.0
    ratio = math.sqrt(sum(dual_moves)) / coupling(problem, penalty) / math.sqrt(move) if move else math.inf
    factor = min(max(math.sqrt(ratio), 0.1), 10)
    return 1.0 if 2 / 3 < factor < 3 / 2 else factor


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
