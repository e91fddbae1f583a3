"""The entry points: ``separate`` and ``estimate_rank``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .. import baselines
from ..checks import arguments, outcome
from ..checks.arguments import StartLike
from ..checks.observations import DataLike, check_observations, scan
from ..data.base import ArrayData, Data
from ..driver import Block, Model, Phase
from ..driver.loop import run
from ..losses import Loss
from ..noise.rank import RankEstimate, count_sources
from ..operators.base import OperatorLike
from ..priors import NonNegative, as_prior
from ..priors.base import PriorLike
from ..recipes import refinement
from ..recipes.assumptions import start_for
from ..recipes.automatic import AutomaticStart
from ..recipes.default import default_recipe
from ..recipes.factors import factors_for
from ..recipes.preparation import prepare, prepare_with_faults
from ..recipes.recipe import Recipe, quick_recipe
from ..recipes.variants import named_recipe
from ..results.fit import Fit
from ..solvers import Solver
from ..starts.first_factors import place_start
from ..starts.guessed import GuessedSources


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
) -> Fit:
    r"""Separate the mixtures ``Y`` into ``rank`` sources.

    .. math:: \min_{A, S} \tfrac12 \|Y - A S\|^2 + g(S) + h(A^T)

    Parameters
    ----------
    Y
        Shape ``(m, n)`` or ``(m, h, w)``, one measurement a row. Negative entries are fine. A memory map, or a Dask,
        Zarr or HDF5 array, is read in a few passes and never loaded whole. What :func:`read` returns, or a pandas
        frame, passes its axis and labels on to the fit.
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
        True skips the entries that are NaN or masked. A boolean array marks the entries to skip. A measurement
        that is wholly missing gets zeros in A.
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

    Returns
    -------
    Fit
        ``A`` of shape ``(m, r)``, ``S`` of shape ``(r, n)`` or ``(r, h, w)``, and how they were found. After Ctrl-C,
        it holds the latest iterate and is marked as interrupted. Before the iterations begin there is none, and
        ``KeyboardInterrupt`` is raised as usual.
    """
    if isinstance(prior, str) and prior in baselines.BY_NAME:
        arguments.refuse_options(prior, mixing_prior=mixing_prior, solver=solver, mixing_solver=mixing_solver)
        arguments.refuse_options(prior, assume=assume, transform=transform)
        arguments.refuse_options(prior, loss=loss, noise=noise, schedule=schedule, blocks=blocks, paper=paper)
        return baselines.BY_NAME[prior](
            Y, rank, seed=seed, weights=weights, missing=missing, start=start, callback=callback, progress=progress
        )

    whole = bool(blocks) or paper or arguments.follows_residual(noise)
    handles_faults = loss is not None or whole
    observed, loss = arguments.check_loss(loss, Y, weights, missing, whole)
    recipe = _recipe_for(prior, observed.data.shape[1:], paper)
    source_prior = recipe.prior if recipe else None
    frame = arguments.check_transform(transform, prior, observed.data)
    mixing_prior = as_prior(NonNegative() if mixing_prior is None else mixing_prior)._on_shape(observed.data.shape[:1])
    noise = recipe.noise if recipe and noise is None else noise
    levels, blocks = arguments.check_noise_and_blocks(noise, blocks, observed)
    schedule = arguments.check_schedule(schedule, blocks)
    arguments.check_solvers(solver, mixing_solver)
    arguments.check_callback(callback)
    rng = arguments.check_seed(seed)
    count = arguments.counted(rank, observed)
    sources = arguments.check_rank(count, observed, source_prior, blocks)
    first = _start_for(start, assume, recipe, observed.data, sources)
    if observed.is_zero():
        return outcome.fit_of_nothing(observed, sources, like=Y)

    if handles_faults or observed.weights is not None or not isinstance(observed.data, ArrayData):
        model, blocks = prepare(observed.data, observed.weights, sources, levels, blocks, rng, source_prior, loss)
    else:
        model = prepare_with_faults(observed.data, sources, levels, rng, source_prior)
    if isinstance(count, RankEstimate):
        model.choices["rank"] = count.reason
    if assume is not None:
        model.choices["assume"] = assume
    place_start(model, first, {"S": source_prior or NonNegative(), "A": mixing_prior})
    if isinstance(start, Fit):
        model.settled = refinement.kept_its_start(start.settings)

    is_default, recipe = recipe is None, recipe or default_recipe(model, frame)
    solvers = solver or recipe.solver, mixing_solver or recipe.mixing_solver

    def attempt(model: Model, schedule: Sequence[Phase]) -> refinement.Attempt:
        factors = factors_for(model, recipe.prior, mixing_prior, *solvers)
        return refinement.Attempt(model, schedule, *run(model, [*factors, *blocks], schedule, callback, progress))

    if schedule or paper or not refinement.may_keep_mixing(recipe.prior, mixing_prior):
        model, schedule, history, reason = attempt(model, schedule or recipe.schedule)
    else:
        model, schedule, history, reason = refinement.with_care(model, recipe, attempt, is_default)

    outcome.warn_about(model, reason)
    settings = outcome.describe(model, prior, schedule, seed)
    return outcome.fit_of(model, history, reason, settings, observed.result_dtype, like=Y, start=start)


def estimate_rank(Y: DataLike, *, weights: ArrayLike | None = None, missing: ArrayLike = False) -> RankEstimate:
    r"""Count the sources in ``Y``: the singular values above the edge :math:`\sigma (\sqrt m + \sqrt n)` of the noise.

    The result prints its evidence and serves as an integer. Noise may differ between measurements. If it is correlated
    or uneven along them, as shot noise is, a Y in memory is whitened first. A warning tells if no floor of noise shows,
    or no gap above it. Real data often hold more faint components than a user cares for: look at the evidence. The
    arguments are those of :func:`separate`.
    """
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
    assumed = None if assume is None else refinement.Settling(start_for(assume))
    if assumed and start is not None and not isinstance(start, Fit):
        raise ValueError("assume= chooses the start, so give it or start=, not both")
    given = arguments.check_start(start, data, rank)
    if isinstance(given, GuessedSources):
        return refinement.Settling(given)
    return given if given is not None else assumed or (recipe.start if recipe else AutomaticStart())
