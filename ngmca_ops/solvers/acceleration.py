"""Anderson's acceleration of ADMM, for long runs on small problems.

Near the minimum ADMM is an affine map, whose slow directions spiral or creep. The combination of the last few results
that has the least residual removes them, as a Krylov method would. A combination is kept only if it does not raise
the residual, so the method cannot take many more steps than ADMM alone.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from .admm import ADMM, ADMMState
from .base import Solver
from .linear_steps import IterativeStep, linear_step_kind
from .problem import Problem
from .splits import LossSplit

_MEMORY = 40
#: With more entries than this in the splits, combining the results costs more time than it saves.
_MOST_ENTRIES = 6000
#: Squared moves that differ by less than this fraction count as equal.
_ALIKE = 1e-3
_RIDGE = 1e-13


class _Step(NamedTuple):
    result: np.ndarray
    move: np.ndarray
    squared_move: float


class Accelerated(Solver[ADMMState]):
    """Takes the steps of ``admm`` on one problem, each from a point that the earlier ones suggest.

    Unlike the other solvers it remembers its course, so one object serves one run.
    """

    def __init__(self, admm: ADMM, problem: Problem, state: ADMMState) -> None:
        self.admm, self.problem = admm, problem
        self._plain = admm = copy.copy(admm)
        admm.relaxation = 1.0  # the combination finds its own
        self._splits = admm._linear_step(problem, state).splits
        # ADMM contracts K x + u, in the norm that the penalties define. That part of a packed state is watched.
        self._roots = [np.sqrt(s.rho * s.data.weights if isinstance(s, LossSplit) else s.rho) for s in self._splits]
        self._watched, self._like = sum(u.size for u in state.u), admm.step(problem, state)
        self._next, self._is_guess, self._stride = self._packed(self._like), False, 1.0
        self._last: _Step | None = None
        self._least = np.inf
        # The differences between successive results and between successive moves, and the products of the latter.
        self._results, self._moves = np.empty((_MEMORY, self._next.size)), np.empty((_MEMORY, self._watched))
        self._gram, self._ridge, self._count = np.zeros((_MEMORY, _MEMORY)), np.zeros(_MEMORY), 0

    @staticmethod
    def suits(problem: Problem, state: ADMMState) -> bool:
        """Whether the steps are exact enough to be combined, and short enough for that to pay."""
        is_exact = linear_step_kind(problem) is not IterativeStep
        is_small = 0 < sum(u.size for u in state.u) <= _MOST_ENTRIES
        return problem.convex and is_exact and is_small and state.x.dtype == np.float64

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> ADMMState:
        return self.admm.start(problem, signal)

    def step(self, problem: Problem, state: ADMMState) -> ADMMState:
        stepped = self._plain.step(problem, self._unpacked(self._next))
        result = self._packed(stepped)
        change = result - self._next
        move = change[: self._watched]
        step = _Step(result, move, float(move @ move))
        if self._last is not None and self._is_guess and not step.squared_move <= (1 + _ALIKE) * self._least:
            self._next, self._is_guess = self._last.result, False
            self._stride, self._count = max(self._stride / 8, 1), 0
            return state

        self._next, self._is_guess = result, False
        if self._last is not None and step.squared_move > 0:
            self._next, self._is_guess = self._guess(step, self._last, change), True
        self._last, self._least = step, min(self._least, step.squared_move)
        return stepped

    def _guess(self, step: _Step, last: _Step, change: np.ndarray) -> np.ndarray:
        slot, kept = self._count % _MEMORY, min(self._count + 1, _MEMORY)
        self._count += 1
        self._results[slot], self._moves[slot] = step.result - last.result, step.move - last.move
        self._gram[slot, :kept] = self._gram[:kept, slot] = self._moves[:kept] @ self._moves[slot]
        travelled = self._results[slot, : self._watched]
        self._ridge[slot] = _RIDGE * (self._gram[slot, slot] + travelled @ travelled + step.squared_move)
        if self._gram[slot, slot] < _ALIKE**2 * step.squared_move:
            # The iterate drifts at constant speed, towards the point where some term changes its regime.
            self._stride *= 2
            return step.result + self._stride * change
        shares = np.linalg.solve(self._gram[:kept, :kept] + np.diag(self._ridge[:kept]), self._moves[:kept] @ step.move)
        return step.result - shares @ self._results[:kept]

    def _packed(self, state: ADMMState) -> np.ndarray:
        watched = [root * (s.apply(state.x) + u) for root, s, u in zip(self._roots, self._splits, state.u, strict=True)]
        return np.concatenate([*watched, state.x, state.signal, *state.u], axis=None)

    def _unpacked(self, vector: np.ndarray) -> ADMMState:
        arrays, end, like = [], self._watched, self._like
        for model in (like.x, like.signal, *like.u):
            arrays.append(vector[end : end + model.size].reshape(model.shape))
            end += model.size
        return ADMMState(arrays[0], like.z, arrays[2:], like.rho, arrays[1], like.base_rho)
