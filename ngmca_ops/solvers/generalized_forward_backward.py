"""Generalized forward-backward splitting: Algorithm 2 of the paper."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self, Unpack

import numpy as np

from .._kernels.dense import squared_norm
from ..support.overrides import shortcut
from .base import Inner, Solver, State, check_one_of, check_positive
from .forward_backward import inexact_prox
from .problem import NO_GRADIENT, Problem


@dataclass(frozen=True)
class GeneralizedForwardBackwardState(State):
    """``z`` holds one auxiliary point for each term, and ``x`` is their mean."""

    z: tuple[np.ndarray, ...]

    def remixed(self, matrix: np.ndarray) -> Self:
        moved = super().remixed(matrix)
        return replace(moved, z=tuple(z_i + (moved.x - self.x) for z_i in self.z))


class GeneralizedForwardBackward(Solver[GeneralizedForwardBackwardState]):
    r"""Minimises :math:`f + \sum_{i=1}^k g_i`, for smooth :math:`f` and terms that each have an exact prox.

    .. math::
        z_i^+ &= z_i + \mu \left(\operatorname{prox}_{k \gamma g_i}(2 x - z_i - \gamma \nabla f(x)) - x\right) \\
        x^+ &= \frac1k \sum_i z_i^+

    With one term this is forward-backward splitting (Raguet, Fadili and Peyré, 2013).

    Parameters
    ----------
    step_size, gamma, tau
        Three names for :math:`\gamma < 2 / L`. By default :math:`1.8 / L`, or :math:`1 / L` if a term is not convex.
    relaxation
        :math:`\mu < \min(3 / 2, 1 / 2 + 1 / (L \gamma))`.
    **inner
        See :class:`Solver`.
    """

    inner_iterations = 24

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
        if problem.data.lipschitz is None:
            return NO_GRADIENT
        return inexact_prox(problem) if problem.terms else "it needs at least one non-smooth term"

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        boldness = 1.8 if problem.convex else 1.0
        return {
            "gamma": self.step_size or self.gamma or self.tau or boldness / problem.lipschitz,
            "mu": self.relaxation,
        }

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> GeneralizedForwardBackwardState:
        self.check(problem)
        x = problem.unknown(signal)
        return GeneralizedForwardBackwardState(x, z=(x,) * len(problem.terms))

    def step(self, problem: Problem, state: GeneralizedForwardBackwardState) -> GeneralizedForwardBackwardState:
        gamma, mu = self.step_sizes(problem).values()
        k = len(problem.terms)

        gradient = problem.gradient(state.x)
        z = tuple(
            z_i + mu * (g_i.prox(2 * state.x - z_i - gamma * gradient, k * gamma) - state.x)
            for g_i, z_i in zip(problem.functions, state.z, strict=True)
        )
        x = sum(z[1:], z[0]) / k

        change = sum(squared_norm(z_i, old) for z_i, old in zip(z, state.z, strict=True)) / k
        return GeneralizedForwardBackwardState(x, z, residual=problem.relative(change, x))

    @shortcut
    def multipliers(self, problem: Problem, state: GeneralizedForwardBackwardState) -> list[np.ndarray] | None:
        gamma, k, gradient = self.step_sizes(problem)["gamma"], len(problem.terms), problem.gradient(state.x)
        return problem.on_coefficients([(state.x - z_i - gamma * gradient) / (k * gamma) for z_i in state.z])
