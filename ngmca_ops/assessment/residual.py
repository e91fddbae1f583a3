"""What a pair of factors leaves of Y, summed in one pass so that Y need not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data.base import ArrayData, Data
from ..data.chunked import ChunkedData

_TILE_ENTRIES = 2**19
_PATCH_SIDE = 1024


class Residual(NamedTuple):
    """Sums of squares along each axis, of ``Y - A S`` and of Y, and an even sample of the entries of ``Y - A S``."""

    by_measurement: np.ndarray
    by_sample: np.ndarray
    energy_by_measurement: np.ndarray
    energy_by_sample: np.ndarray
    patch: np.ndarray
    strides: tuple[int, int]


def residual_of(data: Data, A: np.ndarray, S: np.ndarray, precision: np.ndarray | None = None) -> Residual:
    """``S`` is flat, and ``precision`` weighs the measurements in the residual's sums by sample."""
    m, n = data.measurements, data.samples
    # An odd stride does not lock on to the columns of an image.
    down, across = (m // _PATCH_SIDE) | 1, (n // _PATCH_SIDE) | 1
    patch = np.zeros((-(-m // down), -(-n // across)))
    found = Residual(np.zeros(m), np.zeros(n), np.zeros(m), np.zeros(n), patch, (down, across))
    precision = np.ones(m) if precision is None else precision
    for rows, columns, tile in _tiles(data):
        left = tile - A[rows] @ S[:, columns]
        sampled = left[-rows.start % down :: down, -columns.start % across :: across]
        top, first = -(-rows.start // down), -(-columns.start // across)
        patch[top : top + len(sampled), first : first + sampled.shape[1]] = sampled
        left *= left
        found.by_measurement[rows] += left.sum(axis=1)
        found.by_sample[columns] += precision[rows] @ left
        np.square(tile, out=left, dtype=float)
        found.energy_by_measurement[rows] += left.sum(axis=1)
        found.energy_by_sample[columns] += left.sum(axis=0)
    return found


def observed_counts(residual: Residual, seen: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return how many entries each measurement has, and each sample, that are neither missing nor in an empty line."""
    rows, columns = residual.energy_by_measurement > 0, residual.energy_by_sample > 0
    if seen is None:
        return rows * columns.sum(), columns * rows.sum()
    return seen.sum(axis=1, where=columns), seen.sum(axis=0, where=rows[:, None])


def _tiles(data: Data) -> Iterator[tuple[slice, slice, np.ndarray]]:
    if isinstance(data, ChunkedData):
        yield from data.tiles(data.dtype)
        return
    assert isinstance(data, ArrayData)
    table, width = data.Y.reshape(len(data.Y), -1), max(_TILE_ENTRIES // data.measurements, 64)
    for left in range(0, data.samples, width):
        yield slice(0, None), slice(left, left + width), table[:, left : left + width]
