"""A ready-made constraint whose prox a user has overridden, so that its own projection may belong to another set."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..operators import Operator
from ..support.overrides import acts_as, is_redefined, still_applies
from .base import VANISHING_STEP, Prior, Wrapper
from .constraint import Constraint, is_close, zero_if_close


class KnownByProx(Wrapper):
    """It takes the projection from the prox, where a constraint takes the prox from the projection."""

    def __init__(self, prior: Prior) -> None:
        self._hold(prior)

    @staticmethod
    def is_needed(prior: Prior) -> bool:
        if not isinstance(prior, Constraint) or "project" in vars(prior):
            return False
        return is_redefined(prior) and not still_applies(prior, "project", ["prox"])

    def value(self, x: np.ndarray) -> float:
        return zero_if_close(self.project(x), x) if acts_as(self.prior, Constraint, ["value"]) else self.prior.value(x)

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        return self.prior.prox(x, tau)

    def project(self, x: np.ndarray) -> np.ndarray:
        projected = self.prox(x, VANISHING_STEP)
        # A rule that ignores its step would move the point again and again, and is no projection.
        return projected if is_close(self.prox(projected, VANISHING_STEP), projected) else x

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return self.prior.formula(x, latex)

    def _leaves(self) -> Iterator[tuple[Prior, Operator | None]]:
        yield self, None
