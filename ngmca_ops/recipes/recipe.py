"""What a named variant, or the default, comes down to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..driver import Phase
from ..priors import Prior
from ..solvers import Solver
from ..starts import AutomaticStart


@dataclass(frozen=True)
class Recipe:
    """Values for the arguments of ``separate`` that the caller leaves open. A solver of None is chosen by rule."""

    prior: Prior
    schedule: Sequence[Phase]
    solver: Solver[Any] | None = None
    mixing_solver: Solver[Any] | None = None
    start: Any = field(default_factory=AutomaticStart)
    noise: str | None = None


def quick_schedule(sigmas: float = 1.0, iterations: int = 80) -> list[Phase]:
    """Return a schedule for a start that is near the answer: no long decrease, and momentum instead."""
    return [Phase(iterations, sigmas, momentum=0.9, tol=1e-4), Phase(iterations // 8, sigmas, fixed=True, tol=1e-3)]
