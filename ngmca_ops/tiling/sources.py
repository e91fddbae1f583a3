"""Solving for S tile by tile, with the A and the noise that were found on the mosaic."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from .._kernels.dense import inner_products, mix, scale_rows
from ..data.base import Data
from ..data.reading import Piece
from ..data.scene import Scene
from ..data.windows import Tile, project, square_core, tile_around, tiles
from ..engine.entries import Entries
from ..engine.posing import PosedProblem
from ..engine.target import Target
from ..losses import LeastSquares, SquaredError
from ..noise.levels import Noise
from ..priors import NonNegative, Prior
from ..support.progress import progress_bar
from .mosaic import Mosaic
from .resizing import is_periodic, margin_for, resized
from .store import StoreLike, reopened, writing

#: A margin is wide enough if doubling it moves S by less than this share of the noise in S.
_SEAMLESS = 0.05


class Solved(NamedTuple):
    """S in a tile, or in all of them, and why the solver stopped.

    ``explained`` is the part of the sum of squares of Y that it accounts for, and ``disregarded`` the part that lies
    in outliers.
    """

    S: Any
    coefficients: np.ndarray | None
    reason: str
    explained: float = 0.0
    disregarded: float = 0.0

    def facts(self, energy: float) -> dict[str, Any]:
        """Return the fields of a fit to a Y whose sum of squares is ``energy``."""
        share = min(self.explained / (energy - self.disregarded), 1.0) if energy > self.disregarded else 1.0
        return {"S": self.S, "coefficients": self.coefficients, "explained_variance": share}


#: Finds S in one tile, from its target, A, its prior and a first S.
Method = Callable[[Target, np.ndarray, Prior, np.ndarray], Solved]


class TileSolver:
    """All that the tiles share, so that they solve one and the same problem. It is small enough to send to a worker.

    ``target`` is that of the mosaic, whose entries had these ``weights``.
    """

    def __init__(self, target: Target, weights: np.ndarray | None, A: np.ndarray, prior: Prior, method: Method) -> None:
        self.A, self.prior, self.method = A, prior, method
        self.precision, self.dtype, entries = target.precision, target.data.dtype, target.entries
        self.loss = SquaredError() if entries is None else entries.loss
        self.full_weights = (
            np.ones(len(A)) if weights is None else weights.reshape(len(A), -1).max(axis=1).astype(float)
        )
        # The noise of an entry of full weight.
        self.noise = Noise(
            target.noise.sigma * (1 if entries is None else np.sqrt(entries.typical)), target.noise.samples
        )
        self._noises: dict[tuple[int, ...], Noise] = {}

    def __call__(self, piece: Piece, tile: Tile) -> Solved:
        Y, core = piece.Y.astype(self.dtype, copy=False), (slice(None), *tile.inner)
        relative, prior = self._relative_weights(piece), resized(self.prior, Y.shape[1:])
        if relative is not None and not relative.any():
            nothing = prior.project(np.zeros((self.A.shape[1], *Y.shape[1:]), Y.dtype))
            return Solved(nothing[core], None, "converged")

        weighted = self.A.T * self.precision
        data = _Spanned(self.A, first := project(np.linalg.pinv(weighted @ self.A, hermitian=True) @ weighted, Y))
        if Y.shape not in self._noises:
            self._noises[Y.shape] = self.noise.on_shape(Y.shape[1:])
        target = Target(data, self.precision, self._noises[Y.shape])
        if relative is not None:
            self.loss.check_data(Y)
            target = replace(target, entries=Entries(np.ascontiguousarray(Y), relative, np.ones(len(Y)), self.loss))
            first = _first_sources(target, self.A)
        solved = self.method(target, self.A, prior, first)
        if solved.reason == "interrupted":
            raise KeyboardInterrupt

        S, disregarded = np.ascontiguousarray(solved.S[core]), 0.0
        if target.entries is not None:
            fitted, counts = mix(self.A, solved.S), target.entries.relative > 0
            if not self.loss.is_least_squares:
                counts &= ~target.entries.outliers(fitted, target.noise.sigma)
            explained = np.sum((counts * fitted * (2 * Y - fitted))[core], dtype=float)
            disregarded = float(np.sum((~counts * Y**2)[core], dtype=float))
        else:
            gram = self.A.T @ self.A
            correlation = project(self.A.T, Y[core]) if np.ptp(self.precision) else mix(gram, data.coordinates[core])
            explained = 2 * inner_products(S, correlation).trace() - np.vdot(gram, inner_products(S, S))
        coefficients = solved.coefficients if tile.core == tile.window else None
        return Solved(S, coefficients, solved.reason, float(explained), disregarded)

    def _relative_weights(self, piece: Piece) -> np.ndarray | None:
        """Return the weights over the full ones, or None for plain least squares on the measurements that are seen."""
        weights = np.ones((len(piece.Y), *(1,) * (piece.Y.ndim - 1))) if piece.weights is None else piece.weights
        seen = self.full_weights > 0
        relative = scale_rows(weights.astype(self.dtype), seen / np.where(seen, self.full_weights, 1))
        if self.loss.is_least_squares and np.allclose(relative[seen], 1, rtol=1e-6):
            return None
        return np.ascontiguousarray(np.broadcast_to(relative, piece.Y.shape))


def _first_sources(target: Target, A: np.ndarray) -> np.ndarray:
    """Return the weighted least-squares S. Under a loss it is reweighted, and rid of the entries that stand out."""
    assert target.entries is not None
    S, entries = PosedProblem(target, A, NonNegative(), 1.0).start, target.entries
    if entries.loss.is_least_squares:
        return S
    # Outliers lose their hold only by a factor in each round, and a tile gets too few iterations to finish that.
    residuals = np.abs(entries.Y - mix(A, S)) * entries.outliers(mix(A, S), target.noise.sigma)
    is_worst = (residuals > 0) & (residuals == residuals.max(axis=0))
    return LeastSquares.of(entries.Y, A, scale_rows(entries.relative * ~is_worst, target.precision)).minimiser()


def solve_in_tiles(
    scene: Scene,
    mosaic: Mosaic,
    solver: TileSolver,
    tiling: Literal["none", "by reach", "by trial"] | str,
    store: StoreLike | None,
    progress: bool | None,
) -> tuple[Solved, int]:
    """Return all of S, and the number of tiles. Margins follow the reach of the prior's transforms, or a trial."""
    signal, margin = scene.shape[1:], 0 if tiling == "none" else margin_for(solver.prior)
    if margin and tiling == "by trial":
        margin = _tried_margin(scene, mosaic, solver, margin)
    core = signal if tiling == "none" else square_core(scene.shape, margin or 16)
    parts, sums, reasons = tiles(signal, core, margin, is_periodic(solver.prior)), np.zeros(2), set()
    shape = (solver.A.shape[1], *signal)
    with writing(store, shape, scene.dtype, core) as S, progress_bar(len(parts), progress, "solving tiles") as bar:
        for tile, solved in zip(parts, scene.map(solver, parts), strict=True):
            S[:, *tile.core], sums = solved.S, sums + solved[3:]
            reasons.add(solved.reason)
            bar.update()
    coefficients, reason = solved.coefficients if len(parts) == 1 else None, max(reasons, key="converged".__ne__)
    return Solved(reopened(store, S), coefficients, reason, *sums), len(parts)


