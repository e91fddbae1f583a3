"""Generalized forward-backward splitting: Algorithm 2 of the paper."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._kernels.dense import squared_norm
from .base import Solver, State, check_positive
from .forward_backward import inexact_prox
from .problem import Problem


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
    step_size
        :math:`\gamma < 2 / L`. By default :math:`1.8 / L`, or :math:`1 / L` if a term is not convex.
    relaxation
        :math:`\mu < \min(3 / 2, 1 / 2 + 1 / (L \gamma))`.
    **inner
        See :class:`Solver`.
    """

    inner_iterations = 24

    def __init__(self, *, step_size: float | None = None, relaxation: float = 1.0, **inner: Any) -> None:
        super().__init__(**inner)
        check_positive(step_size=step_size, relaxation=relaxation)
        self.step_size, self.relaxation = step_size, relaxation

    def objection(self, problem: Problem) -> str | None:
        return inexact_prox(problem) if problem.terms else "it needs at least one non-smooth term"

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        boldness = 1.8 if problem.prior.convex else 1.0
        return {"gamma": self.step_size or boldness / problem.lipschitz, "mu": self.relaxation}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> GeneralizedForwardBackwardState:
        self.check(problem)
        x = problem.unknown(signal)
        return GeneralizedForwardBackwardState(x, z=(x,) * len(problem.terms))

    def step(self, problem: Problem, state: GeneralizedForwardBackwardState) -> GeneralizedForwardBackwardState:
        gamma, mu = self.step_sizes(problem).values()
        k = len(problem.terms)

        target = 2 * state.x - gamma * problem.gradient(state.x)
        z = tuple(
            z_i + mu * (g_i.prox(target - z_i, k * gamma) - state.x)
            for g_i, z_i in zip(problem.functions, state.z, strict=True)
        )
        x = sum(z[1:], z[0]) / k

        change = sum(squared_norm(z_i, old) for z_i, old in zip(z, state.z, strict=True)) / k
        return GeneralizedForwardBackwardState(x, z, residual=problem.relative(change, x))
