"""The data as an assessment sees them: less what the fit removed, and with the model in their holes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._kernels.dense import mix
from ..data.base import ArrayData, Data
from ..data.chunked import ChunkedData
from ..data.low_rank import low_rank_fit, weight_profiles
from ..data.observations import Observations
from ..data.reading import Piece
from ..data.scene import Scene
from ..data.subspace import principal_directions
from ..data.windows import Tile, stored_core, tiles
from ..engine.preparation import stated_target
from ..losses import Loss
from ..noise.levels import Noise
from ..results.fit import Fit
from ..support.memory import require_memory
from .residual import residual_of


class Assessed(NamedTuple):
    """The data of a fit, ready for its assessment.

    Attributes
    ----------
    data
        Y less what the fit removed. It holds the model in its holes and outliers, and is drawn towards the model where
        an entry counts less than its like.
    seen
        Shape ``(m, n)``: the entries that count, or None if all do.
    unexplained, least_unexplained
        The share of the weighted sum of squares that the fit leaves, and that the best matrix of its rank leaves.
    """

    data: Data
    seen: np.ndarray | None
    unexplained: float
    least_unexplained: float


def assessed_data(fit: Fit, scene: Scene) -> Assessed:
    """``scene`` has the shape of the fit. A large one on disk is read in tiles, and again for each later product."""
    scene, m = replace(scene, removed=fit.spikes), scene.shape[0]
    if scene.is_plain and not fit._removed_parts:
        (observed := scene.whole()).scan()
        return _plain(fit, observed.data)
    signal = scene.shape[1:]
    if not scene.needs_windows:
        observed, everything = scene.loaded(), tuple(slice(0, side) for side in signal)
        if observed.is_plain and not fit._removed_parts:
            return _plain(fit, observed.data)
        found = _completed(fit, scene.loss, Piece(observed.Y, observed.weights), Tile(everything, everything))
        if found.weights is None:
            return _plain(fit, ArrayData(found.Y))
        table, weights = found.measured.reshape(m, -1).astype(float), found.weights.reshape(m, -1)
        least = np.vdot(weights, (table - low_rank_fit(table, weights, fit.rank)) ** 2)
        shares = np.array([found.left, min(least, found.left)]) / (found.total or 1)
        return Assessed(ArrayData(found.Y), weights > 0, *map(float, shares))

    require_memory(np.prod(scene.shape, dtype=float), f"marking the holes of Y, of shape {scene.shape},")
    seen, left, total, by_row = np.ones(scene.shape, bool), 0.0, 0.0, np.zeros(m)
    parts = tiles(signal, stored_core(scene.shape, (1,) * len(signal), scene.chunks))
    for tile, piece in zip(parts, scene.read([tile.core for tile in parts]), strict=True):
        found = _completed(fit, scene.loss, piece, tile)
        weights = np.broadcast_to(1.0 if found.weights is None else found.weights, piece.Y.shape)
        seen[:, *tile.core], left, total = weights > 0, left + found.left, total + found.total
        by_row += weights.reshape(m, -1).sum(axis=1)
    data, seen = ChunkedData(_CompletedScene(fit, scene), scene.dtype), seen.reshape(m, -1)
    # The holes hold the model, so the principal components are the first step from it towards the best weighted fit.
    scales = (np.maximum(by_row, 1e-12 * by_row.max()) / np.maximum(seen.sum(axis=1), 1)) ** -0.5
    least = np.sum(data.energies / scales**2) - principal_directions(data, min(fit.rank, m), scales)[0].sum()
    return Assessed(data, None if seen.all() else seen, left / (total or 1), min(max(least, 0), left) / (total or 1))


def squared_errors(data: Data, pairs: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Return the sum of squares that each ``(A, S)`` leaves of the data, where S is flat. It takes one pass in all."""
    stacked = np.vstack([S for _, S in pairs]).astype(data.dtype).reshape(-1, *data.shape[1:])
    products = np.split(data.correlate(stacked), len(pairs))
    gained = [np.vdot(A.T, 2 * SY - (S @ S.T) @ A.T) for (A, S), SY in zip(pairs, products, strict=True)]
    return np.maximum(data.energies.sum() - np.array(gained), 0)


def _plain(fit: Fit, data: Data) -> Assessed:
    m, total = data.measurements, float(data.energies.sum()) or 1.0
    left = float(residual_of(data, fit.A.astype(float), fit.S.reshape(fit.rank, -1).astype(float)).by_measurement.sum())
    least = total - principal_directions(data, min(fit.rank, m, data.samples), np.ones(m))[0].sum()
    return Assessed(data, None, left / total, min(max(least, 0), left) / total)


class _Completed(NamedTuple):
    Y: np.ndarray
    measured: np.ndarray
    weights: np.ndarray | None
    left: float
    total: float


def _completed(fit: Fit, loss: Loss, piece: Piece, tile: Tile) -> _Completed:
    (Y, weights), window = piece, (slice(None), *tile.core)
    Y, modelled = Y - sum(part[window] for part in fit._removed_parts), mix(fit.A, np.array(fit.S[window], Y.dtype))
    if not loss.is_least_squares:
        entries = stated_target(Observations(ArrayData(piece.Y), weights, loss), Noise(fit.noise)).entries
        assert entries is not None
        outliers = entries.outliers(modelled + (piece.Y - Y), np.maximum(fit.noise, 1e-9 * np.abs(Y).max()))
        if 0 < outliers.mean() < 0.5:  # a fit that misses most entries is just a bad one
            weights = ~outliers if weights is None else ~outliers * weights
    if weights is None:
        return _Completed(Y, Y, None, float(np.sum((Y - modelled) ** 2, dtype=float)), float(np.sum(Y**2, dtype=float)))

    weights = weights.astype(Y.dtype)
    table, sums = weights.reshape(len(Y), -1), [float(np.sum(weights * x**2, dtype=float)) for x in (Y - modelled, Y)]
    trust = np.minimum(table / np.outer(*weight_profiles(table)), 1).reshape(Y.shape) if table.any() else weights
    somewhere = (Y * weights).any(axis=0) * (Y * weights).reshape(len(Y), -1).any(axis=1).reshape(
        -1, *(1,) * (Y.ndim - 1)
    )
    return _Completed(((modelled + np.sqrt(trust) * (Y - modelled)) * somewhere).astype(Y.dtype), Y, weights, *sums)


class _CompletedScene:
    """The completed data of a scene on disk, as an array that works out each slice when it is asked for."""

    def __init__(self, fit: Fit, scene: Scene) -> None:
        self.fit, self.scene, self.shape, self.chunks = fit, scene, scene.shape, scene.chunks

    def __getitem__(self, index: Any) -> np.ndarray:
        rows, lines = index
        window = slice(*lines.indices(self.shape[1])[:2]), *(slice(0, side) for side in self.shape[2:])
        [piece] = self.scene.read([window])
        return _completed(self.fit, self.scene.loss, piece, Tile(window, window)).Y[rows]
