"""The block for a factor whose prior knows a better update than a solver's steps."""

from __future__ import annotations

from typing import Any

from ..priors import Prior
from .blocks import PriorBlock
from .model import Model


def updates_itself(prior: Prior) -> bool:
    """Whether ``prior`` takes charge of its factor, and so of the order and the scale of the components."""
    return callable(getattr(prior, "update", None)) and hasattr(prior, "propose_start")


class DelegatedFactor(PriorBlock):
    """Hands each update to ``prior.update(model, name, memory)``, and keeps what that returns for the next one."""

    prior: Any
    solver = "that of the prior"
    _memory: Any = None

    def replace_prior(self, prior: Prior) -> None:
        raise ValueError(f"the prior {self.prior} updates {self.name} by itself, so a block cannot replace it")

    def update(self, model: Model) -> None:
        self._memory = self.prior.update(model, self.name, self._memory)
