"""A fit in parts: A on the mosaic, then S in tiles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import arguments
from ..checks.observations import is_lazy
from ..checks.request import Answer, Request
from ..driver import Model
from ..noise.spikes import find_spikes
from ..operators import as_operator
from ..priors import as_prior
from ..recipes.default import tiled_recipe
from ..recipes.faults import spikes_in_words
from ..results.fit import Fit
from ..results.wording import counted, percent
from ..support.memory import require_memory
from ..support.progress import progress_bar
from .mosaic import Mosaic, mosaic_of
from .resizing import margin_for, remade, resized
from .scene import Scene
from .sources import CarriedNoise, TileSolver
from .store import StoreLike, check_store, reopened, writing
from .windows import square_core, tiles

FitWhole = Callable[[np.ndarray, Any, Request], Answer]


def separate_in_parts(scene: Scene, rank: Any, request: Request, store: StoreLike | None, fit_whole: FitWhole) -> Fit:
    """Return the fit. ``fit_whole`` separates an array in memory, and is given the mosaic."""
    arguments.check_solvers(request.solver, request.mixing_solver)
    arguments.check_seed(request.seed)
    count = arguments.whole_rank(rank, scene.shape)
    if store is None:
        _require_room_for_sources(scene, count)
    else:
        check_store(store, scene.Y, count)

    mosaic, extras = mosaic_of(scene, count), dict[str, np.ndarray]()
    answer = _fit_to(mosaic, rank, request, fit_whole)
    if "spikes" in answer.fit.extras:
        # Spikes are the most extreme samples of all, so they have drawn the patches away from any rare material.
        scene, extras = _without_spikes(scene, count)
        mosaic = mosaic_of(scene, count)
        answer = _fit_to(mosaic, rank, request, fit_whole)
        said = spikes_in_words(extras["spikes"]) if extras else "found, and taken out of each tile"
        answer.fit.settings["spikes"] = said
    return replace(_with_all_sources(answer, scene, mosaic, request, store), extras=extras)


def _require_room_for_sources(scene: Scene, rank: int) -> None:
    shape = (rank, *scene.shape[1:])
    size = int(np.prod(shape)) * scene.reading.dtype.itemsize
    require_memory(size, f"S of shape {shape}, which store= would keep on disk,")


def _fit_to(mosaic: Mosaic, rank: Any, request: Request, fit_whole: FitWhole) -> Answer:
    Y, weights = mosaic.piece
    prior, frame = request.prior, request.transform
    request = replace(
        request,
        prior=prior if prior is None or isinstance(prior, str) else resized(as_prior(prior), Y.shape[1:]),
        transform=None if frame is None else remade(as_operator(frame), Y.shape[1:]),
        weights=weights,
        missing=False,
        for_mixing=True,
    )
    return fit_whole(Y, rank, request)


def _without_spikes(scene: Scene, rank: int) -> tuple[Scene, dict[str, np.ndarray]]:
    """Return the repaired scene and, if it is in memory, what was taken out of it."""
    if is_lazy(scene.Y) or scene.weights is not None or scene.absent is not None or scene.reading.missing is not False:
        return replace(scene, reading=replace(scene.reading, spikes_at_rank=rank)), {}
    if (found := find_spikes(Y := np.asarray(scene.Y), rank)) is None:
        return scene, {}
    return replace(scene, Y=found.repaired), {"spikes": found.excess_of(Y).astype(scene.reading.dtype, copy=False)}


def _with_all_sources(answer: Answer, scene: Scene, mosaic: Mosaic, request: Request, store: StoreLike | None) -> Fit:
    """Return the fit to the mosaic, with the sources of the whole scene in place of its own."""
    fit, signal, dtype = answer.fit, scene.shape[1:], scene.reading.dtype
    shape = (fit.rank, *signal)
    if answer.model is None:  # Y is zero
        with writing(store, shape, dtype, square_core(scene.shape, 1)) as S:
            for tile in tiles(signal, square_core(scene.shape, 1)):
                S[:, *tile.core] = 0
        return replace(fit, S=reopened(store, S))

    solver = _tile_solver(answer, answer.model, mosaic, request)
    margin = margin_for(solver.prior)
    # A prior of the caller's own is solved for as it was stated, ends and coefficients included, where there is room.
    in_one_piece = request.prior is not None and store is None and not is_lazy(scene.Y)
    core = signal if in_one_piece else square_core(scene.shape, margin or 16)
    parts, explained, coefficients = tiles(signal, core, margin), 0.0, None
    if in_one_piece:
        solver.require_room(scene.shape, weighted=mosaic.piece.weights is not None)
    with writing(store, shape, dtype, core) as S, progress_bar(len(parts), request.progress, "solving tiles") as bar:
        for tile, solved in zip(parts, scene.map(solver, parts), strict=True):
            S[:, *tile.core], explained = solved.S, explained + solved.explained
            coefficients = solved.coefficients if len(parts) == 1 else None
            bar.update()

    patches = f"{len(mosaic.windows)} patches with {mosaic.piece.Y[0].size}"
    settings = fit.settings | {
        "explained variance": percent(min(explained / mosaic.energy, 1.0)),
        "data": f"A was found on {patches} samples, and S in {counted(len(parts), 'tile')}",
        "schedule in tiles": ", ".join(map(str, solver.schedule)),
    }
    return replace(fit, S=reopened(store, S), coefficients=coefficients, settings=settings)


def _tile_solver(answer: Answer, model: Model, mosaic: Mosaic, request: Request) -> TileSolver:
    (Y, weights), recipe = mosaic.piece, answer.recipe
    assert recipe is not None
    full = np.ones(len(Y)) if weights is None else weights.reshape(len(Y), -1).max(axis=1).astype(float)
    typical = np.ones(len(Y)) if model.entrywise is None else model.entrywise.typical
    if request.prior is None and request.solver is None:
        recipe = tiled_recipe(recipe, model)
    noise = CarriedNoise(model.noise, np.sqrt(typical), Y.shape[1:])
    solver = request.solver or recipe.solver
    return TileSolver(model.A, model.precision, noise, full, recipe.prior, solver, recipe.finish, model.data.dtype)
