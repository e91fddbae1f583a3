"""The entry points: ``separate`` and ``estimate_rank``."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal, SupportsIndex

import numpy as np

from . import _inputs
from ._default import default_recipe
from ._memory import require_memory
from ._recipe import Recipe, quick_schedule
from .driver import AutomaticStart, Block, Fit, History, Model, Phase, RankEstimate, setup
from .driver.blocks import NoiseTracker
from .driver.factor import Factor
from .driver.footprint import footprint
from .driver.loop import run
from .driver.rank import count_sources
from .driver.restart import dead_sources
from .driver.schedule import as_schedule
from .priors import NonNegative, as_prior
from .solvers import Solver
from .variants import named_recipe


def separate(
    Y: Any,
    rank: SupportsIndex | Literal["auto"],
    prior: Any = None,
    *,
    mixing_prior: Any = None,
    seed: int | np.random.Generator | None = 0,
    noise: Any = None,
    weights: Any = None,
    missing: Any = False,
    start: Any = None,
    schedule: Phase | Sequence[Phase] | None = None,
    solver: Solver[Any] | None = None,
    mixing_solver: Solver[Any] | None = None,
    blocks: Sequence[Block] = (),
    paper: bool = False,
    callback: Callable[[Model], Any] | None = None,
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
    mixing_prior
        :math:`h`, by default :class:`NonNegative`. It sees ``A.T``, so that a row is a component, as in S.
    seed
        Seeds random starts and the restart of dead sources. None draws a fresh one.
    noise
        The standard deviation of the noise: a number, or one for each measurement. By default it is estimated once,
        before the fit. ``"residual"`` estimates it at each iteration, as the paper does.
    weights
        Weights on the squared errors, such as inverse variances, that broadcast to Y. Zero or False skips an entry.
    missing
        True skips the entries that are NaN or masked. A boolean array marks the entries to skip.
    start
        A :class:`Start`, a matrix A, a pair ``(A, S)``, or a :class:`Fit` to continue from.
    schedule
        A list of :class:`Phase` objects, which set the iterations and the automatic thresholds.
    solver, mixing_solver
        The solvers for S and for A. By default :func:`choose_solver` picks them.
    blocks
        Further blocks, such as an :class:`AdditiveBlock`, updated after S and A.
    paper
        Run a named variant exactly as the paper does: a random start, 300 iterations, a linear decrease of the
        thresholds, and its solvers.
    callback
        Called with the :class:`Model` after each iteration. Returning True stops the fit.
    progress
        Whether to show a progress bar. By default, on long runs in a terminal or a notebook.

    Returns
    -------
    Fit
        ``A`` of shape ``(m, r)``, ``S`` of shape ``(r, n)`` or ``(r, h, w)``, and how they were found. After Ctrl-C,
        it holds the latest iterate and is marked as interrupted.
    """
    observed = _inputs.check_observations(Y, weights, missing)
    data = observed.data
    recipe = _recipe_for(prior, data.shape[1:], paper)
    mixing = NonNegative() if mixing_prior is None else as_prior(mixing_prior)._on_shape((data.measurements,))
    schedule = None if schedule is None else as_schedule(schedule)
    noise = noise if noise is not None or recipe is None else recipe.noise
    blocks = _check_blocks(
        [*blocks, *([NoiseTracker()] if (tracked := isinstance(noise, str) and noise == "residual") else [])]
    )
    levels = None if noise is None or tracked else _inputs.check_noise(noise, data.measurements)
    if blocks and not observed.in_memory:
        raise ValueError(
            "blocks, noise='residual' and paper=True need all of Y in memory; pass numpy.array(Y) if it fits"
        )

    automatic_rank = isinstance(rank, str) and rank == "auto"
    rank = _inputs.check_rank(_count(observed) if automatic_rank else rank, data)
    given = _given_start(start, data.shape, rank)
    require_memory(
        footprint(data, rank, recipe.prior if recipe else None),
        f"separating {rank} sources from Y of shape {data.shape}",
    )
    _inputs.scan(data)
    if not data.energies.any():
        return _fit_of_nothing(observed, rank)

    model, blocks = setup.prepare(data, observed.weights, rank, levels, blocks, np.random.default_rng(seed))
    if automatic_rank:
        model.choices["rank"] = f"{rank} singular values stand above the noise"
    priors = {"S": recipe.prior if recipe else NonNegative(), "A": mixing}
    if given is None:
        start = start or (recipe.start if recipe else AutomaticStart())
        model.choices["start"] = repr(start) if not hasattr(start, "__name__") else start.__name__
        setup.place_start(model, start(model), None, priors, guessed=True)
    else:
        model.choices["start"] = "given"
        model.settled = isinstance(start, Fit) and start.settings.get("mixing") == _KEPT
        setup.place_start(model, *given, priors, guessed=False)
    if recipe is None:
        hold_mixing = model.settled and isinstance(mixing, NonNegative) and schedule is None
        model.choices["mixing"] = _KEPT if hold_mixing else "refined by alternating updates"
        recipe = default_recipe(model, hold_mixing)

    factors = [
        Factor("S", recipe.prior, solver or recipe.solver),
        Factor("A", mixing, mixing_solver or recipe.mixing_solver),
    ]
    history, reason = run(model, [*factors, *blocks], schedule or recipe.schedule, callback, progress)
    _warn_about(model, reason)
    settings = {"variant": prior} if isinstance(prior, str) else {}
    settings |= {"prior": recipe.prior.formula("s"), "mixing prior": mixing.formula("a"), **model.choices}
    settings |= {
        "solver": repr(model.blocks["S"].solver),
        "schedule": ", ".join(str(phase) for phase in schedule or recipe.schedule if phase.iterations),
        "seed": str(seed if seed is None or isinstance(seed, int | np.integer) else "a generator"),
    }
    return Fit._of(
        model,
        history,
        reason,
        settings,
        observed.result_dtype,
        like=start if isinstance(start, Fit) and not hasattr(Y, "axis_name") else Y,
    )


