"""Running a posed problem to its end: the checks, the reweightings, the callback, Ctrl-C and the warnings."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from ..losses.terms.operator import OperatorLeastSquares
from ..support.progress import progress_bar
from ..support.warnings import warn
from .base import Solver, State
from .boundaries import doubt_about_boundary
from .convergence import Minimisation, WarmStart
from .diagnosis import find_fault
from .problem import Problem

#: Weights that follow the current estimate are renewed this many times, each after a few steps.
_REWEIGHTINGS = 8
#: In units of a solver's usual steps. The first steps under a robust loss swing out to the outliers and back.
_STEPS_UNDER_A_LOSS = 20
#: Least squares that is worse conditioned than this makes a poor start, and is beyond single precision.
WELL_CONDITIONED = 1e4


class Posed(Protocol):
    """A data term and a prior, whose automatic weights may depend on an estimate of the signal."""

    @property
    def start(self) -> np.ndarray:
        """A first estimate of the signal. It may be costly, so it is asked for only if it is needed."""

    @property
    def follows_estimate(self) -> bool:
        """Whether the last :meth:`problem` would have been another one for another estimate."""

    def problem(self, estimate: np.ndarray | None) -> Problem:
        """Return the problem whose weights suit ``estimate``. None stands for :attr:`start`."""


class _Stopped(Exception):
    """The callback has asked to stop."""


def needs_start(problem: Problem) -> bool:
    """With an operator, a least-squares estimate costs many steps, and a convex problem forgets its start."""
    return not (problem.convex and isinstance(problem.data.model, OperatorLeastSquares))


def _first_signal(posed: Posed, problem: Problem) -> np.ndarray | None:
    """Return the estimate to start from, or None for zero."""
    if posed.follows_estimate:
        return posed.start
    if not needs_start(problem):
        return None
    if problem.convex and problem.data.model.condition > WELL_CONDITIONED:
        # Between similar columns, least squares swings far out on the noise, and the way back can be half of the run.
        with suppress(NotImplementedError):  # a prior that is known by its prox alone
            return min(posed.start, None, key=lambda signal: problem.cost(problem.feasible(problem.unknown(signal))[0]))
    return posed.start


def run_to_end(
    posed: Posed,
    solver: Solver[Any] | None,
    iterations: int,
    tol: float,
    *,
    start: np.ndarray | WarmStart | None = None,
    callback: Callable[[np.ndarray], object] | None = None,
    progress: bool | None = False,
) -> tuple[Minimisation, str]:
    """Solve the problem, warn if that fails, and return the minimisation with the reason why it stopped.

    ``callback`` is given a copy of the signal after each step, and stops the run by returning True.
    """
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the iterate, not {callback!r}")
    problem = posed.problem(start.signal if isinstance(start, WarmStart) else start)
    if fault := find_fault(problem):
        raise ValueError(fault)
    if doubt := doubt_about_boundary(problem):
        warn(doubt)
    run = Minimisation(problem, solver, _first_signal(posed, problem) if start is None else start)

    def watch(state: State) -> None:
        bar.update()
        if callback is not None:
            answer = callback(run.problem.signal(state.x).copy())
            if isinstance(answer, bool | np.bool_) and answer:  # one that draws or logs may return anything
                raise _Stopped

    run.watcher = watch
    try:
        with progress_bar(None, progress, "solving") as bar:
            for _ in range(_REWEIGHTINGS if posed.follows_estimate else 0):
                run.take(run.solver.inner_iterations * (2 if problem.data.quadratic else _STEPS_UNDER_A_LOSS), tol)
                run.problem = posed.problem(run.problem.feasible(run.state.x)[1])
            reason = "converged" if run.finish(iterations, tol) else "iterations"
    except _Stopped:
        reason = "callback"
    except KeyboardInterrupt:
        reason = "interrupted"
        warn(f"interrupted after {len(run.history)} iterations: this is the latest iterate")
    finally:
        run.watcher = None  # it refers to the run, which would then outlive its use
    if reason == "iterations" and np.isfinite(residual := run.state.residual):
        left = f"about {run.distance:.0e} of its size" if run.distance < 1 else "far"
        warn(
            f"{type(run.solver).__name__} stopped at a residual of {residual:.1e} after {iterations} iterations, "
            f"and the result may still be {left} from the minimum. Raise iterations or tol"
        )
    return run, reason
