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
from ..driver import Block, Model, Phase
from ..driver.loop import run
from ..losses import Loss
from ..noise.rank import RankEstimate, count_sources
from ..priors import NonNegative, Prior, as_prior
from ..priors.base import PriorLike
from ..recipes.default import default_recipe
from ..recipes.factors import factors_for
from ..recipes.preparation import prepare
from ..recipes.recipe import Recipe, quick_schedule
from ..recipes.variants import named_recipe
from ..results.fit import Fit
from ..solvers import Solver
from ..starts import AutomaticStart
from ..starts.first_factors import place_start

_MIXING_KEPT = "kept from the start"


def separate(
    Y: DataLike,
    rank: SupportsIndex | Literal["auto"],
    prior: PriorLike | str | None = None,
    *,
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
        :math:`g`: a prior, one of the names in :data:`VARIANTS`, or None for the default, which adapts to the data.
        A prior replaces the default whole, so include :class:`NonNegative` in it.
        A name in ``baselines.BY_NAME``, such as ``"als"``, runs that method instead.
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
        A :class:`Start` (by default :class:`AutomaticStart`), a matrix A of shape ``(m, r)``, a pair ``(A, S)``, or a
        :class:`Fit` to continue from.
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
        arguments.refuse_options(prior, loss=loss, noise=noise, schedule=schedule, blocks=blocks, paper=paper)
        return baselines.BY_NAME[prior](
            Y, rank, seed=seed, weights=weights, missing=missing, start=start, callback=callback, progress=progress
        )

    whole = bool(blocks) or paper or arguments.follows_residual(noise)
    observed, loss = arguments.check_loss(loss, Y, weights, missing, whole)
    recipe = _recipe_for(prior, observed.data.shape[1:], paper)
    source_prior = recipe.prior if recipe else None
    mixing_prior = as_prior(NonNegative() if mixing_prior is None else mixing_prior)._on_shape(observed.data.shape[:1])
    noise = recipe.noise if recipe and noise is None else noise
    levels, blocks = arguments.check_noise_and_blocks(noise, blocks, observed)
    schedule = arguments.check_schedule(schedule, blocks)
    arguments.check_solvers(solver, mixing_solver)
    arguments.check_callback(callback)
    rng = arguments.check_seed(seed)
    sources = arguments.check_rank(rank, observed, source_prior, blocks)
    first = arguments.check_start(start, observed.data, sources)
    if first is None:
        first = recipe.start if recipe else AutomaticStart()
    if observed.is_zero():
        return outcome.fit_of_nothing(observed, sources, like=Y)

    model, blocks = prepare(observed.data, observed.weights, sources, levels, blocks, rng, source_prior, loss)
    if arguments.is_auto(rank):
        model.choices["rank"] = f"{sources} singular values stand above the noise"
    place_start(model, first, {"S": source_prior or NonNegative(), "A": mixing_prior})
    recipe = recipe or _default_for(model, start, mixing_prior, schedule)
    schedule = schedule or recipe.schedule
    factors = factors_for(
        model, recipe.prior, mixing_prior, solver or recipe.solver, mixing_solver or recipe.mixing_solver
    )
    history, reason = run(model, [*factors, *blocks], schedule, callback, progress)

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
    return None if prior is None else Recipe(as_prior(prior)._on_shape(shape), quick_schedule())


def _default_for(
    model: Model, start: StartLike | None, mixing_prior: Prior, schedule: Sequence[Phase] | None
) -> Recipe:
    """Return the default recipe. It holds an A that the start, or the fit being continued, vouches for."""
    settled = model.settled or (isinstance(start, Fit) and start.settings.get("mixing") == _MIXING_KEPT)
    hold_mixing = settled and type(mixing_prior) is NonNegative and schedule is None
    if schedule is None:
        model.choices["mixing"] = _MIXING_KEPT if hold_mixing else "refined by alternating updates"
    return default_recipe(model, hold_mixing)
