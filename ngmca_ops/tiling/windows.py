"""Cutting the samples of a signal or an image into tiles."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple, TypeAlias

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

    @property
    def inner(self) -> Window:
        """The place of the core within the window."""
        return tuple(slice(c.start - w.start, c.stop - w.start) for c, w in zip(self.core, self.window, strict=True))


def tiles(signal: tuple[int, ...], core: tuple[int, ...], margin: int = 0) -> list[Tile]:
    """Return tiles whose cores, of shape ``core``, cover a signal of shape ``signal``."""
    axes = [
        [
            (slice(start, min(start + step, side)), slice(max(start - margin, 0), min(start + step + margin, side)))
            for start in range(0, side, step)
        ]
        for side, step in zip(signal, core, strict=True)
    ]
    return [Tile(*zip(*parts, strict=True)) for parts in itertools.product(*axes)]


def square_core(shape: tuple[int, ...], unit: int) -> tuple[int, ...]:
    """Return a core for Y of ``shape`` that has little border. Its sides are at least four times ``unit``."""
    samples, signal = _samples(shape[0]), shape[1:]
    if len(signal) == 1:
        return (max(samples // unit, 4) * unit,)
    side = max(math.isqrt(samples), samples // min(signal))
    return (max(side // unit, 4) * unit,) * 2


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
