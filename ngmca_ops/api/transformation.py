"""What ``Fit.transform`` does: the amounts of fitted spectra in new data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data.base import ArrayData
from ..data.containers import is_annotated, is_lazy, is_pandas, is_xarray
from ..data.coordinates import Dimension, Dimensions
from ..data.observations import Observations
from ..data.observing import observe
from ..data.reading import Piece, require_finite
from ..data.scene import FEW_ENTRIES, Scene
from ..data.sparse_part import SparsePart
from ..data.windows import Tile, stored_core, tiles
from ..driver import Block, History, Model, Phase
from ..driver.exact_factor import ExactFactor
from ..driver.loop import run
from ..engine.preparation import stated_target
from ..engine.response import Response
from ..losses import Loss, SquaredError
from ..noise.levels import Noise
from ..noise.removal import spikes_in, spikes_in_scene
from ..operators import as_operator
from ..priors import Known
from ..recipes import arguments
from ..recipes.variants import VARIANTS
from ..results import stored
from ..results.constraints import Constraints
from ..results.fit import Fit
from ..results.outcome import finished
from ..results.unsaved import Unsaved
from ..support.warnings import warn
from ..tiling.plan import loss_obstacle
from .separation import separate

_MOST_ITERATIONS, _TOLERANCE = 1000, 1e-5
#: Spikes show against other spectra. Fewer new ones than this are joined by simulated ones like those of the fit.
_ENOUGH_SPECTRA = 32
_STEPS_BEHIND_A_RESPONSE = 15


def transform(fit: Fit, Y: Any, *options: Any) -> np.ndarray:
    is_map = _has_outer_sources(fit) and options[0] != "A" and not is_annotated(Y) and np.shape(Y) == fit.S.shape[1:]
    if is_alone := is_map or (not is_annotated(Y) and np.ndim(Y) == 1):
        Y = (
            Y.to_frame().T
            if is_pandas(Y) and Y.ndim == 1
            else Y.expand_dims("spectrum ")
            if is_xarray(Y)
            else np.asanyarray(Y)[None]
        )
    applied, solved = carry_over(fit, Y, *options)
    return applied.S if solved == "S" else applied.A[0] if is_alone else applied.A


def carry_over(
    fit: Fit,
    Y: Any,
    keep: str | None,
    weights: ArrayLike | None,
    missing: ArrayLike,
    loss: Loss | None = None,
    blocks: Sequence[Block] | None = None,
) -> tuple[Fit, str]:
    """Return a fit to the new data, in which one factor comes from ``fit``, and the name of the other factor."""
    if keep not in (None, "S", "A"):
        raise ValueError(f"keep names the factor that stays as it was fitted, 'S' or 'A', not {keep!r}")
    spectra, ndim = "S" if fit.S.ndim == 2 else "A", len(np.shape(Y.Y if is_annotated(Y) else Y))
    keep = keep or ("S" if _has_outer_sources(fit) else spectra)
    loss = _at_hand(fit.loss, "loss") if loss is None else loss
    blocks = arguments.check_blocks([_at_hand(x, "blocks") for x in fit.blocks] if blocks is None else blocks)
    fit = fit._loaded("keeping S") if keep == "S" else fit
    if (response := fit._response) is not None and keep == "A":
        return _behind_response(fit, Y, weights, missing, loss, blocks), "S"
    # Spectra lie along the rows of a table, and down the bands of a cube.
    along_rows = ndim == 2 if keep == spectra and response is None else keep == "S"
    shared = fit._dimensions[1:] if keep == "S" else fit._dimensions[:1]
    like = (Dimension(), *shared) if along_rows else (*shared, *(Dimension(),) * (ndim - 1))
    scene = observe(Y, weights, missing, loss, like=like, may_be_complex=response is not None)
    if response is not None and len(response.operators) not in (1, scene.shape[0]):
        raise ValueError(f"the fit has a response for each of {len(fit.A)} measurements, but Y has {scene.shape[0]}")
    expected = fit._data_shape[1:] if keep == "S" else fit.A.shape[:1]
    if (found := scene.shape[1:] if along_rows else scene.shape[:1]) != expected:
        raise ValueError(_mismatch(fit, scene.shape, found, expected, keep == spectra))
    if blocks and along_rows and keep == "A":
        raise ValueError("the fit's blocks act on images, so its spectra cannot be applied to a table: pass blocks=[]")

    other = fit.A.T if keep == "S" else stored.sample(fit.S)
    held = fit.constraints.get("A" if keep == "S" else "S", Constraints())
    rule = ExactFactor(
        "A" if keep == "S" else "S", other.min() < 0, held.total_of(other) if held.closure == "components" else None
    )
    kept = np.array(fit.S if keep == "S" else fit.A.T, dtype=float)
    carried = _Carried(
        kept, rule, fit.noise, fit.mixing != "given", scene.loss, blocks, fit.sigmas, along_rows, response
    )
    if fit.spikes is not None:
        scene = replace(scene, removed=_spikes(fit, scene, along_rows and keep == "S"))
    amounts, squares = carried.over(scene)
    if unknown := int(np.isnan(amounts[0]).sum()):
        warn(f"{unknown} of the {amounts[0].size} spectra have fewer entries than sources, so their amounts are NaN")

    A, S = (amounts.T, kept) if along_rows else (kept.T, amounts)
    left, energies, counts = squares
    applied = Fit(
        A,
        S,
        np.sqrt(left / np.maximum(counts, 1)),
        History(),
        "converged",
        explained_variance=float(1 - left.sum() / (energies.sum() or 1)),
    )
    scene = replace(
        scene,
        dimensions=_joined(scene.dimensions, like),
        axis_name=scene.axis_name or (fit.axis_name if along_rows else None),
    )
    return finished(applied, scene), "A" if along_rows else "S"


@dataclass(frozen=True)
class _Carried:
    """What is carried over from the fit, and the solving for the other factor in one piece of the new data."""

    kept: np.ndarray
    rule: ExactFactor
    noise: np.ndarray
    weighs_by_noise: bool
    loss: Loss
    blocks: Sequence[Block]
    sigmas: float
    along_rows: bool
    response: Response | None

    def over(self, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
        """Return the amounts, one component a row, and for each measurement the sums that tell how well they fit."""
        (m, *signal), rank = scene.shape, len(self.kept)
        everything = tuple(slice(0, side) for side in signal)
        amounts, squares = np.empty((rank, m) if self.along_rows else (rank, *signal)), np.zeros((3, m))
        # Blocks may tie one spectrum to the next, and a loss may have parameters of the shape of Y.
        if self.blocks or self.response or loss_obstacle(self.loss, len(scene.shape)):
            observed = scene.loaded()
            return self(Piece(observed.Y, observed.weights), Tile(everything, everything))
        if self.along_rows:
            for rows in _batches(m, max(FEW_ENTRIES // 8 // math.prod(signal), 1)):
                [(amounts[:, rows], squares[:, rows])] = scene.rows(rows).map(self, [Tile(everything, everything)])
            return amounts, squares
        parts = tiles(tuple(signal), stored_core(scene.shape, (1,) * len(signal), scene.chunks))
        for tile, (found, sums) in zip(parts, scene.map(self, parts), strict=True):
            amounts[:, *tile.core], squares = found, squares + sums
        return amounts, squares

    def __call__(self, piece: Piece, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
        require_finite(piece.Y, tile.corner)
        self.loss.check_data(piece.Y)
        # The spectra of a table may be given to the fit of a cube, and the other way round.
        is_turned = self.along_rows != (self.rule.name == "A")

        def laid_out(entries: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(entries.reshape(len(entries), -1).T if is_turned else entries, float)

        Y, weights = laid_out(piece.Y), None if piece.weights is None else laid_out(piece.weights)
        model = self._model(Observations(ArrayData(Y), weights, self.loss))
        iterations = 1 if self.loss.is_least_squares and not self.blocks else _MOST_ITERATIONS
        outcome = run(
            model, [self.rule, *self.blocks], [Phase(iterations, self.sigmas, tol=_TOLERANCE)], progress=False
        )
        if outcome.reason == "interrupted":
            raise KeyboardInterrupt

        model, seen = outcome.model, np.ones(Y.shape, bool) if weights is None else weights > 0
        counts = seen.sum(axis=0) if self.rule.name == "S" else seen.reshape(len(Y), -1).sum(axis=1)
        needed = np.count_nonzero(self.kept.reshape(len(self.kept), -1).any(axis=1))
        amounts = np.where(counts >= needed if weights is not None else True, model.values[self.rule.name], np.nan)
        if not self.loss.is_least_squares and (entries := model.target.entries) is not None:
            seen &= ~entries.outliers(model.prediction(), model.noise.sigma)
        sums = [
            (seen * x).reshape(len(Y), -1).sum(axis=0 if is_turned else 1)
            for x in ((Y - model.prediction()) ** 2, Y**2, 1)
        ]
        return amounts if self.along_rows else amounts.reshape(-1, *piece.Y.shape[1:]), np.array(sums)

    def _model(self, observed: Observations) -> Model:
        (m, *signal), name, rank = observed.data.shape, self.rule.name, len(self.kept)
        noise = self.noise if name == "S" else np.full(m, np.median(self.noise))
        target = stated_target(observed, Noise(np.maximum(noise, 1e-9 * np.abs(observed.Y).max())), self.response)
        if (
            name == "S"
            and self.weighs_by_noise
            and (self.loss.is_least_squares or self.loss.follows_noise)
            and noise.all()
        ):
            # The measurements count by their noise, as they did in the fit, unless the weights tell them apart.
            target = target if np.ptp(target.precision) else replace(target, precision=(noise.min() / noise) ** 2)
        model = Model(target, rank, np.random.default_rng(0))
        model.values = {
            "A" if name == "S" else "S": self.kept,
            name: np.zeros((rank, *signal) if name == "S" else (rank, m)),
        }
        if not observed.loss.is_least_squares:  # the loss is first expanded near the answer of least squares
            model.target = stated_target(replace(observed, loss=SquaredError()), target.noise, self.response)
            self.rule.update(model)
            model.target = target
        return model


def _has_outer_sources(fit: Fit) -> bool:
    """Such maps belong to the compounds, as spectra do, so new data are new mixtures of them."""
    return fit.constraints.get("S", Constraints()).outer is not None


def _behind_response(
    fit: Fit, Y: Any, weights: ArrayLike | None, missing: ArrayLike, loss: Loss | None, blocks: Sequence[Block]
) -> Fit:
    """Return the fit to new images with A held. Without a prior, undoing the response would drown them in noise."""
    response, variant = [as_operator(H) for H in fit.response], fit.method if fit.method in VARIANTS else None
    prior = fit.constraints["S"].prior_for(fit.S) if "S" in fit.constraints and fit.constraints["S"].closure else None
    options: dict[str, Any] = {
        "weights": weights,
        "missing": missing,
        "loss": loss,
        "blocks": blocks,
        "noise": fit.noise,
    }
    held = Phase(_STEPS_BEHIND_A_RESPONSE, fit.sigmas, hold=("A",))
    return separate(
        Y,
        fit.rank,
        prior or variant,
        response=response,
        mixing_prior=Known(fit.A.T),
        start=fit.A,
        schedule=held,
        **options,
    )


def _at_hand(thing: Any, argument: str) -> Any:
    if isinstance(thing, Unsaved):
        raise ValueError(f"the fit was made with {thing}, which a file cannot hold: pass it again as {argument}=")
    return thing


def _spikes(fit: Fit, scene: Scene, is_like_the_table: bool) -> SparsePart:
    lacking = min(len(fit.A), _ENOUGH_SPECTRA) - scene.shape[0]
    if not is_like_the_table or lacking <= 0 or scene.may_have_weights or is_lazy(scene.Y):
        return spikes_in_scene(scene, fit.rank)
    rows = np.linspace(0, len(fit.A) - 1, lacking).astype(int)
    noise = np.random.default_rng(0).standard_normal((lacking, *scene.shape[1:])) * np.median(fit.noise)
    found = spikes_in(np.concatenate([scene.whole().Y, np.tensordot(fit.A[rows], fit.S, 1) + noise]), fit.rank)
    is_new = found.places[0] < scene.shape[0]
    return SparsePart(found.places[:, is_new], found.values[is_new])


def _batches(count: int, size: int) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))


def _joined(own: Dimensions, fitted: Dimensions) -> Dimensions:
    """Return the dimensions of the new data, with those of the fit where they have none."""
    return tuple(x if x.values is not None else other for x, other in zip(own, fitted, strict=True))


def _mismatch(
    fit: Fit, shape: tuple[int, ...], found: tuple[int, ...], expected: tuple[int, ...], spectra: bool
) -> str:
    sizes = [" x ".join(map(str, each)) for each in (found, expected)]
    message = f"the axis of the data does not match that of the fit: Y of shape {shape} has {sizes[0]} points, "
    message += f"not {sizes[1]}"
    if spectra and fit.S.ndim > 2 and shape[1:] == fit.S.shape[1:]:
        return f"{message}; if these are new mixtures of the fitted images, pass keep='S'"
    return message + (
        "; if the spectra lie in columns, transpose the data" if len(shape) == 2 and shape[:1] == expected else ""
    )
