"""Y with its weights and holes, read one window at a time, here or on Dask."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._kernels.threads import in_parallel, resting_blas, thread_count
from ..checks.observations import absent_entries, check_weight_values, refuse_non_finite
from ..noise.spikes import find_spikes
from .windows import Tile, Window

_Result = TypeVar("_Result")


class Piece(NamedTuple):
    """A window of Y, with zeros in its holes, and the weights of its entries, or None if they are all 1."""

    Y: np.ndarray
    weights: np.ndarray | None


@dataclass(frozen=True)
class Reading:
    """How the raw values of a window become a :class:`Piece`. It is small, so that it can travel to a worker.

    ``missing`` is a truth value, or the number that stands for no data. With ``spikes_at_rank``, spikes are repaired.
    """

    dtype: np.dtype
    missing: bool | float = False
    spikes_at_rank: int | None = None

    def piece(self, window: Window, Y: Any, weights: Any, absent: Any) -> Piece:
        corner, Y = (0, *(part.start for part in window)), np.asanyarray(Y)
        stated = None if weights is None else np.broadcast_to(np.asarray(weights, float), Y.shape)
        if stated is not None:
            check_weight_values(stated, corner)
        absent = absent_entries(Y, self.missing if absent is None else np.asarray(absent), stated, corner)
        if absent is not None:
            stated = ~absent if stated is None else np.where(absent, 0, stated)
        Y = np.asarray(np.ma.getdata(Y) if stated is None else np.where(stated > 0, np.ma.getdata(Y), 0), self.dtype)
        if stated is None and self.spikes_at_rank and np.isfinite(Y).all():
            spikes = find_spikes(np.ascontiguousarray(Y), self.spikes_at_rank)
            Y = Y if spikes is None else spikes.repaired
        return Piece(Y, stated)


@dataclass(frozen=True)
class Scene:
    """``Y``, ``weights`` and ``absent`` are arrays that can be sliced, and the last two broadcast to the first."""

    Y: Any
    weights: Any
    absent: Any
    reading: Reading

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(int, self.Y.shape))

    @property
    def chunks(self) -> tuple[int, ...] | None:
        """The shape of the chunks that Y is stored in, if it has any."""
        chunks = getattr(self.Y, "chunksize", None) or getattr(self.Y, "chunks", None)
        return tuple(chunks) if chunks and all(isinstance(side, int) for side in chunks) else None

    def read(self, windows: Sequence[Window]) -> Iterator[Piece]:
        """Yield the piece in each window."""
        return self.map(_copy, [Tile(window, window) for window in windows])

    def map(self, job: Callable[[Piece, Tile], _Result], tiles: Sequence[Tile]) -> Iterator[_Result]:
        """Yield the result of ``job`` for each tile, in order. For a Dask array, the jobs run on its workers."""
        if not hasattr(self.Y, "dask"):
            count = thread_count()
            for first in range(0, len(tiles), count):
                yield from self._on_threads(job, tiles[first : first + count])
            return
        import dask

        # A few tiles at a time: given all of them, Dask would keep whole rows of chunks for the margins.
        task, job, count = dask.delayed(_on_tile), dask.delayed(job, traverse=False), 2 * _workers()
        for first in range(0, len(tiles), count):
            batch = [(dask.delayed(tile, traverse=False), self._raw(tile.window)) for tile in tiles[first:][:count]]
            reading = dask.delayed(self.reading, traverse=False)
            yield from dask.compute(*(task(job, reading, tile, *raw) for tile, raw in batch))

    def _on_threads(self, job: Callable[[Piece, Tile], _Result], tiles: Sequence[Tile]) -> list[_Result]:
        """A tile is too small to share between threads, so each takes its own. Only the caller's thread reads Y."""
        raw, results = [self._raw(tile.window) for tile in tiles], dict[int, _Result]()

        def work(start: int, stop: int) -> None:
            results.update({k: _on_tile(job, self.reading, tiles[k], *raw[k]) for k in range(start, stop)})

        with resting_blas(entries := math.prod(self.shape)):
            in_parallel(work, len(tiles), entries)
        return [results[k] for k in range(len(tiles))]

    def _raw(self, window: Window) -> list[Any]:
        return [None if array is None else _cut(array, window) for array in (self.Y, self.weights, self.absent)]


def require_finite(piece: Piece, tile: Tile) -> None:
    if not np.isfinite(piece.Y).all():
        refuse_non_finite(piece.Y, (0, *(part.start for part in tile.window)))


def project(matrix: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Return ``matrix @ Y``. A window of an image is multiplied line by line, which spares a copy of it."""
    matrix, out = matrix.astype(Y.dtype), np.empty((len(matrix), *Y.shape[1:]), Y.dtype)
    np.matmul(matrix, np.moveaxis(Y, 0, -2), out=np.moveaxis(out, 0, -2))
    return out


def _on_tile(job: Callable[[Piece, Tile], _Result], reading: Reading, tile: Tile, *raw: Any) -> _Result:
    return job(reading.piece(tile.window, *raw), tile)


def _copy(piece: Piece, tile: Tile) -> Piece:
    require_finite(piece, tile)
    # A view would keep alive the whole chunk that it was cut from.
    return Piece(np.array(piece.Y), piece.weights)


def _cut(array: Any, window: Window) -> Any:
    """Return the part of an array that broadcasts to the window of Y."""
    index = (slice(None), *window)[1 + len(window) - len(array.shape) :]
    return array[tuple(slice(None) if side == 1 else part for side, part in zip(array.shape, index, strict=True))]


def _workers() -> int:
    """Return how many tasks Dask can run at once."""
    import dask

    if "distributed" in sys.modules:
        try:
            return max(sum(sys.modules["distributed"].default_client().nthreads().values()), 1)
        except ValueError:  # there is no cluster
            pass
    return int(dask.config.get("num_workers", None) or os.cpu_count() or 1)
