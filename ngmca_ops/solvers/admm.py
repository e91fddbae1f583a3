"""The alternating direction method of multipliers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from .._kernels.dense import squared_norm
from ..losses.terms.operator import OperatorLeastSquares
from ..support.overrides import acts_as, shortcut
from .base import Inner, State, check_one_of, check_positive
from .linear_steps import FrameStep, GeneralStep, LinearStep, linear_step_kind
from .linear_steps.frames import SplitVariables
from .penalty_rule import Pairs, PenalisedSolver, coupling
from .problem import Problem

#: In the first steps the exact solve takes x from the start to the data, which tells nothing about the penalties.
_JUMPING_STEPS = 10


@dataclass(frozen=True)
class ADMMState(State):
    """``z`` holds the split variables, and ``u`` their multipliers, each divided by its penalty in ``rho``.

    ``signal`` is :math:`D x`, and ``base_rho`` is the number that the penalties were made from.
    """

    z: Sequence[np.ndarray]
    u: Sequence[np.ndarray]
    rho: Sequence[float | np.ndarray]
    signal: np.ndarray
    base_rho: float

    _primal = ("x", "signal")


class ADMM(PenalisedSolver[ADMMState]):
    r"""Minimises :math:`f(D x) + \sum_i g_i(K_i x)` on the splits :math:`z_i = K_i x`.

    .. math::
        v_i &= u_i + \mu K_i x + (1 - \mu) z_i \\
        z_i^+ &= \operatorname{prox}_{g_i / \rho_i}(v_i) \\
        u_i^+ &= v_i - z_i^+ \\
        x^+ &= \arg\min_x f(D x) + \sum_i \frac{\rho_i}2 \|K_i x - (z_i^+ - u_i^+)\|^2

    Its state has the attributes ``x``, ``z``, ``u`` and ``rho``, the last three with one entry for each split.

    The last line is a linear system, which an object of its own solves. If each transform has :math:`W^T W = c I` and
    the dictionary has :math:`D D^T = c I`, it takes one ``r x r`` solve, or with weights one for each sample.
    Correlated columns of A and graded weights then slow it far less than they slow a gradient method. For
    convolutions and differences it takes one Fourier or cosine transform. A loss other than least squares becomes one
    more split, whose penalty follows its curvature.

    Parameters
    ----------
    step_size
        The step :math:`1 / \rho_i` of the prox of every prior.
    rho
        Another way to give it: the penalty :math:`\rho_i`.
    penalty
        A third way: :math:`\rho_i = \rho / \|K_i\|^2`, so that scaling a frame changes nothing, where
        :math:`\rho` is this multiple of the mean diagonal entry of :math:`A^T A`. With none of them, :math:`\rho`
        follows the spectrum of that matrix.
    relaxation
        :math:`\mu < 2`. Long runs take fewer steps with about 1.7.
    linear_solve
        Whether to take operators that are not tight frames, and smooth priors. The system is then solved by a fast
        transform if there is one, factorised if it is small, and otherwise solved by conjugate gradients. By default
        only :func:`solve` does so.
    **inner
        See :class:`Solver`.
    """

    inner_iterations = 2

    def __init__(
        self,
        *,
        step_size: float | None = None,
        rho: float | None = None,
        penalty: float | None = None,
        relaxation: float = 1.0,
        linear_solve: bool | None = None,
        **inner: Unpack[Inner],
    ) -> None:
        super().__init__(**inner)
        check_positive(step_size=step_size, rho=rho, penalty=penalty, relaxation=relaxation)
        check_one_of(step_size=step_size, rho=rho, penalty=penalty)
        if relaxation >= 2:
            raise ValueError(f"relaxation must be under 2, not {relaxation}")
        self.step_size, self.rho, self.penalty = step_size, rho, penalty
        self.relaxation, self.linear_solve = relaxation, linear_solve

    def objection(self, problem: Problem) -> str | None:
        if not problem.data.model.quadratic:
            return "its exact solve is that of plain least squares, which this data term has redefined"
        allowed = self.linear_solve
        if allowed is None:
            allowed = isinstance(problem.data.model, OperatorLeastSquares)
        objection = FrameStep.objection(problem, self._given_rho is not None)
        return GeneralStep.objection(problem) if objection and allowed else objection

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        return {"rho": self._given_rho or coupling(problem, self.penalty)}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> ADMMState:
        self.check(problem)
        x, linear = problem.unknown(signal), self._linear_step(problem)
        targets, u = ([split.zeros(x) for split in linear.splits] for _ in range(2))
        return ADMMState(x, SplitVariables(targets, u), u, linear.penalties, problem.signal(x), linear.rho)

    def step(self, problem: Problem, state: ADMMState) -> ADMMState:
        # A fit and solve run _step_in_place instead: these same lines, fused into fewer passes over each array.
        linear = self._linear_step(problem, state)
        g, rho = [split.g for split in linear.splits], linear.penalties
        Kx, u = [split.apply(state.x) for split in linear.splits], linear.rescaled(state.u, state.rho)
        terms, mu = range(len(g)), self._relaxation_at(state)

        v = [u[i] + Kx[i] if mu == 1 else u[i] + mu * Kx[i] + (1 - mu) * state.z[i] for i in terms]
        z = [g[i].prox(v[i], 1 / rho[i]) for i in terms]
        u = [v[i] - z[i] for i in terms]
        x, signal = linear.solve([z[i] - u[i] for i in terms], near=state.x, images=Kx)

        primal = sum(linear.squared_length(i, Kx[i] - z[i]) for i in terms)
        residuals = problem.residuals(primal, squared_norm(signal, state.signal), signal)
        return ADMMState(x, z, u, rho, signal, linear.rho, **residuals)

    @shortcut
    def multipliers(self, problem: Problem, state: ADMMState) -> list[np.ndarray]:
        split = self._linear_step(problem, state).terms
        forces = [rho * u for rho, u in zip(state.rho, state.u, strict=True)]
        return [
            y if whole is term else term.on_coefficients(y)
            for term, whole, y in zip(problem.terms, split, forces, strict=False)
        ]

    @property
    def _given_rho(self) -> float | None:
        return self.rho if self.step_size is None else 1 / self.step_size

    def _relaxation_at(self, state: ADMMState) -> float:
        return self.relaxation if state.residual < math.inf else 1.0  # the first state has no z

    def _has_open_penalty(self) -> bool:
        return self._given_rho is None and self.penalty is None and acts_as(self, ADMM)

    def _may_loosen(self, state: State, steps: int) -> bool:
        return steps > _JUMPING_STEPS and super()._may_loosen(state, steps)

    def _pairs(self, problem: Problem, state: ADMMState) -> Pairs:
        linear = self._linear_step(problem, state)
        u, roots = linear.rescaled(state.u, state.rho), [split.rho**0.5 for split in linear.plain_splits]
        return [(root * state.z[i], root * u[i]) for i, root in enumerate(roots)]

    @shortcut
    def _step_in_place(self, problem: Problem, state: ADMMState) -> ADMMState:
        linear = self._linear_step(problem, state)
        if not linear.can_step_in_place(self.relaxation):
            return self.step(problem, state)
        u = linear.rescaled(state.u, state.rho, in_place=True)
        x, signal, z, primal = linear.step_in_place(state.x, state.signal, state.z, u, self._relaxation_at(state))
        residuals = problem.residuals(primal, squared_norm(signal, state.signal), signal)
        return ADMMState(x, z, u, linear.penalties, signal, linear.rho, **residuals)

    def _linear_step(self, problem: Problem, state: ADMMState | None = None) -> LinearStep:
        rho, as_given = self.step_sizes(problem)["rho"], self._given_rho is not None
        if state is not None and not as_given and 0.7 < rho / state.base_rho < 1.4:
            rho = state.base_rho  # too small a change to be worth a pass over the multipliers
        key = (ADMM, rho, as_given, self._factors)
        if problem.cache.get("key") != key:
            kind = linear_step_kind(problem, as_given)
            problem.cache.update(key=key, linear=kind(problem, rho, as_given, self._factors))
        return problem.cache["linear"]
