"""All of Y at once, behind the interface that a fit sees it through."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..losses import Loss
from ..support.arrays import first_index
from ..support.memory import require_memory
from .base import ArrayData, Data
from .chunked import ChunkedData, DaskData
from .reading import Piece, require_finite

#: Squares of the data are summed in the working type, so its magnitude must stay well inside the type's range.
_SAFE_MAGNITUDES = {np.dtype(np.float32): (1e-10, 1e12), np.dtype(np.float64): (1e-100, 1e100)}


@dataclass(frozen=True)
class Observations:
    """Checked data, the weights of their entries or None if those are all 1, and the loss, which holds no weights.

    Only data in memory have weights, or a loss other than least squares.
    """

    data: Data
    weights: np.ndarray | None
    loss: Loss

    @classmethod
    def in_memory(cls, piece: Piece, loss: Loss, name: str = "Y") -> Observations:
        Y, weights = piece
        if weights is not None and not weights.any():
            raise ValueError(f"every entry of {name} is missing or has weight zero")
        size = max(abs(float(Y.min())), abs(float(Y.max())))
        if not math.isfinite(size):
            require_finite(Y, name=name)
        dtype = _working_type(size, Y.dtype, name)
        if Y.dtype != dtype:
            require_memory(Y.size * dtype.itemsize, f"a {dtype} copy of {name}, of shape {Y.shape},")
        loss.check_data(Y := np.ascontiguousarray(Y, dtype))
        return cls(ArrayData(Y), None if weights is None else np.ascontiguousarray(weights, dtype), loss)

    @classmethod
    def on_disk(cls, Y: Any, dtype: np.dtype, loss: Loss) -> Observations:
        """Leave Y where it is. Its values are checked by :meth:`scan`."""
        return cls((DaskData if hasattr(Y, "numblocks") else ChunkedData)(Y, dtype), None, loss)

    @property
    def is_plain(self) -> bool:
        """Whether the misfit is a plain sum of squares."""
        return self.weights is None and self.loss.is_least_squares

    @property
    def Y(self) -> np.ndarray:
        assert isinstance(self.data, ArrayData)
        return self.data.Y

    def scan(self) -> None:
        """Check the values of data that are not in memory. The pass that this takes is one that a fit needs anyway."""
        if not isinstance(data := self.data, ChunkedData):
            return
        with np.errstate(all="ignore"):
            spoilt = np.flatnonzero(~np.isfinite(data.energies))
        if spoilt.size:
            row = np.asarray(data.Y[int(spoilt[0])])
            at_fault = np.abs(row) == np.abs(row).max() if np.isfinite(row).all() else ~np.isfinite(row)
            place = (int(spoilt[0]), *first_index(at_fault))
            hint = "; pass missing=True to fit around such entries" if np.isnan(row[place[1:]]) else ""
            raise ValueError(f"Y holds NaN, infinity or an overflowing value, first at {place}{hint}")
        data.dtype = _working_type(math.sqrt(data.energies.max() / data.samples), data.dtype, "Y")


def _working_type(size: float, dtype: np.dtype, name: str) -> np.dtype:
    for candidate in (dtype, np.dtype(np.float64)):
        smallest, largest = _SAFE_MAGNITUDES[candidate]
        if size == 0 or smallest <= size <= largest:
            return candidate
    raise ValueError(
        f"the entries of {name} are of size {size:.1e}, whose squares leave the range of floats; rescale {name}"
    )
