"""Cutting the samples of a signal or an image into tiles."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple, TypeAlias

import numpy as np

#: One slice for each axis of the signal.
Window: TypeAlias = tuple[slice, ...]

#: A tile holds at most this many samples, and this many entries of Y, unless its margins call for more.
_TILE_SAMPLES, _TILE_ENTRIES = 2**16, 2**24
#: How many times that size a tile may reach, to follow the chunks that Y is stored in.
_MOST_STRETCH = 4


class Tile(NamedTuple):
    """The ``core`` that a tile answers for, and the ``window`` that also holds its margins."""

    core: Window
    window: Window
    first_row: int = 0

    @property
    def corner(self) -> tuple[int, ...]:
        """The place in Y of the first entry of the window."""
        return self.first_row, *(part.start for part in self.window)

    @property
    def inner(self) -> Window:
        """The place of the core within the window."""
        return tuple(slice(c.start - w.start, c.stop - w.start) for c, w in zip(self.core, self.window, strict=True))


def tiles(signal: tuple[int, ...], core: tuple[int, ...], margin: int = 0, periodic: bool = False) -> list[Tile]:
    """Return tiles whose cores, of shape ``core``, cover a signal of shape ``signal``."""
    axes = [
        [slice(at, min(at + step, side)) for at in range(0, side, step)]
        for side, step in zip(signal, core, strict=True)
    ]
    return [tile_around(parts, signal, margin, periodic) for parts in itertools.product(*axes)]


def tile_around(core: Window, signal: tuple[int, ...], margin: int, periodic: bool) -> Tile:
    """If the signal is ``periodic``, a margin that passes one end goes on at the other. Otherwise it stops there."""

    def widened(part: slice, side: int) -> slice:
        start, stop = part.start - margin, part.stop + margin
        if stop - start >= side:
            return slice(0, side)
        return slice(start, stop) if periodic else slice(max(start, 0), min(stop, side))

    return Tile(core, tuple(map(widened, core, signal)))


def square_core(shape: tuple[int, ...], unit: int) -> tuple[int, ...]:
    """Return a core for Y of ``shape`` that has little border. Its sides are at least four times ``unit``."""
    samples, signal = _samples(shape[0]), shape[1:]
    side = 1
    # A short axis is taken whole, which leaves more samples for the others.
    for done, length in enumerate(sorted(signal)):
        side = max(side, int(samples ** (1 / (len(signal) - done)) + 1e-9))
        samples = samples // min(side, length)
    return (max(side // unit, 4) * unit,) * len(signal)


def stored_core(shape: tuple[int, ...], unit: tuple[int, ...], chunks: tuple[int, ...] | None) -> tuple[int, ...]:
    """Return a core that is quick to read, in multiples of ``unit``: whole chunks, and whole lines before several."""
    samples, core = _samples(shape[0]), list(unit)
    if chunks is not None:
        whole = [-(-chunk // step) * step for chunk, step in zip(chunks[1:], unit, strict=True)]
        core = whole if math.prod(whole) <= _MOST_STRETCH * samples else core
    for axis in reversed(range(len(core))):
        core[axis] *= min(max(samples // math.prod(core), 1), -(-shape[1 + axis] // core[axis]))
    return tuple(core)


def _samples(measurements: int) -> int:
    return max(min(_TILE_SAMPLES, _TILE_ENTRIES // measurements), 1)


def project(matrix: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Return ``matrix @ Y``. A window of an image is multiplied line by line, which spares a copy of it."""
    matrix, out = matrix.astype(Y.dtype), np.empty((len(matrix), *Y.shape[1:]), Y.dtype)
    np.matmul(matrix, np.moveaxis(Y, 0, -2), out=np.moveaxis(out, 0, -2))
    return out
