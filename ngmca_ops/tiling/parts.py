"""A fit in parts: A and the noise on the mosaic, then S in tiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..data.containers import is_lazy
from ..data.coordinates import Dimension
from ..data.observations import Observations
from ..data.scene import Scene
from ..data.windows import square_core, tiles
from ..driver import Model, Phase
from ..driver.factor import Factor
from ..driver.loop import run
from ..engine.target import Target
from ..noise.removal import spikes_in_scene
from ..priors import Prior
from ..recipes import arguments
from ..recipes.default import tiled_recipe
from ..recipes.footprint import require_room
from ..recipes.request import Request
from ..recipes.stages import Separation, separate_whole
from ..recipes.variants import variant
from ..results.fit import Fit
from ..results.wording import counted
from ..solvers import Solver
from .mosaic import Mosaic, mosaic_of
from .resizing import remade, resized
from .sources import Solved, TileSolver, solve_in_tiles
from .store import StoreLike, check_store, reopened, require_room_for_sources, writing


def separate_in_parts(scene: Scene, rank: Any, request: Request, store: StoreLike | None) -> Fit:
    count = arguments.whole_rank(rank, scene.shape)
    shape, spikes = (count, *scene.shape[1:]), None
    if store is None:
        require_room_for_sources(shape, scene.dtype)
    else:
        check_store(store, scene.Y, count)

    mosaic = mosaic_of(scene, count)
    fit, model, recipe = _fit_to(mosaic, scene, rank, request)
    if spikes := fit.spikes:
        # Spikes are the most extreme samples of all, so they have drawn the patches away from any rare material.
        scene = replace(scene, removed=(spikes := spikes_in_scene(scene, count)))
        mosaic = mosaic_of(scene, count)
        fit, model, recipe = _fit_to(mosaic, scene, rank, request)
    if model is None or recipe is None:  # Y is zero
        with writing(store, shape, scene.dtype, core := square_core(scene.shape, 1)) as S:
            for tile in tiles(shape[1:], core):
                S[:, *tile.core] = 0
        return replace(fit, S=reopened(store, S))

    # The caller's own prior, and not its copy on the mosaic, which may have room for fewer levels.
    prior = recipe.prior if request.prior is None else request.prior
    if isinstance(prior, str):
        prior = variant(prior, tuple(map(min, square_core(scene.shape, 1), shape[1:])))
    elif request.prior is not None:
        prior = prior._on_shape(shape[1:])
    if request.prior is None and request.solver is None:
        recipe = tiled_recipe(recipe, model)
    if request.frame is not None:
        prior = resized(prior, shape[1:], {remade(request.frame, model.S.shape[1:]): request.frame})
    method = partial(_by_schedule, request.solver or recipe.solver, recipe.finish)
    solver = TileSolver(model.target, mosaic.piece.weights, model.A, prior, method)

    # A prior of the caller's own is solved for in one piece where there is room, which also gives its coefficients.
    in_one_piece = request.prior is not None and store is None and not is_lazy(scene.Y)
    if in_one_piece:
        weighted = int(model.target.entries is not None)
        require_room(scene.shape, model.data.dtype, count, resized(prior, shape[1:]), weighted)
    tiling = "none" if in_one_piece else "by reach" if request.prior is None else "by trial"
    solved, parts = solve_in_tiles(scene, mosaic, solver, tiling, store, request.progress)

    patches = f"{len(mosaic.windows)} patches with {mosaic.piece.Y[0].size}"
    settings = fit.settings | {
        "data": f"A was found on {patches} samples, and S in {counted(parts, 'tile')}",
        "schedule in tiles": ", ".join(map(str, recipe.finish)),
    }
    return replace(fit, settings=settings, spikes=spikes, frame=None, **solved.facts(mosaic.energy))


def _fit_to(mosaic: Mosaic, scene: Scene, rank: Any, request: Request) -> Separation:
    prior, frame, shape = request.prior, request.frame, mosaic.piece.Y.shape[1:]
    request = replace(
        request,
        prior=prior if isinstance(prior, str | None) else resized(prior._on_shape(scene.shape[1:]), shape),
        frame=None if frame is None else remade(frame, shape),
        dimensions=(request.dimensions[0], *(Dimension(),) * len(shape)),
        for_mixing=True,
    )
    return separate_whole(Observations.in_memory(mosaic.piece, scene.loss), rank, request)


def _by_schedule(
    solver: Solver[Any] | None,
    schedule: Sequence[Phase],
    target: Target,
    A: np.ndarray,
    prior: Prior,
    first: np.ndarray,
) -> Solved:
    model = Model(target, A.shape[1], np.random.default_rng(0))
    model.values.update(A=np.ascontiguousarray(A.T), S=prior.project(first))
    outcome = run(model, [Factor("S", prior, solver)], schedule, progress=False)
    return Solved(outcome.model.S, outcome.model.coefficients.get("S"), outcome.reason)
