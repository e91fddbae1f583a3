"""What Chambolle-Pock and Condat-Vu share: the part that each function plays, and the rule for the steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from .._kernels.dense import squared_norm
from ..losses.terms.misfit import Misfit
from ..support.overrides import acts_as, shortcut
from .base import Inner, State, check_one_of, check_positive
from .penalty_rule import Pairs, PenalisedSolver, coupling
from .problem import Problem, squared_gain
from .splits import LossSplit, Split


@dataclass(frozen=True)
class PrimalDualState(State):
    """``x_bar`` is the extrapolated point, and ``u`` holds the dual variables."""

    x_bar: np.ndarray
    u: Sequence[np.ndarray]

    _primal = ("x", "x_bar")


class Roles:
    """A problem as ``p(x) + h(x) + sum_i g_i(K_i x)``: p is used through its prox, and h through its gradient.

    The data term is p if it has a prox. Otherwise a term with no operator is p, and the data term is part of h or, if
    it cannot be or ``split_loss`` prefers so, the last of the g_i.
    """

    def __init__(self, problem: Problem, split_loss: bool) -> None:
        self.problem, data = problem, problem.data
        self.data_prox = problem.dictionary is None and data.has_prox
        self.loss = None
        if isinstance(data, Misfit) and not self.data_prox and (split_loss or data.lipschitz is None):
            self.loss = LossSplit(data, problem.dictionary)
        self.data_gradient = not self.data_prox and self.loss is None
        self.primal = None if self.data_prox else next((t for t in problem.terms if t.operator is None), None)
        self.terms = [term for term in problem.terms if term is not self.primal]

    def splits(self, sigma: float, as_given: bool) -> list[Split | LossSplit]:
        """Return the g_i and K_i, each with its dual step."""
        splits = [Split.of(term, sigma if as_given else sigma / squared_gain(term.operator)) for term in self.terms]
        return [*splits, self.loss] if self.loss else [*splits]

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        if self.data_prox:
            return self.problem.data.prox(x, tau)
        return x if self.primal is None else self.primal.prior.prox(x, tau)

    def gradient(self, x: np.ndarray) -> np.ndarray | float:
        return self.problem.gradient(x) if self.data_gradient else sum(h.grad(x) for h in self.problem.smooth)

    @property
    def fixed_load(self) -> float:
        """What h and the loss add to the sum that 1 / tau must exceed."""
        problem = self.problem
        if self.data_gradient:
            return problem.lipschitz / 2
        loss = squared_gain(problem.dictionary) * problem.data.model.lipschitz if self.loss else 0.0
        return loss + problem.smooth_lipschitz / 2


class PrimalDual(PenalisedSolver[PrimalDualState]):
    """The settings and the steps of a primal-dual method."""

    _split_loss: bool

    def __init__(
        self,
        *,
        step_size: float | None = None,
        tau: float | None = None,
        sigma: float | None = None,
        penalty: float | None = None,
        **inner: Unpack[Inner],
    ) -> None:
        super().__init__(**inner)
        check_positive(step_size=step_size, tau=tau, sigma=sigma, penalty=penalty)
        check_one_of(sigma=sigma, penalty=penalty)
        check_one_of(step_size=step_size, tau=tau)
        self.step_size, self.tau, self.sigma, self.penalty = step_size, tau, sigma, penalty

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        roles = Roles(problem, self._split_loss)
        count, tau = max(len(roles.terms), 1), self.step_size or self.tau
        if self.sigma is not None:
            sigma, load = self.sigma, self.sigma * (sum(squared_gain(term.operator) for term in roles.terms) or 1.0)
        elif tau is not None and self.penalty is None:
            if (load := 0.99 / tau - roles.fixed_load) <= 0:
                raise ValueError(f"tau = {tau:.3g} is too long: it must be under {0.99 / roles.fixed_load:.3g}")
            sigma = load / count
        else:
            sigma = coupling(problem, self.penalty) * squared_gain(problem.dictionary) * math.prod(self._factors)
            load = count * sigma
        return {"tau": tau or 0.99 / (load + roles.fixed_load), "sigma": sigma}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> PrimalDualState:
        x = problem.unknown(signal)
        return PrimalDualState(x, x, [split.zeros(x) for split in self._parts(problem)[2]])

    @shortcut
    def multipliers(self, problem: Problem, state: PrimalDualState) -> list[np.ndarray] | None:
        roles, _, splits = self._parts(problem)
        duals = iter(state.u)
        pull = sum(split.adjoint(u_i) for split, u_i in zip(splits, state.u, strict=True))
        return [-problem.gradient(state.x) - pull if term is roles.primal else next(duals) for term in problem.terms]

    def _has_open_penalty(self) -> bool:
        return not (self.step_size or self.tau or self.sigma or self.penalty) and acts_as(self, PrimalDual)

    def _pairs(self, problem: Problem, state: PrimalDualState) -> Pairs:
        terms, sigma = Roles(problem, self._split_loss).terms, self.step_sizes(problem)["sigma"]
        duals = [squared_gain(term.operator) ** 0.5 / sigma * u_i for term, u_i in zip(terms, state.u, strict=False)]
        return [(state.x, np.concatenate(duals, axis=None))] if duals else []

    def _parts(self, problem: Problem) -> tuple[Roles, float, list[Split | LossSplit]]:
        """Return the roles, the primal step, and the splits with their dual steps."""
        roles, steps = Roles(problem, self._split_loss), self.step_sizes(problem)
        return roles, steps["tau"], roles.splits(steps["sigma"], self.sigma is not None)

    @staticmethod
    def _residuals(
        problem: Problem,
        tau: float,
        splits: Sequence[Any],
        state: PrimalDualState,
        x: np.ndarray,
        u: Sequence[np.ndarray],
    ) -> dict[str, Any]:
        """Return the moves of u and of x, in the norm in which the iteration contracts."""
        primal = 0.0
        for split, new, old in zip(splits, u, state.u, strict=True):
            if isinstance(split, LossSplit):
                primal += tau * float(np.sum(split.data.weights * (new - old) ** 2 / split.rho))
            else:
                primal += tau * squared_norm(new, old) / split.rho
        return problem.residuals(primal, squared_norm(x, state.x), x)
