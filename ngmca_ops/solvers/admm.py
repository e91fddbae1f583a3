"""The alternating direction method of multipliers."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, Unpack

import numpy as np

from .._kernels.dense import squared_norm
from ..losses.terms.operator import OperatorLeastSquares
from ..support.overrides import acts_as, shortcut
from .base import Inner, State, check_one_of, check_positive
from .penalty_rule import PenalisedSolver, balancing, coupling
from .problem import Problem, squared_gain
from .subproblems import FrameSubproblem, LinearSubproblem, Subproblem
from .subproblems.frames import SplitVariables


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
        z_i^+ &= \operatorname{prox}_{g_i / \rho_i}(K_i x + u_i) \\
        u_i^+ &= u_i + K_i x - z_i^+ \\
        x^+ &= \arg\min_x f(D x) + \sum_i \frac{\rho_i}2 \|K_i x - (z_i^+ - u_i^+)\|^2

    Its state has the attributes ``x``, ``z``, ``u`` and ``rho``, the last three with one entry for each split.

    The last line is a linear system, which a subproblem object solves. If each transform has :math:`W^T W = c I` and
    the dictionary has :math:`D D^T = c I`, it takes one ``r x r`` solve, or with weights one for each sample.
    Correlated columns of A and graded weights then slow it far less than they slow a gradient method. A loss other
    than least squares becomes one more split, whose penalty is its curvature.

    Parameters
    ----------
    rho
        The penalty :math:`\rho_i` of every prior.
    penalty
        Another way to give it: :math:`\rho_i = \rho / \|K_i\|^2`, so that scaling a frame changes nothing, where
        :math:`\rho` is this multiple of the mean diagonal entry of :math:`A^T A`. With neither, :math:`\rho` follows
        the spectrum of that matrix.
    linear_solve
        Whether to take operators that are not tight frames, and smooth priors. The system is then factorised if it is
        small, and otherwise solved by conjugate gradients. By default only :func:`solve` does so.
    **inner
        See :class:`Solver`.
    """

    inner_iterations = 2
    # The penalty on a dictionary's coefficients, beside that on the signal. A long run balances the two apart.
    _on_coefficients = 1.0

    def __init__(
        self,
        *,
        rho: float | None = None,
        penalty: float | None = None,
        linear_solve: bool | None = None,
        **inner: Unpack[Inner],
    ) -> None:
        super().__init__(**inner)
        check_positive(rho=rho, penalty=penalty)
        check_one_of(rho=rho, penalty=penalty)
        self.rho, self.penalty, self.linear_solve = rho, penalty, linear_solve

    def objection(self, problem: Problem) -> str | None:
        if not problem.data.model.quadratic:
            return "its exact solve is that of plain least squares, which this data term has redefined"
        allowed = self.linear_solve
        if allowed is None:
            allowed = isinstance(problem.data.model, OperatorLeastSquares)
        objection = FrameSubproblem.objection(problem)
        return LinearSubproblem.objection(problem) if objection and allowed else objection

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        return {"rho": self.rho or coupling(problem, self.penalty)}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> ADMMState:
        self.check(problem)
        x, subproblem = problem.unknown(signal), self._subproblem(problem)
        targets, u = ([split.zeros(x) for split in subproblem.splits] for _ in range(2))
        return ADMMState(x, SplitVariables(targets, u), u, subproblem.penalties, problem.signal(x), subproblem.rho)

    def step(self, problem: Problem, state: ADMMState) -> ADMMState:
        subproblem = self._subproblem(problem, state)
        g, rho = [split.g for split in subproblem.splits], subproblem.penalties
        Kx, u = [split.apply(state.x) for split in subproblem.splits], subproblem.rescaled(state.u, state.rho)
        terms = range(len(g))

        z = [g[i].prox(Kx[i] + u[i], 1 / rho[i]) for i in terms]
        u = [u[i] + Kx[i] - z[i] for i in terms]
        x, signal = subproblem.solve([z[i] - u[i] for i in terms], near=state.x)

        primal = sum(subproblem.squared_length(i, Kx[i] - z[i]) for i in terms)
        residuals = problem.residuals(primal, squared_norm(signal, state.signal), signal)
        return ADMMState(x, z, u, rho, signal, subproblem.rho, **residuals)

    @shortcut
    def multipliers(self, problem: Problem, state: ADMMState) -> list[np.ndarray]:
        return [state.rho[i] * state.u[i] for i in range(len(problem.terms))]

    def _has_open_penalty(self) -> bool:
        return self.rho is None and self.penalty is None and acts_as(self, ADMM)

    def _dual_point(self, problem: Problem, state: ADMMState) -> list[np.ndarray]:
        subproblem = self._subproblem(problem, state)
        u = subproblem.rescaled(state.u, state.rho)
        return [subproblem.rho * share**0.5 * u_i for share, u_i in zip(subproblem.shares, u, strict=False)]

    def _rebalanced(self, problem: Problem, dual_moves: list[float], x_move: float, signal_move: float) -> Self:
        on_signal = [term.dictionary is problem.dictionary for term in (*problem.terms, *problem.smooth_terms)]
        if all(on_signal):
            return super()._rebalanced(problem, dual_moves, x_move, signal_move)
        of_signal = [move for move, kind in zip(dual_moves, on_signal, strict=True) if kind]
        of_coefficients = [move for move, kind in zip(dual_moves, on_signal, strict=True) if not kind]
        changed = super()._rebalanced(problem, of_signal, x_move, signal_move)
        factor = balancing(problem, self.penalty, of_coefficients, squared_gain(problem.dictionary) * x_move)
        if changed is self and factor == 1:
            return self
        changed = copy.copy(changed)
        changed._on_coefficients *= factor * coupling(problem, self.penalty) / coupling(problem, changed.penalty)
        changed._on_coefficients = min(max(changed._on_coefficients, 1e-6), 1e6)
        return changed

    @shortcut
    def _step_in_place(self, problem: Problem, state: ADMMState) -> ADMMState:
        subproblem = self._subproblem(problem, state)
        if not (isinstance(subproblem, FrameSubproblem) and subproblem.can_fuse):
            return self.step(problem, state)
        u = subproblem.rescaled(state.u, state.rho, in_place=True)
        z, primal = subproblem.update_in_place(state.x, state.signal, state.z, u)
        x, signal = subproblem.solve(z.targets, near=state.x)
        residuals = problem.residuals(primal, squared_norm(signal, state.signal), signal)
        return ADMMState(x, z, u, subproblem.penalties, signal, subproblem.rho, **residuals)

    def _subproblem(self, problem: Problem, state: ADMMState | None = None) -> Subproblem:
        rho, as_given = self.step_sizes(problem)["rho"], self.rho is not None
        if state is not None and not as_given and 0.7 < rho / state.base_rho < 1.4:
            rho = state.base_rho  # too small a change to be worth a pass over the multipliers
        key = (ADMM, rho, as_given, self._on_coefficients)
        if problem.cache.get("key") != key:
            kind = LinearSubproblem if FrameSubproblem.objection(problem) else FrameSubproblem
            problem.cache.update(key=key, subproblem=kind(problem, rho, as_given, self._on_coefficients))
        return problem.cache["subproblem"]
