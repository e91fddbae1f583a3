"""Solving one problem to the end, and telling honestly whether the end was reached.

A small residual only says that the last step was short. On a badly conditioned problem steps are short long before the
minimum is near, so a run goes on until the decay of its speed shows how far it still has to go.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernels.dense import squared_norm
from ..losses.terms.misfit import Misfit
from .acceleration import Accelerated
from .admm import ADMM, ADMMState
from .base import Solver, State
from .best_point import BestPoint
from .choice import choose_solver
from .forward_backward import ForwardBackward
from .penalty_rule import Pairs, PenalisedSolver
from .problem import Problem

#: The distance that is left may be this many times the tolerance on the residual.
SLACK = 10
#: A distance that passes under any tolerance. Where minima nearly tie, the last digits creep for very long.
_NEAR_ENOUGH = 1e-6
_LEAST_STEPS = 300
#: Steps before ADMM is accelerated.
_PLAIN_STEPS = 30
#: Steps before the cost is watched. Stretches are so short at first that this would slow a run.
_UNWEIGHED_STEPS = 16
#: The penalties are adapted this often in a long stretch. Stretches grow, so the changes still become ever rarer.
_LEGS, _SHORTEST_LEG = 3, 8


class _Stretch(NamedTuple):
    steps: int
    speed: float


class WarmStart(NamedTuple):
    """Where an earlier run ended: its signal, its solver with the steps that it had found, and that solver's state."""

    signal: np.ndarray
    solver: Solver[Any]
    state: State
    steps: int
    converged: bool = False


class Minimisation:
    """Follows a solver step by step, so that its latest state outlives an interruption.

    Without a ``solver`` one is chosen. Penalties that the caller left open are adapted.
    """

    def __init__(self, problem: Problem, solver: Solver[Any] | None, start: np.ndarray | WarmStart | None) -> None:
        self.problem, self._is_free = problem, solver is None
        self.solver = solver or choose_solver(problem, to_the_end=True).solver
        self.state: State = self.solver.start(problem, start.signal if isinstance(start, WarmStart) else start)
        self._earlier_steps, self._was_converged = 0, False
        if isinstance(start, WarmStart) and _layout(start.state) == _layout(self.state):
            self.state, self._earlier_steps = copy.deepcopy(start.state), start.steps
            self._was_converged = start.converged
            if (adapted := self._with_open_penalty) and isinstance(start.solver, PenalisedSolver):
                self.solver = adapted._with_factors(start.solver._factors)
        #: Called with the state after each step.
        self.watcher: Callable[[State], None] | None = None
        self.history: list[tuple[float, float | None, float | None]] = []
        #: The estimated distance to the minimum, as a fraction of the size of the signal.
        self.distance = math.inf
        self._accelerated: Accelerated | None = None
        self._best: BestPoint | None = None

    @property
    def _adapted(self) -> PenalisedSolver[Any] | None:
        """The solver again, if its penalties are ours to adapt."""
        return self._with_open_penalty if self.problem.convex else None

    @property
    def _with_open_penalty(self) -> PenalisedSolver[Any] | None:
        return self.solver if isinstance(self.solver, PenalisedSolver) and self.solver._has_open_penalty() else None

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
        best = self._best = BestPoint(self.problem, self.state.x)
        while (taken := len(self.history)) < iterations:
            before, steps = self.problem.signal(self.state.x), min(max(taken // 4, 3), iterations - taken)
            # Anderson's method would forget its course at each change, so an accelerated run has no legs.
            legs = _LEGS if self._stepper() is self._adapted and steps >= _LEGS * _SHORTEST_LEG else 1
            pairs = self._take_in_legs(steps, legs, rounding)
            signal, count, residual = self.problem.signal(self.state.x), len(self.history), self.state.residual
            if residual <= rounding:  # a fixed point, which no further step can improve
                self.distance, self._best = 0.0, None
                return True
            latest = _Stretch(
                count - taken, self.problem.relative(squared_norm(signal, before), signal) / (count - taken)
            )
            self.distance = _distance_left(earlier, latest)
            is_far_above = (residual <= tol or count >= _UNWEIGHED_STEPS) and best.is_far_below(self.state.x, count)

            if residual <= tol and not is_far_above:
                first_within = min(first_within, count)
                # Unless the conditioning rules them out, slow directions need time to show from under the fast ones.
                is_confirmed = (
                    count >= min(max(2 * first_within, _LEAST_STEPS - self._earlier_steps), iterations)
                    or (self._was_converged and all(step[0] <= tol for step in self.history))
                    or residual <= tol / self.problem.data.model.condition
                )
                has_settled = not best.change > max(tol, _NEAR_ENOUGH)
                if is_confirmed and has_settled and self.distance <= max(SLACK * tol, _NEAR_ENOUGH):
                    return True
            # A decay shows between two stretches with the same settings, or with many. So near the end, the settings
            # of a run without legs change after every other stretch.
            may_change = count < iterations and (residual > tol or earlier is not None or legs > 1)
            has_changed = may_change and self._rebalance(pairs) | self._renew_curvature()
            earlier = None if has_changed and legs == 1 else latest
        return False

    def _take_in_legs(self, steps: int, legs: int, tol: float) -> Pairs:
        """Take ``steps`` steps, adapting the penalties between the legs. Return the pairs from before the last leg.

        No one penalty suits all entries: in total variation, flat regions want a stiff one and edges a loose one.
        Adapted often, it swings between the two, and serves each in turn.
        """
        pairs = self._pairs()
        for leg in range(legs):
            if leg:
                self._rebalance(pairs)
                pairs = self._pairs()
            self.take((steps + leg) // legs, tol)
            if self.state.residual <= tol:
                break
        return pairs

    def result(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the unknown and its signal, each meeting its constraints."""
        problem, x = self.problem, self.state.x
        if self._best is not None and self._best.is_far_below(x, len(self.history)):
            x = self._best.x
        was_split = self._is_free and self.state.primal_residual is not None
        if was_split and problem.convex and len(problem.terms) == 1 and not ForwardBackward().objection(problem):
            # Splitting leaves dust where a prox gives exact zeros. A forward-backward step never raises the cost.
            gamma = 1 / problem.lipschitz
            x = problem.functions[0].prox(x - gamma * problem.gradient(x), gamma)
        return problem.feasible(x)

    def warm_start(self) -> WarmStart:
        """Return what a later run needs to go on from here."""
        steps = self._earlier_steps + len(self.history)
        return WarmStart(self.problem.signal(self.state.x), self.solver, self.state, steps)

    def residuals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the residual of each step, and its primal and dual parts, which are NaN if the solver has none."""
        whole, primal, dual = np.array(self.history, dtype=float).reshape(-1, 3).T
        return whole, primal, dual

    def _note(self, state: State) -> None:
        self.state = state
        self.history.append((state.residual, state.primal_residual, state.dual_residual))
        if self.watcher is not None:
            self.watcher(state)

    def _rebalance(self, before: Pairs) -> bool:
        """Adapt the penalties to the moves since ``before``, and return whether they changed."""
        if not before or (solver := self._adapted) is None:
            return False
        self.solver = solver._rebalanced(before, self._pairs(), self.state, len(self.history))
        return self.solver is not solver

    def _pairs(self) -> Pairs:
        return self._adapted._pairs(self.problem, self.state) if self._adapted else []

    def _renew_curvature(self) -> bool:
        data = self.problem.data
        if not (isinstance(data, Misfit) and self._adapted):
            return False
        renewed = data.around(self.problem.signal(self.state.x))
        if renewed.has_curvature_of(data):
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
