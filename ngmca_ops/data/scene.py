"""Y with its weights, holes and loss, not yet read. It is read whole, or one window at a time, here or on Dask."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._kernels.threads import in_parallel, resting_blas, thread_count
from ..losses import Loss
from ..support.memory import require_memory
from .containers import is_lazy, is_masked
from .coordinates import Dimensions
from .observations import Observations
from .reading import Piece, Reading, require_finite
from .sparse_part import SparsePart
from .windows import Tile, Window

_Result = TypeVar("_Result")

#: Data on disk that have holes, weights or a loss are simply read whole if they have no more entries than this.
FEW_ENTRIES = 2**24


@dataclass(frozen=True)
class Scene:
    """What :func:`observe` makes of the arguments that every entry point shares.

    Attributes
    ----------
    Y, absent, weights
        Arrays that can be sliced. ``absent`` marks the holes or is None. It and each of the weights broadcast to Y.
    loss
        The loss, whose own weights are among the ``weights``.
    dimensions, axis_name
        What the caller's container said of the axes of Y.
    removed
        What to take out of Y as it is read.
    first_row
        Where these measurements begin in the caller's Y, for messages.
    """

    Y: Any
    absent: Any
    weights: tuple[Any, ...]
    reading: Reading
    loss: Loss
    dimensions: Dimensions
    axis_name: str | None = None
    removed: SparsePart | None = None
    first_row: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(int, self.Y.shape))

    @property
    def dtype(self) -> np.dtype:
        """The float type of the results."""
        return self.reading.dtype

    @property
    def chunks(self) -> tuple[int, ...] | None:
        """The shape of the chunks that Y is stored in, if it has any."""
        chunks = getattr(self.Y, "chunksize", None) or getattr(self.Y, "chunks", None)
        return tuple(chunks) if chunks and all(isinstance(side, int) for side in chunks) else None

    @property
    def may_have_weights(self) -> bool:
        """Whether there are weights, or may be holes."""
        return bool(self.weights) or self.absent is not None or self.reading.missing is not False or is_masked(self.Y)

    @property
    def is_plain(self) -> bool:
        """Whether the misfit is sure to be a plain sum of squares, for which a few products with Y are enough."""
        return self.loss.is_least_squares and not self.may_have_weights and not self.removed

    @property
    def needs_windows(self) -> bool:
        """Whether each entry has to be looked at, and there are too many of them on disk to read at once."""
        return is_lazy(self.Y) and not self.is_plain and math.prod(self.shape) > FEW_ENTRIES

    def whole(self, needed_by: str | None = None) -> Observations:
        """Return all of Y. Plain data on disk are left there, unless an option is named that needs them in memory."""
        if is_lazy(self.Y) and self.is_plain and needed_by is None:
            return Observations.on_disk(self.Y, self.dtype, self.loss)
        # joblib hands its workers a memory map of any array over a megabyte, which must serve as the array did.
        if is_lazy(self.Y) and (needed_by or self.needs_windows) and not isinstance(self.Y, np.memmap):
            raise ValueError(
                f"a fit with {needed_by or 'weights, holes or a loss'} needs all of Y in memory here; "
                "pass numpy.array(Y) if it fits"
            )
        return self.loaded()

    def loaded(self) -> Observations:
        """Return all of Y in memory, if there is room."""
        name, size = self.reading.name, math.prod(self.shape)
        if is_lazy(self.Y) or self.Y.dtype != self.dtype or not self.Y.flags.c_contiguous or self.weights:
            what = f"all of {name} in memory" if is_lazy(self.Y) else f"a {self.dtype} copy of {name}"
            require_memory(
                size * self.dtype.itemsize * (8 if is_lazy(self.Y) else 1), f"{what}, of shape {self.shape},"
            )
        arrays = [None if array is None else _loaded(array) for array in (self.Y, self.absent, *self.weights)]
        piece = _piece(self.reading, (), self.removed, *arrays)
        if piece.weights is not None or not self.loss.is_least_squares:
            copies = 8 if self.loss.is_least_squares else 16
            require_memory(8 * copies * size, f"a fit with weights or a loss to {name}, of shape {self.shape},")
        return Observations.in_memory(piece, self.loss, name)

    def rows(self, rows: slice) -> Scene:
        """Return the measurements in a slice that has a start and a stop."""

        def cut(array: Any) -> Any:
            has_rows = array is not None and len(array.shape) == len(self.shape) and array.shape[0] > 1
            return array[rows] if has_rows else array

        return replace(
            self,
            Y=self.Y[rows],
            absent=cut(self.absent),
            weights=tuple(map(cut, self.weights)),
            removed=self.removed and self.removed.in_rows(rows),
            first_row=self.first_row + rows.start,
        )

    def read(self, windows: Sequence[Window]) -> Iterator[Piece]:
        """Yield the piece in each window."""
        return self.map(_copy, [Tile(window, window) for window in windows])

    def map(self, job: Callable[[Piece, Tile], _Result], tiles: Sequence[Tile]) -> Iterator[_Result]:
        """Yield the result of ``job`` for each tile, in order. For a Dask array, the jobs run on its workers."""
        tiles = [tile._replace(first_row=self.first_row) for tile in tiles]
        if not hasattr(self.Y, "dask"):
            count = thread_count()
            for first in range(0, len(tiles), count):
                yield from self._on_threads(job, tiles[first : first + count])
            return
        import dask

        def whole(thing: Any) -> Any:
            return dask.delayed(thing, traverse=False)

        # A few tiles at a time: given all of them, Dask would keep whole rows of chunks for the margins.
        task, job, count = dask.delayed(_on_tile), whole(job), 2 * _workers()
        for first in range(0, len(tiles), count):
            batch = [(tile, *self._raw(tile.window)) for tile in tiles[first:][:count]]
            yield from dask.compute(
                *(task(job, whole(self.reading), whole(tile), whole(removed), *raw) for tile, removed, *raw in batch)
            )

    def _on_threads(self, job: Callable[[Piece, Tile], _Result], tiles: Sequence[Tile]) -> list[_Result]:
        """A tile is too small to share between threads, so each takes its own. Only the caller's thread reads Y."""
        raw, results = [self._raw(tile.window) for tile in tiles], dict[int, _Result]()

        def work(start: int, stop: int) -> None:
            results.update({k: _on_tile(job, self.reading, tiles[k], *raw[k]) for k in range(start, stop)})

        with resting_blas(entries := math.prod(self.shape)):
            in_parallel(work, len(tiles), entries)
        return [results[k] for k in range(len(tiles))]

    def _raw(self, window: Window) -> list[Any]:
        arrays = [None if array is None else _cut(array, window) for array in (self.Y, self.absent, *self.weights)]
        return [self.removed.within(window, self.shape[1:]) if self.removed else None, *arrays]


