"""The part of Y that A is found on: patches laid side by side, since the starts need neighbouring samples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .scene import Piece, Scene
from .survey import survey
from .windows import Window

#: The spread patches hold about this many entries of Y, and between these numbers of samples.
_ENTRIES, _FEWEST_SAMPLES, _MOST_SAMPLES = 5 * 2**20, 2**13, 2**17
#: Patches are this high, and long, since the places where they are joined look like edges.
_HEIGHT = 16
#: How many patches are spread over the signal, unless that makes them larger than this many samples.
_SPREAD, _LARGEST_PATCH = 16, 2**12
#: The samples in the patch around an extreme one.
_SMALL_PATCH = 512
#: Steps that fill a line and a plane evenly: the inverse powers of the golden ratio and of the plastic number.
_EVEN_STEPS = {1: (0.6180339887,), 2: (0.7548776662, 0.5698402910)}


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

    chosen = _spread(found.worth, mosaic_samples(m) // math.prod(cell))
    windows = [around(index * cell + np.array(cell) // 2, cell) for index in chosen]
    for place in found.extremes.places:
        if not any(_holds(window, place) for window in windows):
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


def _patch_shape(signal: list[int], samples: int) -> tuple[int, ...]:
    if len(signal) == 1:
        return (min(samples, signal[0]),)
    height = min(max(_HEIGHT, _SMALL_PATCH // signal[1]), signal[0])
    return height, min(samples // height, signal[1])


def _spread(worth: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of ``count`` cells, drawn evenly over the grid with odds in proportion to their worth."""
    cells = np.argwhere(worth > 0)
    lots = (0.5 + cells @ _EVEN_STEPS[worth.ndim]) % 1
    return cells[np.argsort(-np.log1p(-lots) / worth[worth > 0])[:count]]


def _holds(window: Window, place: np.ndarray) -> bool:
    return all(part.start <= at < part.stop for part, at in zip(window, place, strict=True))


def _sees(piece: Piece) -> np.ndarray:
    m = len(piece.Y)
    return np.ones(m, bool) if piece.weights is None else piece.weights.reshape(m, -1).max(axis=1) > 0
