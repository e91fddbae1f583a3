"""Hoyer's constraint on the sparseness of each component."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..support.overrides import acts_as, shortcut
from .base import Prior, as_rows, number
from .constraint import Constraint, indicator
from .nonnegative import NonNegative


class HoyerSparseness(Constraint):
    r"""The constraint that each row is non-negative and has a given sparseness, or is zero.

    .. math:: \frac{\sqrt n - \|x\|_1 / \|x\|_2}{\sqrt n - 1} = \text{level}

    The set is not convex, and leaves the scale free. The projection is exact: it is a multiple of
    :math:`[x - \theta]_+`, and one sort finds :math:`\theta`.

    Parameters
    ----------
    level
        From 0 (constant) to 1 (one spike): a number, or one for each of the ``r`` components.
    """

    convex = False
    separable = True
    _precedence = NonNegative._precedence

    def __init__(self, level: ArrayLike) -> None:
        self.level = np.array(level, dtype=float, ndmin=1)
        if self.level.ndim != 1 or not self.level.size or not ((self.level >= 0) & (self.level <= 1)).all():
            raise ValueError(f"the level of HoyerSparseness is from 0 to 1, or a list of such numbers, not {level!r}")

    def project(self, x: np.ndarray) -> np.ndarray:
        rows = as_rows(x).astype(float)
        if len(self.level) not in (1, len(rows)):
            raise ValueError(f"HoyerSparseness has {len(self.level)} levels for {len(rows)} components")
        root = math.sqrt(rows.shape[1])
        for row, level in zip(rows, np.broadcast_to(self.level, len(rows)), strict=True):
            direction = _nearest_direction(row, l1=root - level * (root - 1))
            row[:] = np.maximum(row @ direction, 0) * direction
        return rows.reshape(x.shape).astype(x.dtype, copy=False)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        level = ", ".join(number(level, latex) for level in self.level)
        if latex:
            return indicator(rf"{x} \ge 0,\ \operatorname{{sparseness}}({x}) = {level}", latex)
        return indicator(f"{x} >= 0, sparseness({x}) = {level}", latex)

    @shortcut
    def _fused_with(self, other: Prior) -> Prior | None:
        return self if acts_as(other, NonNegative) else None

    def _row(self, index: int, ndim: int) -> Prior:
        return self if len(self.level) == 1 else self._replace(level=self.level[index : index + 1])


def _nearest_direction(x: np.ndarray, l1: float) -> np.ndarray:
    """Return the non-negative unit vector of sum ``l1`` that is most nearly parallel to ``x``."""
    order = np.argsort(-x)
    descending, counts = x[order] - x.max(), np.arange(1, len(x) + 1)
    means = np.cumsum(descending) / counts
    scatters = np.cumsum(descending**2) - counts * means**2
    # On the k largest entries the answer is l1 / k plus their deviations, scaled to take up the rest of the norm.
    rests = 1 - l1**2 / counts
    rests[rests < 4 * np.finfo(float).eps] = 0
    stays_positive = (scatters > 0) & (rests * (descending - means) ** 2 <= scatters * (l1 / counts) ** 2)
    fewest = min(math.ceil(l1**2), len(x))
    k = int(counts[stays_positive].max(initial=fewest).clip(fewest))

    deviations = descending[:k] - means[k - 1]
    if not deviations.any():  # a tie, which may be broken in any way
        deviations = 1.0 - k * (counts[:k] == k)
    direction = np.zeros(len(x))
    direction[order[:k]] = l1 / k + math.sqrt(rests[k - 1]) * deviations / (np.linalg.norm(deviations) or 1)
    return np.maximum(direction, 0)
