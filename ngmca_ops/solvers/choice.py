"""The rule that picks a solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..losses.terms.operator import OperatorLeastSquares
from .admm import ADMM
from .base import Solver
from .chambolle_pock import ChambollePock, needs_gradient
from .condat_vu import CondatVu
from .coordinate_descent import CoordinateDescent
from .forward_backward import ForwardBackward
from .generalized_forward_backward import GeneralizedForwardBackward
from .problem import Problem
from .subproblems import FrameSubproblem, LinearSubproblem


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
        For each solver that would have been preferred, why it cannot take the problem.
    """

    solver: Solver[Any]
    reason: str
    step_sizes: dict[str, float]
    passed_over: dict[str, str]

    def __repr__(self) -> str:
        steps = ", ".join(f"{name} = {size:.3g}" for name, size in self.step_sizes.items())
        lines = [f"{type(self.solver).__name__}: {self.reason}", f"  steps: {steps}"]
        return "\n".join(lines + [f"  not {name}: {why}" for name, why in self.passed_over.items()])


def choose_solver(problem: Problem) -> SolverChoice:
    """Return the first solver that can take ``problem``, trying the fastest first. The last takes any problem."""
    # Conjugate gradients in each step are worth their price only if the simpler methods turn out slow.
    is_large = isinstance(problem.data.model, OperatorLeastSquares) and not LinearSubproblem.is_small(problem)
    admm = ADMM(linear_solve=False) if is_large and FrameSubproblem.objection(problem) else ADMM()
    candidates: list[tuple[Solver[Any], str]] = [
        (CoordinateDescent(), "the prior acts on each row alone, so each row has an exact update"),
        (admm, "the data term and the couplings of all the terms can be solved exactly at each step"),
        (ForwardBackward(), "there is at most one non-smooth term, and its prox is exact"),
        (GeneralizedForwardBackward(), "each non-smooth term has an exact prox"),
        (CondatVu(), "it needs only the operators, and a prox or a gradient of each function apart")
        if needs_gradient(problem)
        else (ChambollePock(), "it needs only the operators and the prox of each function apart"),
    ]
    if not problem.convex:
        # Forward-backward goes before ADMM, since its steps still lower the cost without convexity.
        candidates[1], candidates[2] = candidates[2], candidates[1]
    passed_over: dict[str, str] = {}
    for solver, reason in candidates:
        if (objection := solver.objection(problem)) is None:
            return SolverChoice(solver, reason, solver.step_sizes(problem), passed_over)
        passed_over[type(solver).__name__] = objection
    raise AssertionError("the last solver has no objection")
