"""Bounds on each entry."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.closed_form import ClosedForm
from ..support.overrides import acts_as, shortcut
from .base import LAYOUT, Prior, fits, number
from .constraint import Constraint, indicator, zero_if_close
from .nonnegative import NonNegative


class Box(Constraint):
    r"""The constraint :math:`l \le x \le u`, whose prox clips.

    The bounds are numbers, or arrays that broadcast against ``(r, *signal)``. ``Box(-weight, weight)`` is the
    :math:`\ell_\infty` ball that is dual to ``L1(weight)``.
    """

    separable = True
    _entrywise = shortcut(True)
    _precedence = NonNegative._precedence

    def __init__(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        self.lower, self.upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
        if not (self.lower <= self.upper).all():
            raise ValueError("Box needs lower <= upper everywhere, and no NaN")

    def project(self, x: np.ndarray) -> np.ndarray:
        for bound in (self.lower, self.upper):
            if not fits(bound.shape, x.shape):
                raise ValueError(f"a bound of Box has shape {bound.shape}, which does not fit {x.shape}: {LAYOUT}")
        return np.clip(x, self.lower.astype(x.dtype), self.upper.astype(x.dtype))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        lower, upper = (
            number(b.item(), latex) if b.size == 1 else name for b, name in ((self.lower, "l"), (self.upper, "u"))
        )
        if latex:
            return indicator(rf"{lower} \le {x} \le {upper}", latex)
        return indicator(f"{lower} <= {x} <= {upper}", latex)

    @shortcut
    def _fused_with(self, other: Prior) -> Prior | None:
        if acts_as(other, NonNegative):
            other = Box(0.0)
        if acts_as(other, Box):
            return Box(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))
        return None

    @shortcut
    def _closed_form(self) -> ClosedForm | None:
        uniform = self.lower.size == self.upper.size == 1
        return ClosedForm(lower=self.lower.item(), upper=self.upper.item()) if uniform else None

    @shortcut
    def _conjugate_value(self, y: np.ndarray) -> float:
        corner = np.where(y > 0, self.upper, np.where(y < 0, self.lower, 0))
        unbounded = np.isinf(corner)
        return zero_if_close(np.where(unbounded, 0, y), y) + float(np.sum(y * np.where(unbounded, 0, corner)))
