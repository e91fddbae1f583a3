"""The entry points: ``separate`` and ``estimate_rank``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .. import baselines
from ..data.containers import DataLike
from ..data.observing import observe
from ..data.scene import Scene
from ..driver import Block, Model, Phase
from ..losses import Loss
from ..noise.rank import RankEstimate
from ..operators.base import OperatorLike
from ..priors import NonNegative, as_prior
from ..priors.base import PriorLike
from ..recipes import arguments
from ..recipes.arguments import StartLike
from ..recipes.request import Request
from ..recipes.responding import separate_behind
from ..recipes.stages import separate_whole
from ..results.fit import Fit
from ..results.outcome import finished
from ..solvers import Solver
from ..tiling.mosaic import representative
from ..tiling.parts import separate_in_parts
from ..tiling.plan import is_fitted_in_parts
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
    response: OperatorLike | Sequence[OperatorLike] | None = None,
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
        One measurement a row: shape ``(m, n)`` for spectra, ``(m, h, w)`` for images, or with more axes for volumes.
        Negative entries are fine. A memory map, or a Dask, Zarr or HDF5 array, is read in a few passes. What
        :func:`read` returns, and xarray and pandas objects, pass their coordinates on to the fit. For a large Y, A is
        found on patches, and S is then solved for in tiles.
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
    response
        A known operator :math:`H` between each mixture and its detector, so that :math:`Y_i = H_i (A S)_i + Z_i`: one
        for all the measurements, or a list with one for each. S has the shape that it takes, and Y the one that it
        gives. Y is complex if it is.
    noise
        The standard deviation of the noise: a number, or one for each measurement. By default it is estimated once,
        before the fit. ``"residual"`` estimates it at each iteration, as the paper does.
    weights
        Weights on the squared errors, such as inverse variances, that broadcast to Y. Zero or False skips an entry.
        They are divided by the largest of them, multiply those of the loss, and enter every update exactly. Automatic
        thresholds take the variance of an entry to be in inverse proportion to its weight.
    missing
        True skips the entries that are NaN or masked. A number, such as -9999, skips the entries that equal it too.
        A boolean array marks the entries to skip. A measurement that is wholly missing gets zeros in A.
    start
        A :class:`Start` (by default :class:`AutomaticStart`), a matrix A of shape ``(m, r)``, a pair ``(A, S)``, a
        guess of the sources alone as ``(None, S)``, or a :class:`Fit` to continue from.
    schedule
        A :class:`Phase` or a list of them, which set the iterations and the automatic thresholds. With it, A and S
        simply alternate under the given priors, so A is fitted to sources that the thresholds have shrunk.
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
        ``A`` of shape ``(m, r)``, ``S`` of shape ``(r, *signal)``, and how they were found. After Ctrl-C,
        it holds the latest iterate and is marked as interrupted. Before the iterations begin there is none, and
        ``KeyboardInterrupt`` is raised as usual.
    """
    if isinstance(prior, str) and prior in baselines.BY_NAME:
        arguments.refuse_options(prior, mixing_prior=mixing_prior, solver=solver, mixing_solver=mixing_solver)
        arguments.refuse_options(prior, assume=assume, transform=transform, store=store, response=response)
        arguments.refuse_options(prior, loss=loss, noise=noise, schedule=schedule, blocks=blocks, paper=paper)
        return baselines.BY_NAME[prior](
            Y, rank, seed=seed, weights=weights, missing=missing, start=start, callback=callback, progress=progress
        )

    scene = observe(Y, weights, missing, loss, may_be_complex=response is not None)
    behind = None if response is None else arguments.check_response(response, scene)
    if paper and not isinstance(prior, str):
        raise ValueError("paper=True needs the name of a variant as the prior, such as 'reweighted-analysis'")
    levels, blocks = arguments.check_noise_and_blocks("residual" if paper and noise is None else noise, blocks, scene)
    arguments.check_solvers(solver, mixing_solver)
    arguments.check_callback(callback)
    arguments.check_seed(seed)
    asked = Request(
        prior=prior if isinstance(prior, str | None) else as_prior(prior),
        assume=assume,
        frame=arguments.check_transform(transform, prior, scene.shape[1:] if behind is None else behind.dims),
        mixing_prior=as_prior(NonNegative() if mixing_prior is None else mixing_prior)._on_shape(scene.shape[:1]),
        seed=seed,
        noise=levels,
        start=start,
        schedule=arguments.check_schedule(schedule, blocks),
        solver=solver,
        mixing_solver=mixing_solver,
        blocks=blocks,
        paper=paper,
        callback=callback,
        progress=progress,
        dimensions=scene.dimensions,
        names_loss=loss is not None,
    )
    if behind is not None:
        fit = finished(separate_behind(behind, scene.whole("response="), rank, asked), scene, start)
        return fit if store is None else stored(fit, store)
    if store is not None:
        check_store(store, scene.Y, rank)
    if is_fitted_in_parts(scene, asked, to_store=store is not None):
        count = _counted(scene) if arguments.is_auto(rank) else rank
        return finished(separate_in_parts(scene, count, asked, store), scene)
    if not asked.needs_every_entry:
        arguments.check_size(scene)
    fit = finished(separate_whole(scene.whole(asked.needs_every_entry), rank, asked).fit, scene, start)
    return fit if store is None else stored(fit, store)


def estimate_rank(Y: DataLike, *, weights: ArrayLike | None = None, missing: ArrayLike = False) -> RankEstimate:
    r"""Count the sources in ``Y``: the singular values above the edge :math:`\sigma (\sqrt m + \sqrt n)` of the noise.

    The result prints its evidence and serves as an integer. Noise may differ between measurements. If it is correlated
    or uneven along them, as shot noise is, a Y in memory is whitened first. A warning tells if no floor of noise shows,
    or no gap above it. Real data often hold more faint components than a user cares for: look at the evidence. The
    arguments are those of :func:`separate`.
    """
    return _counted(observe(Y, weights, missing))


def _counted(scene: Scene) -> RankEstimate:
    arguments.check_size(scene)
    return arguments.counted("auto", representative(scene))
