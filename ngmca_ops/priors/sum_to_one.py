"""Closure: entries that add up to one."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ..support.overrides import acts_as, shortcut
from .base import Prior, as_rows
from .constraint import Constraint, indicator
from .nonnegative import NonNegative
from .simplex import Simplex


class SumToOne(Constraint):
    r"""The constraint :math:`\sum x = 1`, whose prox adds :math:`(1 - \sum x) / k` to each of the :math:`k` entries.

    Entries may be negative: ``NonNegative() + SumToOne()`` is :class:`Simplex`. It fixes the scale of the
    components, so a fit does not normalise A.

    Parameters
    ----------
    over
        ``"components"``: the ``r`` entries at each position add up to one. On S these are the abundances of a pixel,
        and on A the concentrations in a mixture. ``"samples"``: each component adds up to one.
    """

    def __init__(self, over: Literal["components", "samples"] = "components") -> None:
        if over not in ("components", "samples"):
            raise ValueError(f"SumToOne sums over 'components' or 'samples', not {over!r}")
        self.over = over
        self.separable = over == "samples"

    def project(self, x: np.ndarray) -> np.ndarray:
        rows, axis = as_rows(x), 0 if self.over == "components" and x.ndim > 1 else 1
        return (rows - rows.mean(axis=axis, keepdims=True) + 1 / rows.shape[axis]).reshape(x.shape)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return indicator(rf"\sum_\text{{{self.over}}} {x} = 1" if latex else f"sum_{self.over} {x} = 1", latex)

    @shortcut
    def _fused_with(self, other: Prior) -> Prior | None:
        return Simplex(1.0, self.over) if acts_as(other, NonNegative) else None
