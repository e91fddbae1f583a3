"""One pass over Y, which notes where the signal is and which samples are unlike the rest."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..data.low_rank import filled_by, low_rank_fit
from ..data.reading import Piece, require_finite
from ..data.scene import Scene
from ..data.windows import Tile, project, stored_core, tiles
from ..noise.estimate import CLEARLY_UNEQUAL, SPARE_DIRECTIONS
from ..noise.sketch import leading_directions

#: The samples from which a tile learns what is usual in it.
_USUAL_SAMPLES = 512
#: Each run of this many samples puts forward its most unusual ones.
_RUN = 512
_MOST_CANDIDATES = 1024
#: BLAS multiplies by this many directions as quickly as by fewer.
_ROWS_AT_ONCE = 8
#: An entry with less than this share of the mean weight of its measurement is not believed.
_NEGLIGIBLE_WEIGHT = 1e-3


class Extremes(NamedTuple):
    """Samples of Y: their coordinates, one row a sample, and their values, one column a sample."""

    places: np.ndarray
    values: np.ndarray

    def thinned(self, count: int, gains: np.ndarray) -> Extremes:
        """Return up to ``count`` that span the widest cone, and as many that are unlike all the others.

        They are first scaled to about equal brightness, so that a dark material counts and shot noise does not.
        """
        if len(self.places) <= count:
            return self
        points = self.values * gains[:, None]
        energies = np.einsum("ij,ij->j", points, points)
        points /= np.sqrt(energies + energies.mean() / 4 + np.finfo(float).tiny)
        # Whitening shrinks the directions that many share, such as those in which a common material varies.
        strengths, _, coordinates = leading_directions(points, min(4 * count, *points.shape), steps=2)
        whitened = coordinates / np.sqrt(strengths + 1e-10 * strengths[0] + np.finfo(float).tiny)[:, None]
        chosen = np.union1d(_farthest_apart(coordinates, count), _farthest_apart(whitened, count))
        return Extremes(self.places[chosen], self.values[:, chosen])


def _farthest_apart(points: np.ndarray, count: int) -> list[int]:
    """Choose ``count`` columns by successive projections."""
    chosen: list[int] = []
    for _ in range(count):
        if len(chosen) % len(points) == 0:  # at first, and whenever the chosen ones span everything
            unexplained = points.copy()
        lengths = np.einsum("ij,ij->j", unexplained, unexplained)
        lengths[chosen] = -1
        chosen.append(int(np.argmax(lengths)))
        direction = unexplained[:, chosen[-1]] / (np.sqrt(lengths[chosen[-1]]) or 1.0)
        unexplained -= np.outer(direction, direction @ unexplained)
    return chosen


class Survey(NamedTuple):
    """What is known of Y, or of one tile of it.

    Attributes
    ----------
    signal
        How much signal each cell of a grid holds.
    extremes
        The samples that lie farthest out, among which is any rare material.
    seen_at
        For each measurement, the coordinates of a sample where it is not missing, or -1.
    gains
        The inverse of the noise level of each measurement, up to a factor.
    energy
        The sum of squares.
    """

    signal: np.ndarray
    extremes: Extremes
    seen_at: np.ndarray
    gains: np.ndarray
    energy: float


def survey(scene: Scene, rank: int, cell: tuple[int, ...]) -> Survey:
    """Read all of Y, and so check its values too. ``cell`` is the shape of the cells of the grid."""
    (m, *sides), count = scene.shape, rank + SPARE_DIRECTIONS
    parts = tiles(tuple(sides), stored_core(scene.shape, cell, scene.chunks))
    signal = np.zeros([-(-side // step) for side, step in zip(sides, cell, strict=True)])
    pool, seen_at = Extremes(np.zeros((0, len(cell)), int), np.zeros((m, 0))), np.full((m, len(cell)), -1)
    gains, energy = np.zeros(m), 0.0
    for tile, found in zip(parts, scene.map(partial(_of_tile, rank, cell), parts), strict=True):
        corner = [part.start // step for part, step in zip(tile.core, cell, strict=True)]
        if len(pool.places) > max(_MOST_CANDIDATES, 16 * count):
            pool = pool.thinned(2 * count, gains)
        signal[tuple(slice(at, at + side) for at, side in zip(corner, found.signal.shape, strict=True))] = found.signal
        seen_at, gains, energy = (
            np.where(seen_at < 0, found.seen_at, seen_at),
            gains + found.gains,
            energy + found.energy,
        )
        pool = Extremes(
            np.vstack([pool.places, found.extremes.places]), np.hstack([pool.values, found.extremes.values])
        )
    return Survey(signal, pool.thinned(count, gains), seen_at, gains, energy)


def _of_tile(rank: int, cell: tuple[int, ...], piece: Piece, tile: Tile) -> Survey:
    Y, shape, corner = piece.Y, piece.Y.shape[1:], np.array([part.start for part in tile.core])
    with np.errstate(over="ignore", invalid="ignore"):
        energies = np.einsum("i...,i...->...", Y, Y).ravel()
    typical = energies.max()
    if not 1e-20 < typical < 1e24:  # not finite, or with squares that float32 cannot hold
        require_finite(Y, tile.corner)
        Y = Y.astype(float)
        energies = np.einsum("i...,i...->...", Y, Y).ravel()
    energy, seen_at, live = float(energies.sum(dtype=float)), np.tile(corner, (len(Y), 1)), np.flatnonzero(energies)
    if piece.weights is not None:
        weights = piece.weights.reshape(len(Y), -1)
        seen = weights > _NEGLIGIBLE_WEIGHT * weights.mean(axis=1, keepdims=True)
        seen_at = np.where(
            seen.any(axis=1)[:, None], corner + np.transpose(np.unravel_index(seen.argmax(1), shape)), -1
        )
    if not live.size or not math.isfinite(energy):
        nothing = Extremes(np.zeros((0, len(shape)), int), np.zeros((len(Y), 0)))
        return Survey(_cell_sums(np.zeros(shape), cell), nothing, seen_at, np.zeros(len(Y)), energy)

    usual_rank = -(-(rank + 2) // _ROWS_AT_ONCE) * _ROWS_AT_ONCE
    usual = live[np.unique(np.random.default_rng(0).integers(len(live), size=_USUAL_SAMPLES))]
    if piece.weights is not None:
        Y = _without_holes(Y.reshape(len(Y), -1), seen, usual, usual_rank).reshape(Y.shape)
    gains, strengths, directions, noise = _usual_model(_samples(Y, usual), usual_rank)
    if np.ptp(gains) > 0:
        energies = np.einsum("i,i...,i...->...", (gains**2).astype(Y.dtype), Y, Y).ravel()
    elif piece.weights is not None:
        energies = np.einsum("i...,i...->...", Y, Y).ravel()
    squares = project(directions.T * gains, Y).reshape(len(strengths), -1) ** 2

    # A sample is unusual if it lies far out within the usual directions, or has much outside them.
    within, outside = (1 / np.maximum(strengths, noise)).astype(Y.dtype) @ squares, energies - squares.sum(axis=0)
    unusual = np.union1d(_winners(within), _winners(outside))
    found = Extremes(corner + np.transpose(np.unravel_index(unusual, shape)), _samples(Y, unusual))
    signal = np.sqrt(np.maximum(squares[:rank].sum(axis=0) - 3 * rank * noise, (energies > 0) * noise / 100))
    return Survey(_cell_sums(signal.reshape(shape), cell), found, seen_at, gains, energy)


def _usual_model(sample: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Return gains that even out the noise, and then the leading variances and directions, and that of the noise."""

    def fit(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        strengths, directions, coordinates = leading_directions(table, min(count, len(table)), steps=2)
        errors = np.mean((table - directions @ coordinates) ** 2, axis=1)
        return strengths / table.shape[1], directions, np.maximum(errors, 1e-10 * np.mean(table**2))

    gains, (strengths, directions, errors) = np.ones(len(sample)), fit(sample)
    # A very noisy measurement claims a direction, so its error of prediction counts, and not its residual.
    shares = np.maximum(1 - np.sum(directions**2, axis=1), 1e-6)
    levels = np.sqrt(errors) / shares
    if len(sample) > 2 * count and levels.max() > CLEARLY_UNEQUAL * np.median(levels):
        gains = np.minimum(np.median(levels) / levels, 1)
        strengths, directions, errors = fit(sample * gains[:, None])
    return gains, strengths, directions, float(np.median(errors)) or np.finfo(float).tiny


def _without_holes(table: np.ndarray, seen: np.ndarray, usual: np.ndarray, count: int) -> np.ndarray:
    """Return the table with each hole predicted from the rest of its sample."""
    seen = seen | ~seen.any(axis=1, keepdims=True) | ~seen.any(axis=0)  # nothing predicts an empty row or column
    if seen.all():
        return table
    fit = low_rank_fit(table[:, usual], seen[:, usual].astype(float), count)
    strengths, directions, _ = leading_directions(fit, min(count, len(fit)))
    return filled_by(directions * np.sqrt(strengths / (strengths[0] or 1.0)), table, seen)


def _samples(Y: np.ndarray, index: np.ndarray) -> np.ndarray:
    places: tuple[Any, ...] = (slice(None), *np.unravel_index(index, Y.shape[1:]))
    return Y[places].astype(float)


def _winners(scores: np.ndarray) -> np.ndarray:
    """Return the place of the highest score in each run."""
    runs = np.pad(scores, (0, -len(scores) % _RUN), constant_values=-np.inf).reshape(-1, _RUN)
    return runs.argmax(axis=1) + _RUN * np.arange(len(runs))


def _cell_sums(values: np.ndarray, cell: tuple[int, ...]) -> np.ndarray:
    for axis, step in enumerate(cell):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], step), axis=axis, dtype=float)
    return values
