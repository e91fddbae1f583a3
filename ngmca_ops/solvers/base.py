"""The loop that all the solvers share."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Self, TypedDict, TypeVar

import numpy as np

from .._kernels.dense import mix
from ..losses.terms.misfit import Misfit
from .diagnosis import DivergenceError, find_culprit
from .duality import duality_gap
from .problem import Problem


@dataclass(frozen=True)
class State:
    """Where a solver stands. Each solver adds its own auxiliary variables.

    Attributes
    ----------
    x
        The iterate.
    residual
        How far the last step moved all the variables, as a fraction of the size of ``x``. It is zero at a solution.
        A solver that leaves it at infinity runs to its count.
    primal_residual, dual_residual
        Its two parts, for solvers with dual variables, and otherwise None. The primal residual is how far the split
        variables are from agreeing, and the dual one how far the forces on ``x`` are from balancing. Both are in the
        units of ``residual``.
    """

    x: np.ndarray
    residual: float = field(default=math.inf, kw_only=True)
    primal_residual: float | None = field(default=None, kw_only=True)
    dual_residual: float | None = field(default=None, kw_only=True)

    #: The fields that are points like ``x``, as opposed to dual variables.
    _primal: ClassVar[tuple[str, ...]] = ("x",)

    def remixed(self, matrix: np.ndarray) -> Self:
        """Return this state with the rows of its iterate mixed by the ``r x r`` ``matrix``."""
        moved: dict[str, Any] = {name: mix(matrix, getattr(self, name)) for name in self._primal}
        return replace(self, **moved)


StateT = TypeVar("StateT", bound=State)


class Inner(TypedDict, total=False):
    """The arguments that every solver hands on to :class:`Solver`."""

    inner_iterations: int | None
    inner_tol: float | None


class Solver(ABC, Generic[StateT]):
    """A splitting algorithm: a :meth:`start`, and a :meth:`step` from one state to the next.

    The solver object holds settings only. All that it learns is in the state, which can be handed back to
    :meth:`solve` with the same problem, to resume exactly, or with a nearby one, to start warm.

    Parameters
    ----------
    inner_iterations
        The most steps taken in each update of a separation. Each solver has its own default.
    inner_tol
        The residual at which such an update stops early.
    """

    inner_iterations: int = 10
    inner_tol: float = 1e-5

    _defined_by = ("start", "step", "step_sizes")

    def __init__(self, inner_iterations: int | None = None, inner_tol: float | None = None) -> None:
        if inner_iterations is not None:
            if inner_iterations < 1:
                raise ValueError(f"inner_iterations must be at least 1, not {inner_iterations}")
            self.inner_iterations = inner_iterations
        if inner_tol is not None:
            self.inner_tol = inner_tol

    def objection(self, problem: Problem) -> str | None:
        """Return why this solver cannot take ``problem``, or None if it can."""
        return None

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        """Return the step sizes that this solver uses on ``problem``, by name."""
        return {}

    @abstractmethod
    def start(self, problem: Problem, signal: np.ndarray | None = None) -> StateT:
        """Return the first state, near ``signal`` if one is given."""

    @abstractmethod
    def step(self, problem: Problem, state: StateT) -> StateT:
        """Return the state after one iteration. The built-in solvers leave ``state`` as it is.

        A solver of your own may reuse the auxiliary arrays of ``state``, but never ``x``.
        """

    def multipliers(self, problem: Problem, state: StateT) -> list[np.ndarray] | None:
        """Return a dual variable for each of ``problem.terms``, or None if this solver has none.

        By default a lone term gets the opposite of the gradient, which it equals at the minimum.
        """
        if len(problem.terms) > 1 or not all(g.exact_prox for g in problem.functions):
            return None
        return problem.on_coefficients([-problem.gradient(state.x) for _ in problem.terms])

    def gap(self, problem: Problem, state: StateT) -> float | None:
        """Return the duality gap, which bounds how far the cost at ``state`` is above the minimum.

        It needs the conjugate of each function. They are known for least squares of full rank, with no dictionary and
        with convex priors that have a value and an exact prox, and for the lasso. Otherwise the result is None.
        """
        return duality_gap(problem, state.x, lambda: self.multipliers(problem, state))

    def check(self, problem: Problem) -> None:
        """Raise a ValueError that names a fitting solver if this one cannot take ``problem``."""
        if (objection := self.objection(problem)) is not None:
            from .choice import choose_solver

            loss = f" with the loss {problem.data.loss!r}" if isinstance(problem.data, Misfit) else ""
            raise ValueError(
                f"{type(self).__name__} cannot solve for the prior {problem.prior}{loss}: {objection}. "
                f"{type(choose_solver(problem).solver).__name__} can."
            )

    def solve(
        self,
        problem: Problem,
        state: StateT | None = None,
        *,
        iterations: int = 10_000,
        tol: float = 1e-6,
        callback: Callable[[StateT], object] | None = None,
        overwrite: bool = False,
    ) -> StateT:
        """Step from ``state`` until the residual is at most ``tol``, or ``iterations`` times.

        ``problem.feasible(state.x)`` turns the result into a point that meets the constraints exactly.
        ``overwrite`` lets each step work in the arrays of the last, which is faster and spoils the earlier states.
        """
        self.check(problem)
        if state is None:
            state = self.start(problem)
        elif not overwrite:
            state = copy.deepcopy(state)
        advance = self._step_in_place if overwrite else self.step
        for _ in range(iterations):
            with np.errstate(over="ignore", invalid="ignore"):
                state = advance(problem, state)
            if math.isnan(state.residual) or (state.residual == math.inf and not np.isfinite(state.x).all()):
                raise DivergenceError(f"{type(self).__name__} diverged: {find_culprit(problem)}")
            if callback is not None:
                callback(state)
            if state.residual <= tol:
                break
        return state

    def _step_in_place(self, problem: Problem, state: StateT) -> StateT:
        """Return what :meth:`step` does, in a way that may spoil ``state``."""
        return self.step(problem, state)

    def __repr__(self) -> str:
        shown = (f"{name}={x!r}" for name, x in vars(self).items() if x is not None and not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(shown)})"


def check_positive(**settings: float | None) -> None:
    for name, value in settings.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value}")


def check_one_of(**settings: float | None) -> None:
    """Refuse two settings that each fix the same step."""
    if len(given := [name for name, value in settings.items() if value is not None]) > 1:
        raise ValueError(f"give {given[0]} or {given[1]}, not both: they set the same step")
