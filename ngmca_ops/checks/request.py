"""The arguments of ``separate`` as one object, and what they lead to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..driver import Block, Model, Phase
from ..losses import Loss
from ..operators.base import OperatorLike
from ..priors.base import PriorLike
from ..recipes.recipe import Recipe
from ..results.fit import Fit
from ..solvers import Solver
from .arguments import StartLike


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the caller asked for beside Y and the rank, as it was given."""

    prior: PriorLike | str | None = None
    assume: str | None = None
    transform: OperatorLike | None = None
    mixing_prior: PriorLike | None = None
    seed: int | np.random.Generator | None = 0
    loss: Loss | None = None
    noise: ArrayLike | Literal["residual"] | None = None
    weights: ArrayLike | None = None
    missing: ArrayLike = False
    start: StartLike | None = None
    schedule: Phase | Sequence[Phase] | None = None
    solver: Solver[Any] | None = None
    mixing_solver: Solver[Any] | None = None
    blocks: Sequence[Block] = ()
    paper: bool = False
    callback: Callable[[Model], object] | None = None
    progress: bool | None = None
    #: Whether only A is wanted, so that a rough S will do.
    for_mixing: bool = False


class Answer(NamedTuple):
    """A fit, with the model and the recipe that made it. Those are None if Y is zero."""

    fit: Fit
    model: Model | None = None
    recipe: Recipe | None = None
