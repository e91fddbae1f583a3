"""Forward-backward splitting, with FISTA's momentum."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .base import Solver, State, check_positive
from .problem import Problem


@dataclass(frozen=True)
class ForwardBackwardState(State):
    """``ahead`` is the extrapolated point, and ``t`` FISTA's momentum counter."""

    ahead: np.ndarray
    t: float

    _primal = ("x", "ahead")


class ForwardBackward(Solver[ForwardBackwardState]):
    r"""Minimises :math:`f + g`, for smooth :math:`f` and one term :math:`g` with an exact prox.

    .. math::
        x^+ &= \operatorname{prox}_{\gamma g}(y - \gamma \nabla f(y)) \\
        y^+ &= x^+ + \frac{t - 1}{t^+} (x^+ - x), \qquad t^+ = \frac{1 + \sqrt{1 + 4 t^2}}{2}

    Parameters
    ----------
    accelerate
        Use FISTA's momentum, restarted whenever it points uphill. With False, :math:`y = x`.
    step_size
        :math:`\gamma`. By default :math:`1 / L`, where :math:`L` is the Lipschitz constant of :math:`\nabla f`.
    **inner
        See :class:`Solver`.
    """

    def __init__(self, *, accelerate: bool = True, step_size: float | None = None, **inner: Any) -> None:
        super().__init__(**inner)
        check_positive(step_size=step_size)
        self.accelerate, self.step_size = accelerate, step_size

    def objection(self, problem: Problem) -> str | None:
        if len(problem.terms) > 1:
            return f"it takes one non-smooth term, and there are {len(problem.terms)}"
        return inexact_prox(problem)

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        return {"gamma": self.step_size or 1 / problem.lipschitz}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> ForwardBackwardState:
        self.check(problem)
        x = problem.unknown(signal)
        return ForwardBackwardState(x, ahead=x, t=1.0)

    def step(self, problem: Problem, state: ForwardBackwardState) -> ForwardBackwardState:
        gamma = self.step_sizes(problem)["gamma"]
        x = state.ahead - gamma * problem.gradient(state.ahead)
        for g in problem.functions:  # one at most: chained proxes would not be the prox of their sum
            x = g.prox(x, gamma)

        descent, motion = x - state.ahead, x - state.x
        t = state.t if self.accelerate and np.vdot(descent, motion) >= 0 else 1.0
        next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        ahead = x + (t - 1) / next_t * motion
        return ForwardBackwardState(x, ahead, next_t, residual=problem.relative(np.vdot(descent, descent), x))


def inexact_prox(problem: Problem) -> str | None:
    """Object to the first term whose prox would need an inner loop."""
    for g in problem.functions:
        if not g.exact_prox:
            return f"the prox of {g} has no closed form"
    return None
