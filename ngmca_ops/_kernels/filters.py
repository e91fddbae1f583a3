"""Filters on a finite signal: a convolution in the middle, and explicit rows near the two ends.

Every boundary rule is only a choice of those rows, and the transpose of such a matrix is another. So one compiled
routine applies all filters, with any boundary, and their exact adjoints.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.shapes import FLOAT32, FLOAT64, Array


class MatrixEntries(NamedTuple):
    """MatrixEntries of a sparse matrix. Those at the same place add up."""

    rows: Array
    columns: Array
    weights: Array

    @classmethod
    def joined(cls, parts: Sequence["MatrixEntries"]) -> "MatrixEntries":
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    @classmethod
    def of_windows(cls, rows: Array, starts: Array, taps: Array, step: int = 1) -> "MatrixEntries":
        """The given rows, each holding `taps`, `step` columns apart, from its column in `starts` on."""
        columns = starts[:, None] + step * np.arange(len(taps))
        return cls(np.repeat(rows, len(taps)), columns.ravel(), np.tile(taps, len(rows)))

    def where(self, keep: Array) -> "MatrixEntries":
        return MatrixEntries(self.rows[keep], self.columns[keep], self.weights[keep])


@dataclass(frozen=True)
class Filter:
    """A matrix with ``y[i] = sum_k taps[k] x[i - offset + k step]`` in the rows `interior`, and `edges` elsewhere."""

    shape: tuple[int, int]
    taps: Array
    step: int
    offset: int
    interior: range
    edges: MatrixEntries

    @property
    def span(self) -> int:
        return (len(self.taps) - 1) * self.step

    def plain_columns(self) -> range:
        """The columns that meet every tap and no edge row: the largest interior that the transpose can have."""
        first, stop = self.interior.start - self.offset + self.span, self.interior.stop - self.offset
        touched, middle = self.edges.columns, (first + stop) // 2
        first = int(touched[touched < middle].max(initial=first - 1)) + 1
        return range(first, int(touched[touched >= middle].min(initial=stop)))

    def transposed(self, interior: range) -> "Filter":
        rows = np.arange(self.interior.start, self.interior.stop)
        rows = rows[(rows - self.offset < interior.start) | (rows - self.offset + self.span >= interior.stop)]
        entries = MatrixEntries.joined(
            [self.edges, MatrixEntries.of_windows(rows, rows - self.offset, self.taps, self.step)]
        )
        entries = entries.where((entries.columns < interior.start) | (entries.columns >= interior.stop))
        edges = MatrixEntries(entries.columns, entries.rows, entries.weights)
        return Filter(self.shape[::-1], self.taps[::-1], self.step, self.span - self.offset, interior, edges)


def transposes(filters: Sequence[Filter]) -> list[Filter]:
    """The transposes of `filters`, with one interior in common, so that a kernel can add them up in one pass."""
    plain = [f.plain_columns() for f in filters]
    interior = range(max(columns.start for columns in plain), min(columns.stop for columns in plain)) or range(0)
    return [f.transposed(interior) for f in filters]


def extended(positions: Array, length: int, boundary: str) -> Array:
    """The sample that stands at each of `positions` once the signal is extended; -1 where a zero does."""
    if boundary == "periodic":
        return positions % length
    if boundary == "symmetric":
        return np.minimum(positions % (2 * length), (-1 - positions) % (2 * length))
    if boundary == "nearest":
        return np.clip(positions, 0, length - 1)
    return np.where((positions >= 0) & (positions < length), positions, -1)


def outside(interior: range, count: int) -> Array:
    """The indices below `count` that are not in `interior`."""
    return np.r_[: interior.start, interior.stop : count]


def extension_filter(length: int, taps: Array, step: int, offset: int, boundary: str) -> Filter:
    """The filter that extends the signal by the rule `boundary` wherever its taps reach past an end."""
    interior = range(offset, length + offset - (len(taps) - 1) * step) or range(0)
    rows = outside(interior, length)
    edges = MatrixEntries.of_windows(rows, rows - offset, taps, step)
    edges = edges._replace(columns=extended(edges.columns, length, boundary))
    return Filter((length, length), taps, step, offset, interior, edges.where(edges.columns >= 0))


BLOCK = 8  # edge rows computed at once
Table = tuple[Array, Array, Array, Array, Array]
Tables = dict[np.dtype, Table]


def tabulate(filters: Sequence[Filter]) -> Tables:
    """Pack filters with equally many taps into plain arrays for the kernels, once for each float type.

    A table is ``(layout, taps, pointers, columns, weights)``, and ``layout[f]`` is (first interior row, end of the
    interior, number of rows, offset, step, index of the first edge block) for filter f.

    The rows before the interior, then those after it, are cut into blocks of `BLOCK` rows. Each block is stored by
    diagonals, so that applying it is a sum of products of vectors.
    Block b has the diagonals d from ``pointers[b]`` to ``pointers[b + 1]``. In the block's row r, diagonal d has the
    weight ``weights[d * BLOCK + r]``, at column ``columns[d] + r``.
    """
    layout, pointers, columns, weights = [], [0], [], []
    for f in filters:
        first, stop, count = f.interior.start, f.interior.stop, f.shape[0]
        layout.append((first, stop, count, f.offset, f.step, len(pointers) - 1))

        entries, top_blocks = f.edges, math.ceil(first / BLOCK)
        blocks = np.arange(top_blocks + math.ceil((count - stop) / BLOCK))
        places = np.where(entries.rows < first, entries.rows, top_blocks * BLOCK + entries.rows - stop)
        block, lane = np.divmod(places, BLOCK)
        keys = f.shape[1] + BLOCK  # a diagonal is known by its block and its column, which is at least -BLOCK
        diagonals, diagonal = np.unique(block * keys + entries.columns - lane + BLOCK, return_inverse=True)
        pointers += list(pointers[-1] + np.searchsorted(diagonals // keys, blocks, side="right"))
        columns.append(diagonals % keys - BLOCK)
        weights.append(np.bincount(diagonal * BLOCK + lane, entries.weights, len(diagonals) * BLOCK))
    return {
        dtype: (
            np.array(layout, dtype=np.int64),
            np.array([f.taps for f in filters], dtype=dtype),
            np.array(pointers, dtype=np.int64),
            np.concatenate(columns, dtype=np.int64),
            np.concatenate(weights, dtype=dtype),
        )
        for dtype in (FLOAT32, FLOAT64)
    }