def _loaded(array: Any) -> np.ndarray:
    return array.compute() if hasattr(array, "dask") else array[...]


def _piece(reading: Reading, corner: tuple[int, ...], removed: SparsePart | None, *raw: Any) -> Piece:
    piece = reading.piece(corner, *raw)
    return piece._replace(Y=removed.removed_from(piece.Y)) if removed else piece


def _on_tile(job: Callable[[Piece, Tile], _Result], reading: Reading, tile: Tile, *raw: Any) -> _Result:
    return job(_piece(reading, tile.corner, *raw), tile)


def _copy(piece: Piece, tile: Tile) -> Piece:
    require_finite(piece.Y, tile.corner)
    # A view would keep alive the whole chunk that it was cut from.
    return Piece(np.array(piece.Y), piece.weights)


def _cut(array: Any, window: Window) -> Any:
    """Return the part of an array that broadcasts to the window of Y."""
    index = (slice(None), *window)[1 + len(window) - len(array.shape) :]
    return _wrapped(array, [slice(None) if side == 1 else part for side, part in zip(array.shape, index, strict=True)])


def _wrapped(array: Any, index: list[slice]) -> Any:
    """Return ``array[index]``, where a slice that passes one end of its axis goes on at the other."""
    for axis, (side, part) in enumerate(zip(array.shape, index, strict=True)):
        if part != slice(None) and (part.start < 0 or part.stop > side):
            halves = slice(part.start % side, side), slice(0, part.stop % side)
            parts = [_wrapped(array, [*index[:axis], half, *index[axis + 1 :]]) for half in halves]
            return (np.ma.concatenate if np.ma.isMaskedArray(parts[0]) else np.concatenate)(parts, axis)
    return array[tuple(index)]


def _workers() -> int:
    """Return how many tasks Dask can run at once."""
    import dask

    if "distributed" in sys.modules:
        try:
            return max(sum(sys.modules["distributed"].default_client().nthreads().values()), 1)
        except ValueError:  # there is no cluster
            pass
    return int(dask.config.get("num_workers", None) or os.cpu_count() or 1)
