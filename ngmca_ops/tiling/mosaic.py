"""The part of Y that A is found on: patches laid side by side, since the starts need neighbouring samples."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data.observations import Observations
from ..data.reading import Piece
from ..data.scene import Scene
from ..data.windows import Window
from ..losses import SquaredError
from .survey import survey

#: The spread patches hold about this many entries of Y, and between these numbers of samples.
_ENTRIES, _FEWEST_SAMPLES, _MOST_SAMPLES = 5 * 2**20, 2**13, 2**17
#: Patches are this high, and long, since the places where they are joined look like edges.
_HEIGHT = 16
#: How many patches are spread over the signal, unless that makes them larger than this many samples.
_SPREAD, _LARGEST_PATCH = 16, 2**12
#: The samples in the patch around an extreme one.
_SMALL_PATCH = 512
#: The rank that a mosaic is chosen for while the sources have yet to be counted.
_GENEROUS_RANK = 12


class Mosaic(NamedTuple):
    """The patches, joined along the last axis, the places that they come from, and the sum of squares of all of Y."""

    piece: Piece
    windows: list[Window]
    energy: float


def mosaic_samples(measurements: int) -> int:
    """Return about how many samples a mosaic holds."""
    return min(max(_ENTRIES // measurements, _FEWEST_SAMPLES), _MOST_SAMPLES)


def mosaic_of(scene: Scene, rank: int) -> Mosaic:
    """Return patches that are spread over the signal, and a small one around each extreme sample that those miss."""
    m, *signal = scene.shape
    size = min(mosaic_samples(m) // _SPREAD, _LARGEST_PATCH)
    cell, small = _patch_shape(signal, 2 ** round(math.log2(size))), _patch_shape(signal, _SMALL_PATCH)
    found = survey(scene, rank, cell)
    if (found.seen_at < 0).all():
        raise ValueError("every entry of Y is missing or has weight zero")

    def around(place: np.ndarray, shape: tuple[int, ...] = small) -> Window:
        starts = np.clip(place - np.array(shape) // 2, 0, np.subtract(signal, shape))
        return tuple(slice(int(start), int(start) + side) for start, side in zip(starts, shape, strict=True))

    chosen = _spread(found.signal, mosaic_samples(m) // math.prod(cell))
    windows = [around(index * cell + np.array(cell) // 2, cell) for index in chosen]
    for place in found.extremes.places:
        if not any(_contains(window, place) for window in windows):
            windows.append(around(place))
    windows = sorted(windows or [around(found.seen_at.max(axis=0))])
    pieces = list(scene.read(windows))

    # A measurement that no patch sees would get zeros in A.
    while (unseen := (found.seen_at[:, 0] >= 0) & ~np.any([_sees(piece) for piece in pieces], axis=0)).any():
        windows.append(around(found.seen_at[np.argmax(unseen)]))
        pieces.extend(scene.read(windows[-1:]))

    Y, weights = np.concatenate([piece.Y for piece in pieces], axis=-1), None
    if any(piece.weights is not None for piece in pieces):
        weights = np.concatenate([np.ones(y.shape, bool) if w is None else w for y, w in pieces], axis=-1)
    return Mosaic(Piece(Y, weights), windows, found.energy)


def representative(scene: Scene) -> Observations:
    """Return the data to count the sources in: all of Y, or a mosaic if it can only be read in windows."""
    if not (scene := replace(scene, loss=SquaredError())).needs_windows:
        return scene.whole()
    Y, weights = mosaic_of(scene, _GENEROUS_RANK).piece
    if weights is not None and not (seen := weights.any(axis=0)).all():
        Y, weights = Y[:, seen], weights[:, seen]
    return Observations.in_memory(Piece(Y, None if weights is None or (weights == 1).all() else weights), scene.loss)


def _patch_shape(signal: list[int], samples: int) -> tuple[int, ...]:
    *others, length = signal
    height = max(_HEIGHT // max(len(others), 1), int((_SMALL_PATCH // length) ** (1 / max(len(others), 1))))
    heights = [min(height, side) for side in others]
    return *heights, min(max(samples // math.prod(heights), 1), length)


def _spread(signal: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of ``count`` cells, drawn evenly over the grid with odds in proportion to their signal."""
    cells = np.argwhere(signal > 0)
    # The inverse powers of the root of x^(d + 1) = x + 1 fill d dimensions evenly. For a line it is the golden ratio.
    root = np.roots([1, *[0] * (signal.ndim - 1), -1, -1]).real.max()
    lots = (0.5 + cells @ root ** -np.arange(1.0, signal.ndim + 1)) % 1
    return cells[np.argsort(-np.log1p(-lots) / signal[signal > 0])[:count]]


def _contains(window: Window, place: np.ndarray) -> bool:
    return all(part.start <= at < part.stop for part, at in zip(window, place, strict=True))


def _sees(piece: Piece) -> np.ndarray:
    m = len(piece.Y)
    return np.ones(m, bool) if piece.weights is None else piece.weights.reshape(m, -1).max(axis=1) > 0
