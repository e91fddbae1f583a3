"""Y left where it is, on disk or on a cluster. Each product is one pass over it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .base import Data
from .subspace import COVARIANCE_LIMIT

_TILE_ENTRIES = 2**21
#: How many times that size a tile may reach, to follow the chunks that Y is stored in.
_MOST_STRETCH = 8


class ChunkedData(Data):
    """Any array that can be sliced, read one tile at a time: a memory map, or a Zarr or HDF5 data set."""

    def __init__(self, Y: Any, dtype: np.dtype) -> None:
        self.Y, self.shape, self.dtype = Y, tuple(map(int, Y.shape)), dtype
        #: How many times Y has been read.
        self.passes = 0

    def tiles(self, dtype: Any) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """Yield the measurements and the flattened samples that each tile covers, and the tile as a table."""
        self.passes += 1
        height, line = min(self.measurements, COVARIANCE_LIMIT), math.prod(self.shape[2:])
        depth = max(_TILE_ENTRIES // (height * line), 1)
        # A tile that ends inside a stored chunk would have that chunk read and unpacked again.
        stored = getattr(self.Y, "chunks", None)
        if stored and isinstance(step := stored[1], int) and step <= _MOST_STRETCH * depth:
            depth = max(depth // step, 1) * step
        for top in range(0, self.measurements, height):
            for left in range(0, self.shape[1], depth):
                rows = slice(top, top + height)
                tile = np.ascontiguousarray(self.Y[rows, left : left + depth], dtype=dtype)
                yield rows, slice(left * line, (left + depth) * line), tile.reshape(len(tile), -1)

    def combine(self, matrix: np.ndarray) -> np.ndarray:
        result = np.zeros((len(matrix), self.samples), self.dtype)
        for rows, columns, tile in self.tiles(self.dtype):
            result[:, columns] += matrix[:, rows].astype(self.dtype) @ tile
        return result.reshape(len(matrix), *self.shape[1:])

    def correlate(self, signals: np.ndarray) -> np.ndarray:
        signals, result = signals.reshape(len(signals), -1), np.zeros((len(signals), self.measurements))
        for rows, columns, tile in self.tiles(self.dtype):
            result[:, rows] += signals[:, columns] @ tile.T
        return result

    @cached_property
    def covariance(self) -> np.ndarray:
        return self._moments[0]

    @cached_property
    def energies(self) -> np.ndarray:
        return self._moments[0].diagonal() if self._moments[0].ndim == 2 else self._moments[0]

    @cached_property
    def live_samples(self) -> int:
        return max(self._moments[1], 1)

    @cached_property
    def _moments(self) -> tuple[np.ndarray, int]:
        return self._measure()

    def _measure(self) -> tuple[np.ndarray, int]:
        """Return ``Y @ Y.T``, or its diagonal if there are too many measurements, and the count of live samples."""
        m, live = self.measurements, np.zeros(self.samples, dtype=bool)
        moments = np.zeros((m, m) if m <= COVARIANCE_LIMIT else m)
        for rows, columns, tile in self.tiles(float):
            moments[rows] += tile @ tile.T if moments.ndim == 2 else np.vecdot(tile, tile)
            live[columns] |= tile.any(axis=0)
        return moments, int(live.sum())


class DaskData(ChunkedData):
    """A Dask array. The products run where its chunks are, and only their small results come back."""

    def _contract(self, left: Any, right: Any, axes: Any) -> np.ndarray:
        import dask.array

        self.passes += 1
        return np.ascontiguousarray(dask.array.tensordot(left, right, axes).compute())

    @property
    def _signal_axes(self) -> tuple[int, ...]:
        return tuple(range(1, len(self.shape)))

    def combine(self, matrix: np.ndarray) -> np.ndarray:
        return self._contract(matrix.astype(self.dtype), self.Y.astype(self.dtype), 1)

    def correlate(self, signals: np.ndarray) -> np.ndarray:
        return self._contract(signals, self.Y.astype(self.dtype), (self._signal_axes,) * 2)

    def _measure(self) -> tuple[np.ndarray, int]:
        import dask.array

        Y = self.Y.astype(float)
        if self.measurements > COVARIANCE_LIMIT:
            moments = (Y**2).sum(axis=self._signal_axes)
        elif Y.numblocks[0] == 1 or self.measurements * math.prod(Y.chunksize[1:]) <= _MOST_STRETCH * _TILE_ENTRIES:
            index = "i" + "stuvwxyz"[: Y.ndim - 1]
            products = dask.array.blockwise(
                _products,
                index[1:] + "ab",
                Y,
                index,
                concatenate=True,
                dtype=float,
                meta=np.zeros((0,) * (Y.ndim + 1)),
                new_axes=dict.fromkeys("ab", self.measurements),
                adjust_chunks=dict.fromkeys(index[1:], 1),
            )
            moments = products.sum(axis=tuple(range(Y.ndim - 1)))
        else:
            # Each product of two measurements needs both, so Dask would hold too many chunks at once.
            return super()._measure()
        self.passes += 1
        moments, live = dask.array.compute(moments, (Y != 0).any(axis=0).sum())
        return moments, int(live)


def _products(block: np.ndarray) -> np.ndarray:
    """Return ``block @ block.T``, after one axis of length 1 for each axis of the signal."""
    rows = block.reshape(len(block), -1)
    with np.errstate(all="ignore"):  # values that are not finite are reported from the result
        return (rows @ rows.T)[(None,) * (block.ndim - 1)]
