"""Non-negative entries with a fixed sum."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ..support.overrides import acts_as, shortcut
from .base import Prior, as_rows, number, positive_number
from .constraint import Constraint, indicator
from .nonnegative import NonNegative


class Simplex(Constraint):
    r"""The constraint :math:`x \ge 0, \sum x = t`, whose prox is :math:`[x - \theta]_+` for the one fitting shift.

    Parameters
    ----------
    total
        The sum :math:`t`.
    over
        ``"components"``: the ``r`` entries at each position add up to ``total``. On S these are the abundances of a
        pixel, and on A the concentrations in a mixture. ``"samples"``: each component adds up to ``total``.
    """

    _precedence = NonNegative._precedence

    def __init__(self, total: float = 1.0, over: Literal["components", "samples"] = "components") -> None:
        if over not in ("components", "samples"):
            raise ValueError(f"Simplex sums over 'components' or 'samples', not {over!r}")
        self.total, self.over = positive_number(total, "the total of Simplex"), over
        self.separable = over == "samples"

    def project(self, x: np.ndarray) -> np.ndarray:
        across = self.over == "components" and x.ndim > 1
        points = as_rows(x).T if across else as_rows(x)
        # Measured from the largest entry, so that a huge x does not round the total away.
        points = points - points.max(axis=1, keepdims=True)
        descending = -np.sort(-points, axis=1)
        counts = np.arange(1, points.shape[1] + 1, dtype=x.dtype)
        shift = ((np.cumsum(descending, axis=1) - self.total) / counts).max(axis=1, keepdims=True)
        projected = np.maximum(points - shift, 0)
        return np.ascontiguousarray(projected.T if across else projected).reshape(x.shape)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        if latex:
            return indicator(rf"{x} \ge 0,\ \sum_\text{{{self.over}}} {x} = {number(self.total, latex)}", latex)
        return indicator(f"{x} >= 0, sum_{self.over} {x} = {self.total:g}", latex)

    @shortcut
    def _fused_with(self, other: Prior) -> Prior | None:
        return self if acts_as(other, NonNegative) else None

    @shortcut
    def _conjugate_value(self, y: np.ndarray) -> float:
        across = self.over == "components" and y.ndim > 1
        return self.total * float(as_rows(y).max(axis=0 if across else 1).sum())
