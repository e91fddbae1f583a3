"""Solving for S in one tile, with the A and the noise that were found on the mosaic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._kernels.dense import inner_products, mix, scale_rows
from ..checks.footprint import require_room
from ..data.base import Data
from ..driver import Model, Phase
from ..driver.factor import Factor
from ..driver.loop import run
from ..driver.sides import SourceSide
from ..driver.weights import WeightedMisfit
from ..losses import LeastSquares
from ..noise.levels import Noise
from ..operators import Operator
from ..priors import Prior
from ..solvers import Solver
from .resizing import remade, resized
from .scene import Piece, project
from .windows import Tile


class Solved(NamedTuple):
    """S in the core of a tile, the part of the sum of squares of Y that it explains there, and any coefficients."""

    S: np.ndarray
    explained: float
    coefficients: np.ndarray | None = None


@dataclass(frozen=True)
class TileSolver:
    """All that the tiles share, so that they solve one and the same problem.

    Attributes
    ----------
    precision, noise
        How much each measurement counts, and its noise in an entry whose weight is its entry of ``full_weights``.
    """

    A: np.ndarray
    precision: np.ndarray
    noise: Noise
    full_weights: np.ndarray
    prior: Prior
    solver: Solver[Any] | None
    schedule: Sequence[Phase]
    dtype: np.dtype

    def __call__(self, piece: Piece, tile: Tile) -> Solved:
        piece, core = piece._replace(Y=piece.Y.astype(self.dtype, copy=False)), (slice(None), *tile.inner)
        Y, relative = piece.Y, self._relative_weights(piece)
        if relative is not None and not relative.any():
            return Solved(np.zeros((self.A.shape[1], *Y[core].shape[1:]), Y.dtype), 0.0)
        weighted = self.A.T * self.precision
        data = _Spanned(self.A, project(np.linalg.pinv(weighted @ self.A, hermitian=True) @ weighted, Y))

        # The model has no subspace, which only the starts need.
        model = Model(data, None, self.precision, self.A.shape[1], self.noise, np.random.default_rng(0))  # type: ignore[arg-type]
        model.free_scale[:], first = False, data.coordinates
        if relative is not None:
            model.entrywise = WeightedMisfit(np.ascontiguousarray(Y), relative, np.ones(len(Y)))
            first = LeastSquares.of(model.entrywise.Y, self.A, scale_rows(relative, self.precision)).minimiser()
        prior = resized(self.prior, Y.shape[1:])
        model.values.update(A=np.ascontiguousarray(self.A.T), S=prior.project(first))
        if run(model, [Factor(SourceSide, prior, self.solver)], self.schedule, progress=False)[1] == "interrupted":
            raise KeyboardInterrupt

        S = np.ascontiguousarray(model.S[core])
        if relative is not None:
            fitted = mix(self.A, S) * (relative[core] > 0)
            explained = np.sum(fitted * (2 * Y[core] - fitted), dtype=float)
        else:
            gram = self.A.T @ self.A
            correlation = project(self.A.T, Y[core]) if np.ptp(self.precision) else mix(gram, data.coordinates[core])
            explained = 2 * inner_products(S, correlation).trace() - np.vdot(gram, inner_products(S, S))
        return Solved(S, float(explained), model.coefficients.get("S") if tile.core == tile.window else None)

    def require_room(self, shape: tuple[int, ...], weighted: bool) -> None:
        """Refuse to solve for the sources of Y of ``shape`` in one piece, if that would pass the memory limit."""
        rank = self.A.shape[1]
        nothing = _Spanned(self.A, np.broadcast_to(np.zeros((), self.dtype), (rank, *shape[1:])))
        require_room(nothing, rank, resized(self.prior, shape[1:]), blocks=int(weighted))

    def _relative_weights(self, piece: Piece) -> np.ndarray | None:
        """Return the weights over the full ones, or None if that is 1 in every measurement that is ever seen."""
        weights = np.ones((len(piece.Y), *(1,) * (piece.Y.ndim - 1))) if piece.weights is None else piece.weights
        seen = self.full_weights > 0
        relative = scale_rows(weights.astype(piece.Y.dtype), seen / np.where(seen, self.full_weights, 1))
        if np.allclose(relative[seen], 1, rtol=1e-6):
            return None
        return np.ascontiguousarray(np.broadcast_to(relative, piece.Y.shape))


class CarriedNoise(Noise):
    """The noise of the mosaic times ``factors``, for the transforms of a tile of any shape."""

    def __init__(self, noise: Noise, factors: np.ndarray, shape: tuple[int, ...]) -> None:
        super().__init__(noise.sigma * factors)
        self._of_mosaic, self._factors, self._shape = noise, factors, shape

    def levels(self, transform: Operator | None = None) -> np.ndarray:
        on_mosaic = None if transform is None else remade(transform, self._shape)
        return self._factors[:, None] * self._of_mosaic.levels(on_mosaic)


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
