"""What a named variant, or the default, comes down to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..driver import Phase
from ..priors import Prior
from ..solvers import Solver
from ..starts.base import StartFunction
from .automatic import AutomaticStart


@dataclass(frozen=True)
class Recipe:
    """Values for the arguments of ``separate`` that the caller leaves open. A solver of None is chosen by rule.

    ``finish`` stands in for the schedule when the A of the start is kept. ``refines_as_default`` says that the
    schedule moves A by the default's penalty, so that it gains nothing where the default would not.
    """

    prior: Prior
    schedule: Sequence[Phase]
    finish: Sequence[Phase] = ()
    solver: Solver[Any] | None = None
    mixing_solver: Solver[Any] | None = None
    start: StartFunction = field(default_factory=AutomaticStart)
    refines_as_default: bool = False


def quick_recipe(prior: Prior, sigmas: float = 1.0) -> Recipe:
    """Return the plain recipe for any prior, in which momentum replaces the paper's long decrease.

    Where the prior shrinks, :func:`without_shrinkage` then changes the schedule.
    """
    refine, settle = Phase(80, sigmas, momentum=0.9, tol=1e-4), Phase(10, sigmas, fixed=True, tol=1e-3)
    return Recipe(prior, [refine, settle], [replace(phase, hold=("A",), momentum=0.0) for phase in (refine, settle)])
