"""Douglas-Rachford splitting."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self, Unpack

import numpy as np

from .._kernels.dense import squared_norm
from ..support.overrides import shortcut
from .base import Inner, Solver, State, check_one_of, check_positive
from .forward_backward import inexact_prox
from .penalty_rule import coupling
from .problem import Problem


@dataclass(frozen=True)
class DouglasRachfordState(State):
    """``z`` is the variable that drives the iteration, and ``y`` holds the result of each prior's prox."""

    y: tuple[np.ndarray, ...]
    z: tuple[np.ndarray, ...]

    def remixed(self, matrix: np.ndarray) -> Self:
        moved = super().remixed(matrix)
        return replace(moved, z=tuple(z_i + (moved.x - self.x) for z_i in self.z))


class DouglasRachford(Solver[DouglasRachfordState]):
    r"""Minimises :math:`f + \sum_{i=1}^k g_i` with the prox of each function, and no gradient.

    .. math::
        x^+ &= \operatorname{prox}_{\gamma f / k}\left(\frac1k \sum_i z_i\right) \\
        y_i^+ &= \operatorname{prox}_{\gamma g_i}(2 x^+ - z_i) \\
        z_i^+ &= z_i + \mu (y_i^+ - x^+)

    With one prior these are the three lines of the textbook. With more, each has its own copy of the unknown, and the
    first line makes the copies agree. The state has the attributes ``x``, ``y`` and ``z``.

    Parameters
    ----------
    step_size, gamma, tau
        Three names for :math:`\gamma`. Any positive value converges. By default it follows the spectrum of
        :math:`A^T A`.
    relaxation
        :math:`\mu < 2`.
    **inner
        See :class:`Solver`.
    """

    def __init__(
        self,
        *,
        step_size: float | None = None,
        gamma: float | None = None,
        tau: float | None = None,
        relaxation: float = 1.0,
        **inner: Unpack[Inner],
    ) -> None:
        super().__init__(**inner)
        check_positive(step_size=step_size, gamma=gamma, tau=tau, relaxation=relaxation)
        check_one_of(step_size=step_size, gamma=gamma, tau=tau)
        self.step_size, self.gamma, self.tau, self.relaxation = step_size, gamma, tau, relaxation

    def objection(self, problem: Problem) -> str | None:
        if problem.dictionary is not None or not problem.data.has_prox:
            return "the prox of the data term has no closed form"
        if problem.smooth:
            return "it has no room for smooth priors"
        return inexact_prox(problem) if problem.terms else "it needs at least one non-smooth term"

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        return {"gamma": self.step_size or self.gamma or self.tau or 1 / coupling(problem, None), "mu": self.relaxation}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> DouglasRachfordState:
        self.check(problem)
        x = problem.unknown(signal)
        return DouglasRachfordState(x, y=(x,) * len(problem.terms), z=(x,) * len(problem.terms))

    def step(self, problem: Problem, state: DouglasRachfordState) -> DouglasRachfordState:
        gamma, mu = self.step_sizes(problem).values()
        f, g, k = problem.data, problem.functions, len(problem.terms)

        x = f.prox(sum(state.z[1:], state.z[0]) / k, gamma / k)
        y = tuple(g[i].prox(2 * x - state.z[i], gamma) for i in range(k))
        z = tuple(state.z[i] + mu * (y[i] - x) for i in range(k))

        primal = sum(squared_norm(y_i, x) for y_i in y)
        return DouglasRachfordState(x, y, z, **problem.residuals(primal, squared_norm(x, state.x), x))

    @shortcut
    def multipliers(self, problem: Problem, state: DouglasRachfordState) -> list[np.ndarray]:
        gamma = self.step_sizes(problem)["gamma"]
        return problem.on_coefficients([(state.x - z_i) / gamma for z_i in state.z])
