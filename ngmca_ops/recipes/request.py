"""The arguments of ``separate`` beside Y and the rank, checked once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.coordinates import Dimensions
from ..driver import Block, Model, Phase
from ..operators import Operator
from ..priors import Prior
from ..solvers import Solver
from .arguments import StartLike


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the caller asked for. A ``prior`` of None is the default, and a text is the name of a variant."""

    prior: Prior | str | None
    assume: str | None
    frame: Operator | None
    mixing_prior: Prior
    seed: int | np.random.Generator | None
    noise: np.ndarray | None
    start: StartLike | None
    schedule: Sequence[Phase] | None
    solver: Solver[Any] | None
    mixing_solver: Solver[Any] | None
    blocks: Sequence[Block]
    paper: bool
    callback: Callable[[Model], object] | None
    progress: bool | None
    #: Those of Y, which a start is lined up with.
    dimensions: Dimensions
    #: Whether the caller named a loss, and so has thought of outliers and uneven noise.
    names_loss: bool
    #: Whether only A is wanted, so that a rough S will do.
    for_mixing: bool = False

    @property
    def has_own_blocks(self) -> bool:
        """Whether the caller gave blocks, as opposed to the one that ``noise="residual"`` adds."""
        return any(block.name != "noise" for block in self.blocks)

    @property
    def needs_every_entry(self) -> str | None:
        """The option for which products with Y are not enough, if there is one."""
        if self.paper:
            return "paper=True"
        return "blocks=" if self.has_own_blocks else "noise='residual'" if self.blocks else None
