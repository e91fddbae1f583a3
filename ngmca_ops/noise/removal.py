"""The spikes of Y as a part that can be kept, and taken out of Y again."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..data.containers import is_lazy
from ..data.reading import Piece, require_finite
from ..data.scene import Scene
from ..data.sparse_part import SparsePart
from ..data.windows import Tile, square_core, tiles
from .spikes import find_spikes


def spikes_in(Y: np.ndarray, rank: int) -> SparsePart:
    if (found := find_spikes(Y, rank)) is None:
        return SparsePart.nothing(Y.ndim)
    return SparsePart(np.array(found.places), (Y[found.places] - found.repaired[found.places]).astype(float))


def spikes_in_scene(scene: Scene, rank: int) -> SparsePart:
    """Search a scene in memory at once, and one on disk tile by tile. Tiles with holes or weights are passed over."""
    signal = scene.shape[1:]
    parts = tiles(signal, square_core(scene.shape, 1) if is_lazy(scene.Y) or scene.may_have_weights else signal)
    found = list(scene.map(partial(_in_tile, rank), parts))
    return SparsePart(np.hstack([part.places for part in found]), np.hstack([part.values for part in found]))


def _in_tile(rank: int, piece: Piece, tile: Tile) -> SparsePart:
    if piece.weights is not None:
        return SparsePart.nothing(piece.Y.ndim)
    require_finite(piece.Y, tile.corner)
    found = spikes_in(np.ascontiguousarray(piece.Y), rank)
    return SparsePart(found.places + np.array(tile.corner)[:, None], found.values)
