"""The rule that picks a solver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..losses.terms.base import spread
from ..losses.terms.operator import OperatorLeastSquares
from .admm import ADMM
from .base import Solver
from .chambolle_pock import ChambollePock, needs_gradient
from .condat_vu import CondatVu
from .coordinate_descent import CoordinateDescent
from .forward_backward import ForwardBackward
from .generalized_forward_backward import GeneralizedForwardBackward
from .linear_steps import FrameStep, GeneralStep, IterativeStep, SpectralStep, linear_step_kind
from .linear_steps.spectral import shared_basis
from .problem import Problem
from .working_set import has_matrix

_EXACT_STEP = "the data term and the couplings of all the terms can be solved exactly at each step"
_RELAXATION = 1.7
#: The number of sweeps grows with the condition number of A^T A, and that of ADMM's steps only with its root.
_MOST_CONDITION_FOR_SWEEPS = 1e3


@dataclass(frozen=True)
class SolverChoice:
    """Which solver a problem gets, with what steps, and why. Printing it gives a short report.

    Attributes
    ----------
    solver
        The solver.
    reason
        What makes it fit.
    step_sizes
        Its step sizes, by the names in its docstring.
    passed_over
        For each solver that would have been preferred, why it cannot take the problem or would be slow.
    to_the_end
        From :func:`explain`: the choice of :func:`invert`, if that is not the one of a separation. Otherwise None.
    """

    solver: Solver[Any]
    reason: str
    step_sizes: dict[str, float]
    passed_over: dict[str, str]
    to_the_end: SolverChoice | None = None

    def __repr__(self) -> str:
        steps = ", ".join(f"{name} = {size:.3g}" for name, size in self.step_sizes.items())
        lines = [f"{type(self.solver).__name__}: {self.reason}", f"  steps: {steps}"]
        lines += [f"  not {name}: {why}" for name, why in self.passed_over.items()]
        if (other := self.to_the_end) is not None:
            lines.append(f"  in invert, {type(other.solver).__name__}: {other.reason}")
        return "\n".join(lines)


def choose_solver(problem: Problem, *, to_the_end: bool = False) -> SolverChoice:
    """Return the first solver that can take ``problem``, trying the fastest first. The last takes any problem.

    A separation takes a few steps on each of many problems, so by default steps must be cheap from the first.
    :func:`solve` and :func:`invert` take one problem ``to_the_end``, where it pays to solve a linear system in each.
    """
    passed_over: dict[str, str] = {}
    for solver, reason, drawback in _to_the_end(problem) if to_the_end else _for_few_steps(problem):
        if (objection := solver.objection(problem) or drawback()) is None:
            passed_over.pop(type(solver).__name__, None)
            return SolverChoice(solver, reason, solver.step_sizes(problem), passed_over)
        passed_over[type(solver).__name__] = objection
    raise AssertionError("the last solver has no objection")


class _Candidate(NamedTuple):
    solver: Solver[Any]
    reason: str
    #: Tells why the solver would be slow, although it can take the problem.
    drawback: Callable[[], str | None] = lambda: None


def _for_few_steps(problem: Problem) -> Iterator[_Candidate]:
    yield _coordinate_descent(problem)
    if not problem.convex:  # its steps still lower the cost, which those of ADMM need not
        yield _forward_backward()
    is_large = isinstance(problem.data.model, OperatorLeastSquares) and not GeneralStep.is_small(problem)
    yield _Candidate(ADMM(linear_solve=False) if is_large else ADMM(), _EXACT_STEP)
    yield _forward_backward()
    yield _Candidate(GeneralizedForwardBackward(), "each non-smooth term has an exact prox")
    if needs_gradient(problem):
        yield _Candidate(CondatVu(), "it needs only the operators, and a prox or a gradient of each function apart")
    yield _Candidate(ChambollePock(), "it needs only the operators and the prox of each function apart")


def _to_the_end(problem: Problem) -> Iterator[_Candidate]:
    if problem.convex:
        yield _coordinate_descent(problem)._replace(drawback=lambda: _slows_coordinate_descent(problem))
        if _is_denoising(problem):
            yield _Candidate(ForwardBackward(), "the Hessian is a multiple of the identity, so one prox is the answer")
        kind = linear_step_kind(problem)
        admm = ADMM(linear_solve=True, relaxation=_RELAXATION)
        if kind is FrameStep:
            yield _Candidate(ADMM() if problem.data.uniform else admm, _EXACT_STEP)  # only plain steps are fused
        elif kind is SpectralStep and (basis := shared_basis(problem)):
            yield _Candidate(admm, f"the {basis.name} transform turns the linear system of each step into a division")
        elif GeneralStep.is_small(problem):
            yield _Candidate(admm, "the linear system of each step is small enough to factorise")
        yield _forward_backward()
        if problem.data.quadratic and not needs_gradient(problem) and IterativeStep.lacks_preconditioner(problem):
            yield _Candidate(ChambollePock(), "the data term has a prox, and the operators have no structure to use")
        yield _Candidate(admm, "a few conjugate gradients in each step make up for badly conditioned operators")
    yield from _for_few_steps(problem)


def _forward_backward() -> _Candidate:
    return _Candidate(ForwardBackward(), "there is at most one non-smooth term, and its prox is exact")


def _coordinate_descent(problem: Problem) -> _Candidate:
    if has_matrix(problem):
        return _Candidate(
            CoordinateDescent(), "the columns of the matrix are at hand, and a step needs only those in use"
        )
    return _Candidate(CoordinateDescent(), "the prior acts on each row alone, so each row has an exact update")


def _slows_coordinate_descent(problem: Problem) -> str | None:
    if has_matrix(problem):
        form = problem.terms[0].prior._closed_form()
        return None if form and np.any(form.weight) else "without l1, most of the columns may be in use"
    model: Any = problem.data.model
    if not model.uniform:
        return "weights can make the columns of A alike at some samples, where sweeps creep"
    norms = np.sqrt(np.where(model.gram.diagonal() > 0, model.gram.diagonal(), 1))
    if spread(np.linalg.eigvalsh(model.gram / np.outer(norms, norms))) > _MOST_CONDITION_FOR_SWEEPS:
        return "the columns of A are so alike that sweeps would creep"
    return None


def _is_denoising(problem: Problem) -> bool:
    data = problem.data
    is_cheap_to_tell = data.uniform or (isinstance(data, OperatorLeastSquares) and data.is_diagonal)
    return is_cheap_to_tell and data.model.condition < 1 + 1e-9 and problem.dictionary is None and not problem.smooth
