"""The entry points: ``separate`` and ``estimate_rank``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .. import baselines
from ..checks import arguments, outcome
from ..checks.arguments import StartLike
from ..checks.observations import DataLike, as_stored, check_observations, scan
from ..checks.request import Answer, Request
from ..data.base import ArrayData, Data
from ..driver import Block, Model, Phase
from ..driver.loop import run
from ..losses import Loss
from ..noise.rank import RankEstimate, count_sources
from ..operators.base import OperatorLike
from ..priors import NonNegative, as_prior
from ..priors.base import PriorLike
from ..recipes import refinement
from ..recipes.assumptions import Assumed
from ..recipes.automatic import AutomaticStart
from ..recipes.default import default_recipe
from ..recipes.factors import factors_for
from ..recipes.preparation import prepare, prepare_with_faults
from ..recipes.recipe import Recipe, quick_recipe
from ..recipes.variants import named_recipe
from ..recipes.weighted import evened_by_weights
from ..results.fit import Fit
from ..solvers import Solver
from ..starts.first_factors import place_start
from ..tiling.parts import separate_in_parts
from ..tiling.plan import countable, planned
from ..tiling.scene import Scene
from ..tiling.store import StoreLike, check_store, stored


def separate(
    Y: DataLike,
    rank: SupportsIndex | Literal["auto"],
    prior: PriorLike | str | None = None,
    *,
    assume: str | None = None,
    transform: OperatorLike | None = None,
    mixing_prior: PriorLike | None = None,
    seed: int | np.random.Generator | None = 0,
    loss: Loss | None = None,
    noise: ArrayLike | Literal["residual"] | None = None,
    weights: ArrayLike | None = None,
    missing: ArrayLike = False,
    start: StartLike | None = None,
    schedule: Phase | Sequence[Phase] | None = None,
    solver: Solver[Any] | None = None,
    mixing_solver: Solver[Any] | None = None,
    blocks: Sequence[Block] = (),
    paper: bool = False,
    callback: Callable[[Model], object] | None = None,
    progress: bool | None = None,
    store: StoreLike | None = None,
) -> Fit:
    r"""Separate the mixtures ``Y`` into ``rank`` sources.

    .. math:: \min_{A, S} \tfrac12 \|Y - A S\|^2 + g(S) + h(A^T)

    Parameters
    ----------
    Y
        Shape ``(m, n)`` or ``(m, h, w)``, one measurement a row. Negative entries are fine. A memory map, or a Dask,
        Zarr or HDF5 array, is read in a few passes and never loaded whole. What :func:`read` returns, or a pandas
        frame, passes its axis and labels on to the fit. With more than 131072 samples, A is found on patches of
        Y, and S is then solved for in tiles.
    rank
        The number of sources, or ``"auto"`` for :func:`estimate_rank`.
    prior
        :math:`g`: a prior, one of the names in :data:`VARIANTS`, or None for the default, which adapts to the data
        and takes out cosmic rays.
        A prior replaces the default whole, so include :class:`NonNegative` in it.
        A name in ``baselines.BY_NAME``, such as ``"als"``, runs that method instead.
    assume
        What you know of the data, as one of the names in :data:`ASSUMPTIONS`. It chooses the start. By default, the
        one that the data bear out best is taken, and ``print(fit)`` tells which and why.
    transform
        A frame to use in place of the default's wavelets. Nothing else changes, so this is the fair trial of a frame.
    mixing_prior
        :math:`h`, by default :class:`NonNegative`. It sees ``A.T``, so that a row is a component, as in S.
    seed
        Seeds random starts and the restart of dead sources. None draws a fresh one.
    loss
        The price of an error, in place of its square: :class:`Poisson` for counts, :class:`Huber` for data with
        outliers, or your own :class:`Loss`. The start and the automatic thresholds follow it.
    noise
        The standard deviation of the noise: a number, or one for each measurement. By default it is estimated once,
        before the fit. ``"residual"`` estimates it at each iteration, as the paper does.
    weights
        Weights on the squared errors, such as inverse variances, that broadcast to Y. Zero or False skips an entry.
        Only their ratios count. They enter every update exactly. Automatic thresholds take the variance of an entry
        to be in inverse proportion to its weight.
    missing
        True skips the entries that are NaN or masked. A number, such as -9999, skips the entries that equal it too.
        A boolean array marks the entries to skip. A measurement that is wholly missing gets zeros in A.
    start
        A :class:`Start` (by default :class:`AutomaticStart`), a matrix A of shape ``(m, r)``, a pair ``(A, S)``, a
        guess of the sources alone as ``(None, S)``, or a :class:`Fit` to continue from.
    schedule
        A :class:`Phase` or a list of them, which set the iterations and the automatic thresholds.
    solver, mixing_solver
        The solvers for S and for A. By default :func:`choose_solver` picks them.
    blocks
        Further blocks, such as an :class:`AdditiveBlock` or a :class:`LineShape`, updated after S and A.
    paper
        Run a named variant by the paper's recipe: a random start, 300 iterations, a linear decrease of the
        thresholds, and its solvers. The page on the mathematics lists the few differences that remain.
    callback
        Called with the :class:`Model` after each iteration. Returning True stops the fit.
    progress
        Whether to show a progress bar. By default, on long runs in a terminal or a notebook.
    store
        Where to write S, which then need not fit in memory: the name of a new ``.npy`` file or ``.zarr`` folder, or an
        array of the shape of S that can be written in slices. ``fit.S`` is that array.

    Returns
    -------
    Fit
        ``A`` of shape ``(m, r)``, ``S`` of shape ``(r, n)`` or ``(r, h, w)``, and how they were found. After Ctrl-C,
        it holds the latest iterate and is marked as interrupted. Before the iterations begin there is none, and
        ``KeyboardInterrupt`` is raised as usual.
    """
    if isinstance(prior, str) and prior in baselines.BY_NAME:
        arguments.refuse_options(prior, mixing_prior=mixing_prior, solver=solver, mixing_solver=mixing_solver)
        arguments.refuse_options(prior, assume=assume, transform=transform, store=store)
        arguments.refuse_options(prior, loss=loss, noise=noise, schedule=schedule, blocks=blocks, paper=paper)
        return baselines.BY_NAME[prior](
            Y, rank, seed=seed, weights=weights, missing=missing, start=start, callback=callback, progress=progress
        )

    request = Request(
        prior=prior,
        assume=assume,
        transform=transform,
        mixing_prior=mixing_prior,
        seed=seed,
        loss=loss,
        noise=noise,
        weights=weights,
        missing=missing,
        start=start,
        schedule=schedule,
        solver=solver,
        mixing_solver=mixing_solver,
        blocks=blocks,
        paper=paper,
        callback=callback,
        progress=progress,
    )
    if store is not None:
        check_store(store, as_stored(Y), rank)
    data, request = planned(Y, request, to_store=store is not None)
    if isinstance(data, Scene):
        count = estimate_rank(Y, weights=weights, missing=missing) if arguments.is_auto(rank) else rank
        return separate_in_parts(data, count, request, store, partial(_separate_whole, like=Y))
    fit = _separate_whole(data, rank, request, like=Y).fit
    return fit if store is None else stored(fit, store)


def _separate_whole(Y: DataLike, rank: Any, asked: Request, like: DataLike) -> Answer:
    """Fit A and S to all of ``Y`` at once. The result takes its axis and its labels from ``like``."""
    whole = bool(asked.blocks) or asked.paper or arguments.follows_residual(asked.noise)
    handles_faults = asked.loss is not None or whole
    observed, loss = arguments.check_loss(asked.loss, Y, asked.weights, asked.missing, whole)
    named = _recipe_for(asked.prior, observed.data.shape[1:], asked.paper)
    source_prior = named.prior if named else None
    frame = arguments.check_transform(asked.transform, asked.prior, observed.data)
    mixing_prior = as_prior(NonNegative() if asked.mixing_prior is None else asked.mixing_prior)
    mixing_prior = mixing_prior._on_shape(observed.data.shape[:1])
    noise = named.noise if named and asked.noise is None else asked.noise
    levels, blocks = arguments.check_noise_and_blocks(noise, asked.blocks, observed)
    phases = arguments.check_schedule(asked.schedule, blocks)
    arguments.check_solvers(asked.solver, asked.mixing_solver)
    arguments.check_callback(asked.callback)
    rng = arguments.check_seed(asked.seed)
    count = arguments.counted(rank, observed)
    sources = arguments.check_rank(count, observed, source_prior, blocks)
    first = _start_for(asked.start, asked.assume, named, observed.data, sources)
    if observed.is_zero():
        return Answer(outcome.fit_of_nothing(observed, sources, like))

    if handles_faults or observed.weights is not None or not isinstance(observed.data, ArrayData):
        model, blocks = prepare(observed.data, observed.weights, sources, levels, blocks, rng, source_prior, loss)
        evened = evened_by_weights(model, observed.weights, loss)
    else:
        model, evened = prepare_with_faults(observed.data, sources, levels, rng, source_prior)
    if isinstance(count, RankEstimate):
        model.choices["rank"] = count.reason
    if asked.assume is not None:
        model.choices["assume"] = asked.assume
    priors = {"S": source_prior or NonNegative(), "A": mixing_prior}
    started = place_start(model, first, priors, evened=evened, frame=frame)
    if isinstance(asked.start, Fit):
        model.settled = refinement.kept_its_start(asked.start.settings)

    recipe = named or default_recipe(model, frame, asked.for_mixing)
    solvers = asked.solver or recipe.solver, asked.mixing_solver or recipe.mixing_solver

    def attempt(model: Model, schedule: Sequence[Phase]) -> refinement.Attempt:
        updated = [*factors_for(model, recipe.prior, mixing_prior, *solvers), *blocks]
        return refinement.Attempt(model, schedule, *run(model, updated, schedule, asked.callback, asked.progress))

    if phases or asked.paper or not refinement.may_keep_mixing(recipe.prior, mixing_prior):
        model, schedule, history, reason = attempt(model, phases or recipe.schedule)
    else:
        model, schedule, history, reason = refinement.refine_or_keep(model, started, recipe, attempt, named is None)
    if reason == "interrupted" and asked.for_mixing:
        raise KeyboardInterrupt  # there is no iterate of all of S to return

    outcome.warn_about(model, reason)
    settings = outcome.describe(model, asked.prior, schedule, asked.seed)
    fit = outcome.fit_of(model, history, reason, settings, observed.result_dtype, like, asked.start)
    return Answer(fit, model, recipe)


def estimate_rank(Y: DataLike, *, weights: ArrayLike | None = None, missing: ArrayLike = False) -> RankEstimate:
    r"""Count the sources in ``Y``: the singular values above the edge :math:`\sigma (\sqrt m + \sqrt n)` of the noise.

    The result prints its evidence and serves as an integer. Noise may differ between measurements. If it is correlated
    or uneven along them, as shot noise is, a Y in memory is whitened first. A warning tells if no floor of noise shows,
    or no gap above it. Real data often hold more faint components than a user cares for: look at the evidence. The
    arguments are those of :func:`separate`.
    """
    Y, weights, missing = countable(Y, weights, missing)
    observed = check_observations(Y, weights, missing)
    scan(observed.data)
    return count_sources(observed.data, observed.weights)


def _recipe_for(prior: PriorLike | str | None, shape: tuple[int, ...], paper: bool) -> Recipe | None:
    """Return the recipe, or None for the default, which is made once the start is known."""
    if isinstance(prior, str):
        return named_recipe(prior, shape, paper)
    if paper:
        raise ValueError("paper=True needs the name of a variant as the prior, such as 'reweighted-analysis'")
    return None if prior is None else quick_recipe(as_prior(prior)._on_shape(shape))


def _start_for(start: StartLike | None, assume: str | None, recipe: Recipe | None, data: Data, rank: int) -> Any:
    """Return a start for :func:`place_start`. A fit that is continued has already made its assumption."""
    assumed = None if assume is None else Assumed(assume)
    if assumed and start is not None and not isinstance(start, Fit):
        raise ValueError("assume= chooses the start, so give it or start=, not both")
    given = arguments.check_start(start, data, rank)
    return given if given is not None else assumed or (recipe.start if recipe else AutomaticStart())
