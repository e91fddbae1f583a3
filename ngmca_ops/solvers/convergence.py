"""Solving one problem to the end, and telling honestly whether the end was reached.

A small residual only says that the last step was short. On a badly conditioned problem steps are short long before the
minimum is near, so a run goes on until the decay of its speed shows how far it still has to go.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._kernels.dense import squared_norm
from ..losses.terms.misfit import Misfit
from .acceleration import Accelerated
from .admm import ADMM, ADMMState
from .base import Solver, State
from .choice import choose_solver
from .forward_backward import ForwardBackward
from .penalty_rule import PenalisedSolver
from .problem import Problem
from .subproblems import LinearSubproblem

#: The distance that is left may be this many times the tolerance on the residual.
SLACK = 10
#: A distance that passes under any tolerance. Where minima nearly tie, the last digits creep for very long.
_NEAR_ENOUGH = 1e-6
_LEAST_STEPS = 300
#: Steps before ADMM is accelerated.
_PLAIN_STEPS = 30
#: Steps after which a solver that was chosen by rule gives way to ADMM, if its system is small and if it is not.
_PATIENCE = {True: 100, False: 1000}


class _Stretch(NamedTuple):
    steps: int
    speed: float


class _Mark(NamedTuple):
    """Where a run stood when a stretch of steps began."""

    x: np.ndarray
    signal: np.ndarray
    duals: list[np.ndarray]


class WarmStart(NamedTuple):
    """Where an earlier run ended: its signal, its solver with the steps that it had found, and that solver's state."""

    signal: np.ndarray
    solver: Solver[Any]
    state: State


