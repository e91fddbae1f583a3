"""The data in the subspace of the signal, where a start only has to find one small square matrix."""

from __future__ import annotations

import weakref
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._kernels.dense import mix, row_norms
from ..data.subspace import Subspace
from ..driver.model import Model
from ..noise.levels import Noise
from .cloud import Cloud, thinned
from .frames import Frame
from .neighbours import smoothed

FactorName: TypeAlias = Literal["S", "A"]

_NEGLIGIBLE = 0.02
_MOSTLY = 0.7


class Evened(NamedTuple):
    """Y with its samples rescaled until their noise is even, which leaves A as it is."""

    subspace: Subspace
    noise: Noise


class StartingModel(Model):
    """The model as a start receives it. It shares every attribute with ``model``, and adds what only starts need."""

    __slots__ = ("assumption", "evened", "frames", "geometry")

    def __init__(
        self, model: Model, evened: Evened | None = None, frames: dict[str, Frame | None] | None = None
    ) -> None:
        self.__dict__ = model.__dict__
        self.evened, self.frames = evened or Evened(model.subspace, model.noise), frames or {}
        self.geometry: Geometry | None = None
        self.assumption: str | None = None


class Geometry:
    r"""The best fit :math:`Y \approx U \Sigma V^T` of rank ``r``, and the cloud of points of each factor.

    Every factorisation that fits as well is :math:`A = U T` and :math:`S = T^{-1} \Sigma V^T` for some ``r x r``
    matrix :math:`T`, which we call a rotation although it need not be orthogonal.

    Attributes
    ----------
    rank
        The size of :math:`T`. It is below the model's rank if the further directions are only rounding errors.
    clouds
        For ``"S"`` the columns of :math:`\Sigma V^T`, and for ``"A"`` the rows of :math:`U \Sigma`.
    basis, analyser
        :math:`U`, and its left inverse: :math:`U^T` with the measurements weighted by their noise.
    found
        Each start that has been run on this geometry, with its rotation.
    """

    def __init__(self, model: StartingModel) -> None:
        self.model, seen = weakref.proxy(model), model.evened  # the model keeps its geometry
        subspace = seen.subspace
        self.rank = rank = max(int(np.sum(subspace.strengths[: model.rank] > 1e-11 * subspace.strengths[0])), 1)
        self.found: list[tuple[object, np.ndarray]] = []
        noise = min(float(subspace.coordinate_noise(seen.noise.sigma)), subspace.white_noise())

        # Averaging lifts a faint component out of the noise, so the leading directions are chosen again after it.
        smooth, left = smoothed(subspace.coordinates, noise, rank)
        flat = smooth.reshape(len(smooth), -1).astype(float, copy=False)
        strengths, turn = (x[..., ::-1] for x in np.linalg.eigh(flat @ flat.T))
        directions = subspace.basis / subspace.scales[:, None]
        turn = turn[:, :rank] * np.where(directions.sum(axis=0) @ turn[:, :rank] < 0, -1, 1)
        unit = float(np.sqrt(strengths[0]))  # keeps the fourth powers in the evidence within the range of floats
        columns, smooth = (mix(turn.T / unit, x) for x in (subspace.coordinates, smooth))
        noise, strengths = noise / unit, strengths / unit**2
        self.basis, self._sizes = subspace.basis @ turn, row_norms(columns).astype(float)
        self.analyser = turn.T @ subspace.analyser
        rows = (directions @ turn * self._sizes).T

        # What the next direction holds beyond the noise is the strongest departure from the model that can be seen.
        noise_edge = noise**2 * (np.sqrt(rows.shape[1]) + left * np.sqrt(flat.shape[1])) ** 2
        excess = max(strengths[rank] - noise_edge, 0) if len(strengths) > rank else 0.0
        model_error = float(np.sqrt(excess) / np.linalg.norm(self._sizes))

        self._rows, entries = rows, (rows.shape[1] - rank) * (flat.shape[1] - rank)
        self._leftover = max(entries * noise**2 + excess, 1e-12)

        smooth_rows, left_in_rows = smoothed(rows, noise, rank)
        self.clouds: dict[FactorName, Cloud] = {
            "S": Cloud(columns, noise, smooth, noise * left, model_error, model.frames.get("S")),
            "A": Cloud(rows, noise, smooth_rows, noise * left_in_rows, model_error, model.frames.get("A")),
        }

    def unmixing(self, factor: FactorName, rotation: np.ndarray) -> np.ndarray:
        """Return the matrix that turns the points of the cloud of ``factor`` into its components."""
        return np.linalg.inv(rotation) if factor == "S" else rotation.T / self._sizes

    def norms(self, factor: FactorName, rotation: np.ndarray) -> np.ndarray:
        """Return the norm of each component of ``factor``, in the units of its cloud."""
        return row_norms(self.unmixing(factor, rotation) * self._sizes)

    def relative_errors(self, factor: FactorName, rotation: np.ndarray) -> np.ndarray:
        """Return the error of each component of ``factor``, by noise and by the model, as a share of its norm."""
        cloud, unmixing = self.clouds[factor], self.unmixing(factor, rotation)
        error = np.hypot(cloud.level * np.sqrt(cloud.signals[0].size), cloud.model_error * np.linalg.norm(self._sizes))
        return np.maximum(error * row_norms(unmixing) / self.norms(factor, rotation), 1e-6)

    def is_spanned_by(self, rows: np.ndarray) -> bool:
        """Whether the measurements that ``rows`` marks show every direction that stands above the noise in all of Y."""
        level, samples = self.clouds["A"].level, self.clouds["S"].signals[0].size
        edge = level * (np.sqrt(len(rows)) + np.sqrt(samples))
        shown = self._rows[self._sizes > min(2 * edge, self._sizes[0] / 2)]
        weakest = np.linalg.svd(shown[:, rows], compute_uv=False)[-1]
        return bool(weakest > level * (np.sqrt(np.count_nonzero(rows)) + np.sqrt(len(shown))))

    @property
    def model_holds(self) -> bool:
        """Whether Y departs from a product of this rank by less than its noise."""
        return bool(self.clouds["S"].model_error < np.median(self.clouds["S"].noise))

    def is_sparse(self, rotation: np.ndarray) -> bool:
        """Whether this is the setting of the paper: the model holds to within the noise, and S is mostly zero.

        Only then do thresholds on S improve A. Otherwise they carve zeros into S, or bend A to fit the model's error.
        An entry counts as zero if it is within twice its noise, or negligible beside the peak of its source.
        """
        if not (self.model_holds and is_invertible(rotation)):
            return False
        cloud, unmixing = self.clouds["S"], self.unmixing("S", rotation)
        sources = unmixing @ thinned(cloud.smoothed) / np.linalg.norm(unmixing, axis=1, keepdims=True)
        floors = np.maximum(2 * cloud.smoothed_level, _NEGLIGIBLE * sources.max(axis=1, keepdims=True))
        return bool(np.mean(sources < floors) > _MOSTLY)

    def cost_of_clipping(self, rotation: np.ndarray) -> float:
        """Return how much the squared residual grows, as a share of itself, if A's negative entries are set to zero."""
        clipped = np.maximum(self._rows.T / self._sizes @ rotation, 0)
        missed = self._rows.T - clipped @ np.linalg.lstsq(clipped, self._rows.T)[0]
        return float(np.vdot(missed, missed) / self._leftover)

    def rotation(self, factor: FactorName, edges: np.ndarray) -> np.ndarray:
        """Return the rotation for which the cone of ``factor`` has the columns of ``edges`` as its edges."""
        rotation = edges if factor == "S" else np.linalg.pinv(edges / self._sizes[:, None]).T
        return rotation / np.linalg.norm(rotation, axis=0)

    def rotation_of(self, A: np.ndarray) -> np.ndarray:
        """Return the rotation that comes nearest to the mixing matrix ``A``."""
        rotation = self.analyser @ A[:, : self.rank]
        return rotation / np.maximum(np.linalg.norm(rotation, axis=0), np.finfo(float).tiny)

    def mixing(self, rotation: np.ndarray) -> np.ndarray:
        """Return :math:`U T`, with random columns for the sources that the data have no direction for."""
        A = self.basis @ rotation
        return np.hstack([A, self.model.rng.random((len(A), self.model.rank - self.rank))])


def starting(model: Model) -> StartingModel:
    """Return the model as a start needs it. Only a start that is called outside a fit gets a plain one."""
    return model if isinstance(model, StartingModel) else StartingModel(model)


def geometry_of(model: StartingModel) -> Geometry:
    """Return the geometry of the model's data, which is worked out once."""
    if model.geometry is None:
        model.geometry = Geometry(model)
    return model.geometry


def towards_data(edges: np.ndarray) -> np.ndarray:
    """Return the columns at unit norm, on the side of the first coordinate where non-negative data lie."""
    return edges / np.linalg.norm(edges, axis=0) * np.where(edges[0] < 0, -1, 1)


def is_invertible(rotation: np.ndarray) -> bool:
    """Whether the cone has not collapsed, as it does when two edges or two faces merge."""
    return bool(np.isfinite(rotation).all() and np.linalg.cond(rotation) < 1e9)
