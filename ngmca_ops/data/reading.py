"""From the raw values in a window of Y to checked numbers and weights: what ``weights`` and ``missing`` mean."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..support.arrays import first_index

#: The place in Y of the first entry of a window, for messages.
Corner: TypeAlias = tuple[int, ...]


class Piece(NamedTuple):
    """A window of Y, with zeros in its holes, and the weights of its entries, or None if they are all 1."""

    Y: np.ndarray
    weights: np.ndarray | None


@dataclass(frozen=True)
class Reading:
    """How the raw values of a window become a :class:`Piece`. It is small, so that it can travel to a worker.

    ``missing`` is a truth value, or the number that stands for no data. The weights are divided by ``unit_weight``.
    """

    dtype: np.dtype
    missing: bool | float = False
    unit_weight: float = 1.0
    name: str = "Y"

    def piece(self, corner: Corner, Y: Any, absent: Any, *weights: Any) -> Piece:
        """``absent`` marks the holes or is None, and the ``weights`` multiply each other. All broadcast to Y."""
        Y, stated = np.asanyarray(Y), None
        for factor in weights:
            factor = np.ma.filled(np.asanyarray(factor, dtype=float), 0)
            if not (valid := np.isfinite(factor) & (factor >= 0)).all():
                place = _place(~np.broadcast_to(valid, Y.shape), corner)
                raise ValueError(f"weights must be finite and non-negative, and are not at {place}")
            stated = factor / self.unit_weight if stated is None else stated * factor
        if (holes := self._holes(Y, absent, stated, corner)).any():
            stated = ~holes if stated is None else np.where(holes, 0, stated)
        values = np.ma.getdata(Y)
        if stated is None or (stated == 1).all():
            return Piece(np.asarray(values, self.dtype), None)
        return Piece(np.asarray(np.where(stated > 0, values, 0), self.dtype), np.broadcast_to(stated, Y.shape))

    def _holes(self, Y: np.ndarray, absent: Any, weights: np.ndarray | None, corner: Corner) -> np.ndarray:
        hidden, values = np.ma.getmask(Y), np.ma.getdata(Y)
        holes: Any = np.False_ if absent is None else np.asarray(absent)
        if self.missing is not False:
            holes = hidden | (np.isnan(values) if math.isnan(values.min()) else False)
            if self.missing is not True:
                with np.errstate(over="ignore"):  # the number is compared as the type of Y would store it
                    holes = holes | (values == self.missing)
        if hidden.any() and (overlooked := hidden & ~holes & (True if weights is None else weights > 0)).any():
            raise ValueError(
                f"{self.name} has masked entries, first at {_place(overlooked, corner)}; pass missing=True to skip them"
            )
        return holes


def require_finite(Y: np.ndarray, corner: Corner = (), name: str = "Y") -> None:
    if (infinite := np.isinf(Y)).any():
        raise ValueError(f"{name} holds infinity, first at {_place(infinite, corner)}")
    if (undefined := np.isnan(Y)).any():
        place = _place(undefined, corner)
        raise ValueError(f"{name} holds NaN, first at {place}; pass missing=True to fit around such entries")


def _place(marked: np.ndarray, corner: Corner) -> tuple[int, ...]:
    return tuple(map(sum, zip_longest(first_index(marked), corner, fillvalue=0)))
