"""Y left where it is, on disk or on a cluster. Each product is one pass over it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .data import Data

_TILE_ENTRIES = 2**23
_TILE_ROWS = 1024


class ChunkedData(Data):
    """Any array that can be sliced, read one tile at a time: a memory map, or a Zarr or HDF5 data set."""

    def __init__(self, Y: Any, dtype: np.dtype) -> None:
        self.Y, self.shape, self.dtype = Y, tuple(map(int, Y.shape)), dtype
        #: How many times Y has been read.
        self.passes = 0

    def tiles(self, dtype: Any) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """Yield the measurements and the flattened samples that each tile covers, and the tile as a table."""
        self.passes += 1
        height, line = min(self.measurements, _TILE_ROWS), math.prod(self.shape[2:])
        depth = max(_TILE_ENTRIES // (height * line), 1)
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
        return sum((tile @ tile.T for _, _, tile in self.tiles(float)), np.zeros((self.measurements,) * 2))

    @cached_property
    def energies(self) -> np.ndarray:
        if self.measurements <= _TILE_ROWS:
            return self.covariance.diagonal()
        result = np.zeros(self.measurements)
        for rows, _, tile in self.tiles(float):
            result[rows] += np.vecdot(tile, tile)
        return result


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

    @cached_property
    def covariance(self) -> np.ndarray:
        Y = self.Y.astype(float)
        return self._contract(Y, Y, (self._signal_axes,) * 2)
