"""The cheapest point that a run has passed, which tells when a later one cannot be the minimum."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ..losses.terms.misfit import Misfit
from ..operators.optional import forward
from ..support.overrides import is_redefined
from .problem import Problem

#: A cost is far above the least if the excess is this share of that cost and of what the run has gained.
_FAR = 1e-3
#: Runs this short end before anything is adapted, and are spared the price of a cost.
_FEW_STEPS = 4


class BestPoint:
    """Splitting methods do not lower the cost at every step, so a run shows its iterate here now and then."""

    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        self.problem, self.x = problem, start
        # A user's prox need not be that of the value which it inherits.
        self._is_telling = problem.convex and not any(is_redefined(leaf) for leaf, _ in problem.prior._leaves())
        self._least, self._first, self._latest = math.inf, math.nan, math.inf
        self._is_far_above, self._shown = False, start
        #: How much the cost changed between the last two points, as a share of its scale. It is 0 if not known.
        self.change = 0.0

    def is_far_below(self, x: np.ndarray, steps: int) -> bool:
        """Whether an earlier point costs far less than ``x``. If ``x`` costs less, it becomes the best."""
        if steps >= _FEW_STEPS and self._is_telling and x is not self._shown:
            with suppress(NotImplementedError):  # a prior that is known by its prox alone
                before = self._weigh(self.x) if self._shown is self.x and math.isnan(self._first) else self._latest
                self._shown, self._latest = x, self._weigh(x)
                if 0 < (scale := abs(self._least) + _FAR * (self._first - self._least)) < math.inf:
                    self._is_far_above = self._latest - self._least > _FAR * scale
                    self.change = abs(self._latest - before) / scale
        return self._is_far_above

    def _weigh(self, x: np.ndarray) -> float:
        unknown = self.problem.feasible(x)[0]
        cost = self.problem.cost(unknown)
        if cost < self._least and self._is_allowed(unknown):
            self.x, self._least, self._first = x, cost, cost if math.isnan(self._first) else self._first
        return cost

    def _is_allowed(self, x: np.ndarray) -> bool:
        """Whether x meets even the constraints that cannot be projected on. If not, its cost proves nothing."""
        problem, data = self.problem, self.problem.data
        if isinstance(data, Misfit) and not data.is_defined_at(problem.signal(x)):
            return False
        constraints = (term for term in problem.terms if any(leaf._constrains() for leaf, _ in term.prior._leaves()))
        return all(math.isfinite(term.prior.value(forward(term.operator, x))) for term in constraints)
