"""Solving for S when A is known, and asking how that would be done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..data.coordinates import Dimension
from ..data.observations import Observations
from ..data.observing import lined_up, observe
from ..data.scene import Scene
from ..driver import History, Model
from ..driver.factor import Factor
from ..driver.loop import Outcome
from ..engine.posing import PosedProblem
from ..engine.preparation import known_target
from ..engine.response import Response
from ..engine.target import Target
from ..losses import Loss
from ..operators import as_operator
from ..operators.base import OperatorLike
from ..priors import (
    Denoiser,
    GreenPotential,
    HoyerSparseness,
    NonNegative,
    Prior,
    SquaredDifferences,
    TotalVariation,
    Unimodal,
    as_prior,
)
from ..priors.base import PriorLike
from ..recipes import arguments
from ..recipes.footprint import require_room
from ..recipes.variants import variant
from ..results.fit import Fit
from ..results.outcome import finished, fit_of
from ..results.wording import counted
from ..solvers import Solver, SolverChoice, choose_solver
from ..solvers.running import run_to_end
from ..support.arrays import check_array
from ..support.shapes import ShapeLike, as_shape
from ..tiling.mosaic import mosaic_of
from ..tiling.plan import NOT_LOCAL, loss_obstacle, refuse_unless_mapped
from ..tiling.resizing import is_local
from ..tiling.sources import Method, Solved, TileSolver, solve_in_tiles
from ..tiling.store import require_room_for_sources

#: The duality gap takes several arrays of coefficients, which a large scene may have no room for.
_MOST_ENTRIES_FOR_A_GAP = 100_000
_USE_SOLVE = "For one signal x with b = K x, use solve(b, K, prior)"
#: Priors that compare the samples of a component, although they hold no transform.
_ALONG_SAMPLES = (Denoiser, GreenPotential, HoyerSparseness, SquaredDifferences, TotalVariation, Unimodal)


def invert(
    Y: ArrayLike,
    A: ArrayLike,
    prior: PriorLike | str | None = None,
    *,
    loss: Loss | None = None,
    tol: float = 1e-5,
    iterations: int = 100_000,
    sigmas: float = 1.0,
    noise: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    missing: bool | ArrayLike = False,
    solver: Solver[Any] | None = None,
    start: ArrayLike | Fit | None = None,
    callback: Callable[[np.ndarray], object] | None = None,
    progress: bool | None = None,
) -> Fit:
    r"""Solve for the sources when the mixing matrix is known.

    .. math:: \min_S \sum w \odot \ell(A S, Y) + g(S)

    Parameters
    ----------
    Y, noise, weights, missing
        As in :func:`separate`, except for ``noise="residual"``.
    A
        Shape ``(m, r)``. It is used as given, with no normalisation.
    prior
        :math:`g`: a prior or the name of a variant. By default :class:`NonNegative`.
    loss
        :math:`\ell`, such as :class:`Poisson` or :class:`Huber`. By default :math:`\frac12 (A S - Y)^2`.
    tol
        The solver's residual at which to stop, as a fraction of the size of the result. The run goes on until the
        distance that it still has to travel is also estimated at under ten times ``tol``, or under a millionth.
    iterations
        The most steps of the solver. A warning tells if they do not suffice.
    sigmas
        The automatic thresholds, as a multiple of the noise in the gradient of the loss.
    solver
        By default :func:`choose_solver` picks one, and :func:`explain` tells why. A penalty that is not given
        is adapted along the way.
    start
        The first S, or an earlier :class:`Fit` to take it from. By default, a least-squares estimate.
    callback
        Called with the iterate S after each step. Returning True stops the run.
    progress
        Whether to show a progress bar. By default, on long runs in a terminal or a notebook.

    Returns
    -------
    Fit
        Its ``S`` has shape ``(r, *signal)``, and ``history.change`` holds the residual of each step.
        After Ctrl-C, it holds the latest iterate and is marked as interrupted.
    """
    if getattr(Y, "ndim", None) == 1:
        raise ValueError(
            f"Y must have shape (m, n) or (m, h, w), one measurement a row, not {np.shape(Y)}. " + _USE_SOLVE
        )
    scene = observe(Y, weights, missing, loss)
    if np.ndim(A) != 2 or np.size(A) == 0:
        raise ValueError(f"A must have shape (m, r), one column a source, not {np.shape(A)}")
    A = lined_up(A, (scene.dimensions[0], Dimension()), "A")
    A = check_array(A, "A", (scene.shape[0], A.shape[1])).astype(float)
    arguments.check_size(scene)
    prior = _as_prior(NonNegative() if prior is None else prior, scene.shape[1:])
    levels = arguments.check_noise(noise, scene)
    arguments.check_stopping(tol, iterations, sigmas)
    arguments.check_solvers(solver)
    settings = {"prior": prior.formula("s"), "mixing": "given"}
    settings |= {} if scene.loss.is_least_squares else {"loss": repr(scene.loss)}

    if scene.needs_windows:
        obstacle = None if is_local(prior, len(scene.shape) - 1) else NOT_LOCAL
        obstacle = obstacle or loss_obstacle(scene.loss, len(scene.shape))
        if not (obstacle := obstacle or (None if start is None and callback is None else "with start= or callback=")):
            method = partial(_in_tile, solver, iterations, tol, sigmas)
            return finished(_invert_in_tiles(scene, A, prior, levels, method, settings, progress), scene)
        refuse_unless_mapped(scene, obstacle)
    observed = scene.whole()
    require_room(scene.shape, observed.data.dtype, A.shape[1], prior, blocks=0 if observed.is_plain else 2)
    if start is not None:
        start = start.S if isinstance(start, Fit) else lined_up(start, (Dimension(), *scene.dimensions[1:]), "start")
        start = check_array(start, "start", (A.shape[1], *scene.shape[1:]))

    target = known_target(observed, A, levels, None)
    posed = PosedProblem(target, A, prior, sigmas)
    run, reason = run_to_end(posed, solver, iterations, tol, start=start, callback=callback, progress=progress)
    unknown, S = run.result()

    settings["solver"] = repr(run.solver)
    if run.state.primal_residual is not None:
        settings["residuals"] = f"primal {run.state.primal_residual:.1e}, dual {run.state.dual_residual:.1e}"
    if S.size <= _MOST_ENTRIES_FOR_A_GAP and (gap := run.solver.gap(run.problem, run.state)) is not None:
        settings["duality gap"] = f"{gap:.1e}"
    model = _model(target, A, S, prior, None if run.problem.dictionary is None else unknown)
    outcome = Outcome(model, (), History(change=run.residuals()[0]), reason)
    return finished(fit_of(outcome, observed, settings, mixing="given"), scene)


def explain(
    prior: PriorLike | str,
    shape: ShapeLike,
    A: ArrayLike | None = None,
    *,
    loss: Loss | None = None,
    K: OperatorLike | None = None,
) -> SolverChoice:
    """Tell which solver ``prior`` gets on signals of ``shape``, with what steps, and why.

    The steps depend on ``A``, of shape ``(m, r)``. Without it they are those for one column of unit norm. The answer is
    for :func:`separate`, and its ``to_the_end`` holds that for :func:`invert` if it differs. With an operator ``K`` in
    place of A, the answer is for :func:`solve`.
    """
    if A is not None and K is not None:
        raise ValueError("give A for separate and invert, or K for solve, not both")
    shape, A = as_shape(shape), np.ones((1, 1)) if A is None else np.asarray(A, dtype=float)
    K = None if K is None else as_operator(K, shape)
    observed = observe(np.ones((len(A), *(shape if K is None else K.dimsd))), loss=loss).whole()
    target = known_target(observed, A, np.ones(len(A)), None if K is None else Response([K]))
    problem = PosedProblem(target, A, _as_prior(prior, shape), 1.0).problem(None)
    whole = choose_solver(problem, to_the_end=True)
    if K is not None:
        return whole
    choice = choose_solver(problem)
    return choice if whole.reason == choice.reason else replace(choice, to_the_end=whole)


def _invert_in_tiles(
    scene: Scene,
    A: np.ndarray,
    prior: Prior,
    levels: np.ndarray | None,
    method: Method,
    settings: dict[str, str],
    progress: bool | None,
) -> Fit:
    """Estimate the noise on a mosaic, and solve each tile to the end."""
    require_room_for_sources((A.shape[1], *scene.shape[1:]), scene.dtype)
    mosaic = mosaic_of(scene, A.shape[1])
    target = known_target(observed := Observations.in_memory(mosaic.piece, scene.loss), A, levels, None)
    solver = TileSolver(target, mosaic.piece.weights, A, prior, method)
    solved, parts = solve_in_tiles(scene, mosaic, solver, "by trial", None, progress)
    settings["data"] = f"S was found in {counted(parts, 'tile')}"
    model = _model(target, A, np.zeros((A.shape[1], *target.data.shape[1:])), prior, None)
    fit = fit_of(Outcome(model, (), History(), solved.reason), observed, settings, mixing="given")
    return replace(fit, **solved.facts(mosaic.energy))


def _in_tile(
    solver: Solver[Any] | None,
    iterations: int,
    tol: float,
    sigmas: float,
    target: Target,
    A: np.ndarray,
    prior: Prior,
    first: np.ndarray,
) -> Solved:
    run, reason = run_to_end(PosedProblem(target, A, prior, sigmas), solver, iterations, tol)
    unknown, S = run.result()
    return Solved(S, None if run.problem.dictionary is None else unknown, reason)


def _model(target: Target, A: np.ndarray, S: np.ndarray, prior: Prior, coefficients: np.ndarray | None) -> Model:
    model = Model(target, A.shape[1], np.random.default_rng(0))
    model.values.update(A=A.T, S=S)
    model.blocks["S"] = Factor("S", prior)
    model.coefficients = {} if coefficients is None else {"S": coefficients}
    return model


def _as_prior(prior: PriorLike | str, shape: tuple[int, ...]) -> Prior:
    prior = variant(prior, shape) if isinstance(prior, str) else as_prior(prior)
    for leaf, transform in prior._leaves() if max(shape) == 1 else ():
        if transform is not None or isinstance(leaf, _ALONG_SAMPLES) or getattr(leaf, "over", None) == "samples":
            raise ValueError(
                f"{prior} acts along each row of S, but Y has one column, so those rows have one sample. {_USE_SOLVE}"
            )
    return prior._on_shape(shape)
