"""Filters on a finite signal: a convolution in the middle, and explicit rows near the two ends.

Every boundary rule is only a choice of those rows, and the transpose of such a matrix is another. So one compiled
routine applies all filters, with any boundary, and their exact adjoints.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._arguments import FLOAT32, FLOAT64, Array


class Entries(NamedTuple):
    """Entries of a sparse matrix. Those at the same place add up."""

    rows: Array
    columns: Array
    weights: Array

    @classmethod
    def joined(cls, parts: Sequence["Entries"]) -> "Entries":
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    @classmethod
    def of_windows(cls, rows: Array, starts: Array, taps: Array, step: int = 1) -> "Entries":
        """The given rows, each holding `taps`, `step` columns apart, from its column in `starts` on."""
        columns = starts[:, None] + step * np.arange(len(taps))
        return cls(np.repeat(rows, len(taps)), columns.ravel(), np.tile(taps, len(rows)))

    def where(self, keep: Array) -> "Entries":
        return Entries(self.rows[keep], self.columns[keep], self.weights[keep])


@dataclass(frozen=True)
class Filter:
    """A matrix with ``y[i] = sum_k taps[k] x[i - offset + k step]`` in the rows `interior`, and `edges` elsewhere."""

    shape: tuple[int, int]
    taps: Array
    step: int
    offset: int
    interior: range
    edges: Entries

    def transposed(self) -> "Filter":
        span = (len(self.taps) - 1) * self.step
        # A column is interior if it meets every tap, and no edge row.
        first, stop = self.interior.start - self.offset + span, self.interior.stop - self.offset
        touched, middle = self.edges.columns, (first + stop) // 2
        first = int(touched[touched < middle].max(initial=first - 1)) + 1
        stop = int(touched[touched >= middle].min(initial=stop))
        interior = range(first, stop) if first < stop else range(0)

        rows = np.arange(self.interior.start, self.interior.stop)
        rows = rows[(rows - self.offset < interior.start) | (rows - self.offset + span >= interior.stop)]
        entries = Entries.joined([self.edges, Entries.of_windows(rows, rows - self.offset, self.taps, self.step)])
        entries = entries.where((entries.columns < interior.start) | (entries.columns >= interior.stop))
        edges = Entries(entries.columns, entries.rows, entries.weights)
        return Filter(self.shape[::-1], self.taps[::-1], self.step, span - self.offset, interior, edges)


def extended(positions: Array, length: int, boundary: str) -> Array:
    """The sample that stands at each of `positions` once the signal is extended; -1 where a zero does."""
    if boundary == "periodic":
        return positions % length
    if boundary == "symmetric":
        return np.minimum(positions % (2 * length), (-1 - positions) % (2 * length))
    return np.where((positions >= 0) & (positions < length), positions, -1)


def outside(interior: range, count: int) -> Array:
    """The indices below `count` that are not in `interior`."""
    return np.r_[: interior.start, interior.stop : count]


def extension_filter(length: int, taps: Array, step: int, offset: int, boundary: str) -> Filter:
    """The filter that extends the signal by the rule `boundary` wherever its taps reach past an end."""
    interior = range(offset, length + offset - (len(taps) - 1) * step) or range(0)
    rows = outside(interior, length)
    edges = Entries.of_windows(rows, rows - offset, taps, step)
    edges = edges._replace(columns=extended(edges.columns, length, boundary))
    return Filter((length, length), taps, step, offset, interior, edges.where(edges.columns >= 0))


Table = tuple[Array, Array, Array, Array, Array]
Tables = dict[np.dtype, Table]


def tabulate(filters: Sequence[Filter]) -> Tables:
    """Pack filters with equally many taps into plain arrays for the kernels, once for each float type.

    A table is ``(layout, taps, pointers, columns, weights)``. The last three hold the edge rows of all the filters
    in compressed sparse row form. ``layout[f]`` is (first interior row, end of the interior, number of rows, offset,
    step, index in `pointers` of the first edge row).
    """
    layout, counts, columns, weights, edge_rows = [], [np.zeros(1, int)], [], [], 0
    for f in filters:
        layout.append((f.interior.start, f.interior.stop, f.shape[0], f.offset, f.step, edge_rows))
        order = np.lexsort((f.edges.columns, f.edges.rows))
        counts.append(np.bincount(f.edges.rows, minlength=f.shape[0])[outside(f.interior, f.shape[0])])
        columns.append(f.edges.columns[order])
        weights.append(f.edges.weights[order])
        edge_rows += len(counts[-1])
    # Unsigned indices spare the kernels numba's test for a negative index.
    indices = np.concatenate(counts).cumsum().astype(np.uint32), np.concatenate(columns).astype(np.uint32)
    return {
        dtype: (
            np.array(layout, dtype=np.int64),
            np.array([f.taps for f in filters], dtype=dtype),
            *indices,
            np.concatenate(weights).astype(dtype),
        )
        for dtype in (FLOAT32, FLOAT64)
    }