_KEPT = "kept from the start"


def estimate_rank(Y: Any, *, weights: Any = None, missing: Any = False) -> RankEstimate:
    r"""Count the sources in ``Y``: the singular values above the edge :math:`\sigma (\sqrt m + \sqrt n)` of the noise.

    The result prints its evidence and serves as an integer. The noise may differ between measurements, but must be
    white along each, and there must be more measurements than sources. Real data often hold more faint components
    than a user cares for: look at the evidence. The arguments are those of :func:`separate`.
    """
    return _count(_inputs.check_observations(Y, weights, missing))


def _count(observed: _inputs.Observations) -> RankEstimate:
    _inputs.scan(observed.data)
    return count_sources(observed.data, observed.weights)


def _recipe_for(prior: Any, shape: tuple[int, ...], paper: bool) -> Recipe | None:
    """Return the recipe, or None for the default, which is made once the start is known."""
    if isinstance(prior, str):
        return named_recipe(prior, shape, paper)
    if paper:
        raise ValueError("paper=True needs the name of a variant as the prior, such as 'reweighted-analysis'")
    return None if prior is None else Recipe(as_prior(prior)._on_shape(shape), quick_schedule())


def _check_blocks(blocks: list[Block]) -> list[Block]:
    names = ["A", "S"]
    for block in blocks:
        if not isinstance(block, Block):
            raise TypeError(f"blocks must hold Block objects, such as AdditiveBlock, not {type(block).__name__}")
        if block.name in names:
            raise ValueError(f"two blocks are named {block.name!r}")
        names.append(block.name)
    return blocks


def _given_start(start: Any, shape: tuple[int, ...], rank: int) -> tuple[np.ndarray, np.ndarray | None] | None:
    """Return the starting A and S that the caller gave, or None if ``start`` is a method."""
    if start is None or (callable(start) and not isinstance(start, type)):
        return None
    if isinstance(start, str | type):
        raise TypeError(f"start is an object such as RandomStart(), a matrix, a pair (A, S) or a Fit, not {start!r}")
    is_pair = isinstance(start, tuple) and len(start) == 2 and np.ndim(start[0]) == 2
    A, S = (start.A, start.S) if isinstance(start, Fit) else start if is_pair else (start, None)
    A = _inputs.check_array(A, "the starting A", (shape[0], rank))
    return A, None if S is None else _inputs.check_array(S, "the starting S", (rank, *shape[1:]))


def _fit_of_nothing(observed: _inputs.Observations, rank: int) -> Fit:
    warnings.warn("Y is zero everywhere, so the sources are too", stacklevel=3)
    m, *shape = observed.data.shape
    A, S = np.full((m, rank), m**-0.5, observed.result_dtype), np.zeros((rank, *shape), observed.result_dtype)
    return Fit(A, S, np.zeros(m), History(), "converged")


def _warn_about(model: Model, reason: str) -> None:
    """Say so when the result is not what the caller hoped for."""
    if reason == "interrupted":
        message = f"interrupted after {model.iteration} iterations: this is the latest iterate"
    elif reason == "callback":
        return
    elif (unexplained := setup.share_unexplained(model)) > 0.25:
        message = (
            f"the fit misses {unexplained:.0%} of what {model.rank} unconstrained components explain, so the priors do "
            "not describe these data. Look for a negative offset or sign in Y, or thresholds that are too high"
        )
    elif dead := int(dead_sources(model).sum()):
        message = f"{dead} of the {model.rank} sources came out empty: the rank or the thresholds may be too high"
    else:
        return
    warnings.warn(message, stacklevel=3)
