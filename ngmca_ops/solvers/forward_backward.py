"""Forward-backward splitting, with FISTA's momentum."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from .._kernels.dense import squared_norm
from .base import Inner, Solver, State, check_one_of, check_positive
from .problem import NO_GRADIENT, Problem


@dataclass(frozen=True)
class ForwardBackwardState(State):
    """``y`` is the extrapolated point, and ``t`` FISTA's momentum counter."""

    y: np.ndarray
    t: float

    _primal = ("x", "y")


class ForwardBackward(Solver[ForwardBackwardState]):
    r"""Minimises :math:`f + g`, for smooth :math:`f` and one term :math:`g` with an exact prox.

    .. math::
        x^+ &= \operatorname{prox}_{\gamma g}(y - \gamma \nabla f(y)) \\
        t^+ &= \frac{1 + \sqrt{1 + 4 t^2}}{2} \\
        y^+ &= x^+ + \frac{t - 1}{t^+} (x^+ - x)

    Parameters
    ----------
    accelerate
        Use FISTA's momentum. It restarts from :math:`t = 1` whenever it points uphill. With False, :math:`t` is always
        1, so that :math:`y = x`.
    step_size, gamma, tau
        Three names for :math:`\gamma`. By default :math:`1 / L`, where :math:`L` is the Lipschitz constant of
        :math:`\nabla f`.
    **inner
        See :class:`Solver`.
    """

    def __init__(
        self,
        *,
        accelerate: bool = True,
        step_size: float | None = None,
        gamma: float | None = None,
        tau: float | None = None,
        **inner: Unpack[Inner],
    ) -> None:
        super().__init__(**inner)
        check_positive(step_size=step_size, gamma=gamma, tau=tau)
        check_one_of(step_size=step_size, gamma=gamma, tau=tau)
        self.accelerate, self.step_size, self.gamma, self.tau = accelerate, step_size, gamma, tau

    def objection(self, problem: Problem) -> str | None:
        # The constant may take many products to measure, so it is asked for only where it can be missing.
        if not problem.data.quadratic and problem.data.lipschitz is None:
            return NO_GRADIENT
        if len(problem.terms) > 1:
            return f"it takes one non-smooth term, and there are {len(problem.terms)}"
        return inexact_prox(problem)

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        return {"gamma": self.step_size or self.gamma or self.tau or 1 / problem.lipschitz}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> ForwardBackwardState:
        self.check(problem)
        x = problem.unknown(signal)
        return ForwardBackwardState(x, y=x, t=1.0)

    def step(self, problem: Problem, state: ForwardBackwardState) -> ForwardBackwardState:
        gamma = self.step_sizes(problem)["gamma"]
        prox = problem.functions[0].prox if problem.terms else lambda x, gamma: x

        x = prox(state.y - gamma * problem.gradient(state.y), gamma)
        step = x - state.y
        t = state.t if self.accelerate and state.t > 1 and np.vdot(step, x - state.x) >= 0 else 1.0
        next_t = (1 + math.sqrt(1 + 4 * t**2)) / 2
        y = x if t == 1 else x + (t - 1) / next_t * (x - state.x)

        return ForwardBackwardState(x, y, next_t, residual=problem.relative(squared_norm(step), x))


def inexact_prox(problem: Problem) -> str | None:
    """Object to the first term whose prox would need an inner loop."""
    for g in problem.functions:
        if not g.exact_prox:
            return f"the prox of {g} has no closed form"
    return None