def _tried_margin(scene: Scene, mosaic: Mosaic, solver: TileSolver, margin: int) -> int:
    """Double the margin while that changes the result. Total variation ties samples far beyond its stencil."""
    signal, window = scene.shape[1:], mosaic.windows[len(mosaic.windows) // 2]
    # A small core where there is signal, on the grid of any decimated transform.
    core = tuple(
        slice(at := x.start // margin * margin, min(at + margin, side)) for x, side in zip(window, signal, strict=True)
    )

    def solved(margin: int) -> np.ndarray:
        return next(scene.map(solver, [tile_around(core, signal, margin, is_periodic(solver.prior))])).S

    weighted = solver.A.T * solver.precision
    noise = math.sqrt(np.mean((np.linalg.pinv(weighted @ solver.A) @ weighted) ** 2 @ solver.noise.sigma**2))
    narrow, before = solved(margin), math.inf
    while 6 * margin < max(signal):
        wide = solved(2 * margin)
        change = math.sqrt(np.mean((wide - narrow) ** 2, dtype=float))
        # A change that a wider margin does not lessen comes from the solver's tolerance.
        if change < _SEAMLESS * noise or change > before:
            break
        margin, narrow, before = 2 * margin, wide, change
    return margin


class _Spanned(Data):
    """The part of Y in the span of A, which is all that S depends on."""

    def __init__(self, A: np.ndarray, coordinates: np.ndarray) -> None:
        self.A, self.coordinates = A, coordinates
        self.shape, self.dtype = (len(A), *coordinates.shape[1:]), coordinates.dtype

    def combine(self, matrix: np.ndarray) -> np.ndarray:
        return mix(matrix @ self.A, self.coordinates)

    def correlate(self, signals: np.ndarray) -> np.ndarray:
        return inner_products(signals, self.coordinates) @ self.A.T

    @cached_property
    def energies(self) -> np.ndarray:
        return np.vecdot(self.A @ inner_products(self.coordinates, self.coordinates), self.A)
