"""The primal-dual algorithm of Chambolle and Pock: Algorithm 3 of the paper."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.dense import squared_norm
from ..operators.optional import backward, forward
from .base import Solver, State, check_positive
from .penalty_rule import coupling
from .problem import Problem, Term


@dataclass(frozen=True)
class ChambollePockState(State):
    """``ahead`` is the extrapolated point, and ``duals`` holds the dual variables."""

    ahead: np.ndarray
    duals: tuple[np.ndarray, ...]

    _primal = ("x", "ahead")


class ChambollePock(Solver[ChambollePockState]):
    r"""Minimises :math:`f(x) + \sum_{i=1}^k g_i(K_i x)` for any operators :math:`K_i`.

    .. math::
        u_i^+ &= \operatorname{prox}_{\sigma_i g_i^*}(u_i + \sigma_i K_i \bar x) \\
        x^+ &= \operatorname{prox}_{\tau f}\left(x - \tau \sum_i K_i^T u_i^+\right) \\
        \bar x^+ &= 2 x^+ - x

    with :math:`\sigma_i = \sigma / \|K_i\|^2`. Smooth priors enter through their gradient, beside the
    :math:`K_i^T u_i`, and so does the data term when a dictionary or weights deprive it of a prox. A term with no
    operator then takes its place in the second line. This extension is Condat's and Vu's, and makes it the solver that
    takes every problem. It converges if :math:`\tau (k \sigma + L / 2) < 1`, where :math:`L` is the Lipschitz
    constant of that gradient.

    Parameters
    ----------
    penalty
        :math:`\sigma`, as a multiple of the mean diagonal entry of :math:`A^T A`. By default it follows the spectrum
        of that matrix. :math:`\tau` follows from it.
    **inner
        See :class:`Solver`.
    """

    def __init__(self, *, penalty: float | None = None, **inner: Any) -> None:
        super().__init__(**inner)
        check_positive(penalty=penalty)
        self.penalty = penalty

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        sigma = coupling(problem, self.penalty)
        if problem.dictionary is not None:
            sigma *= problem.dictionary.norm() ** 2 or 1.0
        lipschitz = sum(h.lipschitz or 0.0 for h in problem.smooth) if _has_prox(problem) else problem.lipschitz
        return {"tau": 0.99 / (max(len(_dual_terms(problem)), 1) * sigma + lipschitz / 2), "sigma": sigma}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> ChambollePockState:
        x = problem.unknown(signal)
        return ChambollePockState(x, x, tuple(np.zeros_like(forward(t.operator, x)) for t in _dual_terms(problem)))

    def step(self, problem: Problem, state: ChambollePockState) -> ChambollePockState:
        tau, sigma = self.step_sizes(problem).values()
        terms = _dual_terms(problem)
        sigmas = [sigma / _squared_norm(term) for term in terms]

        duals = tuple(
            term.prior.proxdual(u + s * forward(term.operator, state.ahead), s)
            for term, u, s in zip(terms, state.duals, sigmas, strict=True)
        )
        pull = sum(backward(term.operator, u) for term, u in zip(terms, duals, strict=True))
        if _has_prox(problem):
            x = problem.data.prox(state.x - tau * (pull + sum(h.grad(state.x) for h in problem.smooth)), tau)
        else:
            x = state.x - tau * (pull + problem.gradient(state.x))
            if (primal := _primal_term(problem)) is not None:
                x = primal.prior.prox(x, tau)

        change = squared_norm(x, state.x)
        change += sum(tau / s * squared_norm(u, old) for s, u, old in zip(sigmas, duals, state.duals, strict=True))
        return ChambollePockState(x, 2 * x - state.x, duals, residual=problem.relative(change, x))


def _primal_term(problem: Problem) -> Term | None:
    """Return the term whose prox stands in for that of the data term, if one is needed and there is one."""
    return None if _has_prox(problem) else next((term for term in problem.terms if term.operator is None), None)


def _dual_terms(problem: Problem) -> list[Term]:
    primal = _primal_term(problem)
    return [term for term in problem.terms if term is not primal]


def _has_prox(problem: Problem) -> bool:
    """Whether the data term has a prox in closed form."""
    return problem.dictionary is None and problem.data.uniform


def _squared_norm(term: Term) -> float:
    return 1.0 if term.operator is None else (term.operator.norm() ** 2 or 1.0)