class Minimisation:
    """Follows a solver step by step, so that its latest state outlives an interruption.

    Without a ``solver`` one is chosen, and replaced if it is slow. Penalties that the caller left open are adapted.
    """

    def __init__(self, problem: Problem, solver: Solver[Any] | None, start: np.ndarray | WarmStart | None) -> None:
        self.problem, self._is_free = problem, solver is None
        self.solver = solver or choose_solver(problem).solver
        # The solver again, if its penalty is ours to adapt.
        self._adapted = (
            self.solver if isinstance(self.solver, PenalisedSolver) and self.solver._has_open_penalty() else None
        )
        self.state: State = self.solver.start(problem, start.signal if isinstance(start, WarmStart) else start)
        if isinstance(start, WarmStart) and _layout(start.state) == _layout(self.state):
            self.state = copy.deepcopy(start.state)
        #: Called with the state after each step.
        self.watcher: Callable[[State], None] | None = None
        self.history: list[tuple[float, float | None, float | None]] = []
        #: The estimated distance to the minimum, as a fraction of the size of the signal.
        self.distance = math.inf
        self._accelerated: Accelerated | None = None

    def take(self, steps: int, tol: float) -> None:
        """Take ``steps`` steps, or fewer if the residual falls to ``tol``."""
        self._stepper().solve(self.problem, self.state, iterations=steps, tol=tol, callback=self._note, overwrite=True)

    def _stepper(self) -> Solver[Any]:
        admm, state, fast = self._adapted, self.state, self._accelerated
        if not (isinstance(admm, ADMM) and isinstance(state, ADMMState)) or len(self.history) < _PLAIN_STEPS:
            return self.solver
        if not Accelerated.suits(self.problem, state):
            return self.solver
        if fast is None or fast.admm is not admm or fast.problem is not self.problem:
            fast = self._accelerated = Accelerated(admm, self.problem, state)
        return fast

    def finish(self, iterations: int, tol: float) -> bool:
        """Step until the minimum is reached within ``tol``, or ``iterations`` times. Return whether it was reached."""
        self.history.clear()
        epsilon = float(np.finfo(self.problem.data.dtype).eps)
        tol = max(tol, 4 * epsilon)
        rounding, earlier, first_within = min(tol, 8 * epsilon), None, math.inf
        while (taken := len(self.history)) < iterations:
            before = self._mark()
            self.take(min(max(taken // 4, 3), iterations - taken), rounding)
            signal, count, residual = self.problem.signal(self.state.x), len(self.history), self.state.residual
            move = squared_norm(signal, before.signal)
            latest = _Stretch(count - taken, self.problem.relative(move, signal) / (count - taken))
            self.distance = 0.0 if residual <= rounding else _distance_left(earlier, latest)

            if residual <= tol:
                first_within = min(first_within, count)
                # Unless the conditioning rules them out, slow directions need time to show from under the fast ones.
                is_confirmed = residual <= max(tol / self.problem.data.model.condition, rounding) or count >= min(
                    max(2 * first_within, _LEAST_STEPS), iterations
                )
                if is_confirmed and self.distance <= max(SLACK * tol, _NEAR_ENOUGH):
                    return True
            # Two stretches with the same settings give a decay, so those change after every other one at most.
            changed = count < iterations and earlier is not None and self._improve(count, before)
            earlier = None if changed else latest
        return False

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the unknown and its signal, each meeting its constraints."""
        problem, x = self.problem, self.state.x
        is_simple = problem.convex and len(problem.terms) == 1 and not ForwardBackward().objection(problem)
        if self._is_free and is_simple and self.state.primal_residual is not None:
            # Splitting leaves dust where a prox gives exact zeros. A forward-backward step never raises the cost.
            gamma = 1 / problem.lipschitz
            x = problem.functions[0].prox(x - gamma * problem.gradient(x), gamma)
        return problem.feasible(x)

    def warm_start(self) -> WarmStart:
        """Return what a later run needs to go on from here."""
        return WarmStart(self.problem.signal(self.state.x), self.solver, self.state)

    def residuals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the residual of each step, and its primal and dual parts, which are NaN if the solver has none."""
        whole, primal, dual = np.array(self.history, dtype=float).reshape(-1, 3).T
        return whole, primal, dual

    def _note(self, state: State) -> None:
        self.state = state
        self.history.append((state.residual, state.primal_residual, state.dual_residual))
        if self.watcher is not None:
            self.watcher(state)

    def _improve(self, count: int, before: _Mark) -> bool:
        """Adapt the solver to what the run has shown, and return whether anything changed."""
        if count < 10 or not self.problem.convex:
            return False
        if self._is_free and not isinstance(self.solver, ADMM) and self._change_to_admm(count):
            return True
        rebalanced = self._adapted is not None and self._rebalance(self._adapted, before)
        return self._renew_curvature() or rebalanced

    def _change_to_admm(self, count: int) -> bool:
        admm = ADMM(linear_solve=True)
        if count < _PATIENCE[LinearSubproblem.is_small(self.problem)] or admm.objection(self.problem):
            return False
        x = self.state.x
        self.state = replace(admm.start(self.problem), x=x, signal=self.problem.signal(x))
        self.solver = self._adapted = admm
        return True

    def _rebalance(self, solver: PenalisedSolver[Any], earlier: _Mark) -> bool:
        now = self._mark()
        dual_moves = [squared_norm(new, old) for new, old in zip(now.duals, earlier.duals, strict=True)]
        moves = squared_norm(now.x, earlier.x), squared_norm(now.signal, earlier.signal)
        self.solver = self._adapted = solver._rebalanced(self.problem, dual_moves, *moves)
        return self.solver is not solver

    def _mark(self) -> _Mark:
        duals = self._adapted._dual_point(self.problem, self.state) if self._adapted else []
        return _Mark(self.state.x, self.problem.signal(self.state.x), duals)

    def _renew_curvature(self) -> bool:
        data = self.problem.data
        if not isinstance(data, Misfit):
            return False
        renewed = data.around(self.problem.signal(self.state.x))
        if np.abs(np.log(renewed.curvature / data.curvature)).max() < 1:
            return False
        self.problem = Problem(renewed, self.problem.prior)
        return True


def _layout(state: State) -> list[object]:
    """Return the kind of a state and the shapes of its variables, which tell whether it suits another problem."""
    lists = [part for part in vars(state).values() if isinstance(part, Sequence)]
    return [type(state), state.x.shape, state.x.dtype, *([np.shape(item) for item in part] for part in lists)]


def _distance_left(earlier: _Stretch | None, latest: _Stretch) -> float:
    """Return how far the iterate will still travel, if its speed keeps decaying as it did between two stretches."""
    if latest.speed == 0:
        return 0.0
    if earlier is None or latest.speed >= earlier.speed:
        return math.inf
    rate = 2 * math.log(earlier.speed / latest.speed) / (earlier.steps + latest.steps)
    return latest.speed * latest.steps / math.expm1(min(rate * latest.steps, 50))
