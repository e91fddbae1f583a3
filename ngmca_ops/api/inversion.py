"""Solving for S when A is known, and asking how that would be done."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.dense import mix
from ..checks import arguments, outcome
from ..checks.footprint import require_room
from ..checks.observations import Observations, check_observations, scan
from ..data.base import ArrayData
from ..driver import History
from ..losses import Loss, as_loss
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
from ..recipes.variants import variant
from ..results.fit import Fit
from ..solvers import Solver, SolverChoice, choose_solver
from ..solvers.running import run_to_end
from ..support.arrays import check_array
from ..support.shapes import ShapeLike, as_shape
from .known.posing import AnyLoss, PlainMixing, check_stopping, joined_weights, model_with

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
        As in :func:`separate`, except for ``noise="residual"``. The ``weights`` are divided by the largest of them.
        Those of the loss are used as given.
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
        By default :func:`choose_solver` picks one, and :class:`ADMM` takes over if that turns out slow. A penalty
        that is not given is adapted along the way.
    start
        The first S, or an earlier :class:`Fit` to take it from. By default, a least-squares estimate.
    callback
        Called with the iterate S after each step. Returning True stops the run.
    progress
        Whether to show a progress bar. By default, on long runs in a terminal or a notebook.

    Returns
    -------
    Fit
        Its ``S`` has shape ``(r, n)`` or ``(r, h, w)``, and ``history.change`` holds the residual of each step.
        After Ctrl-C, it holds the latest iterate and is marked as interrupted.
    """
    loss = as_loss(loss)
    if getattr(Y, "ndim", None) == 1:
        raise ValueError(
            f"Y must have shape (m, n) or (m, h, w), one measurement a row, not {np.shape(Y)}. " + _USE_SOLVE
        )
    observed = check_observations(Y, weights, missing)
    data = observed.data
    if np.ndim(A) != 2 or np.size(A) == 0:
        raise ValueError(f"A must have shape (m, r), one column a source, not {np.shape(A)}")
    A = check_array(A, "A", (data.measurements, np.shape(A)[1]))
    prior = _as_prior(NonNegative() if prior is None else prior, data.shape[1:])
    levels = arguments.check_noise(noise, data)
    check_stopping(tol, iterations, sigmas)
    arguments.check_solvers(solver)
    is_plain = observed.weights is None and loss.weights is None and loss.is_least_squares
    require_room(data, A.shape[1], prior, blocks=0 if is_plain else 2)
    scan(data)

    posed = _pose(observed, A, loss, levels, prior, sigmas)
    if start is not None:
        start = check_array(start.S if isinstance(start, Fit) else start, "start", (A.shape[1], *data.shape[1:]))
    run, reason = run_to_end(posed, solver, iterations, tol, start=start, callback=callback, progress=progress)
    unknown, S = run.result()

    settings = {"prior": prior.formula("s"), "mixing": "given", "solver": repr(run.solver)}
    if isinstance(posed, PlainMixing):
        model = posed.model
    else:
        completed = np.where(posed.weights > 0, posed.Y, mix(A, S))
        model = model_with(ArrayData(completed), A, posed.noise.rows.sigma)
        settings |= {} if loss.is_least_squares else {"loss": repr(posed.loss)}
    if run.state.primal_residual is not None:
        settings["residuals"] = f"primal {run.state.primal_residual:.1e}, dual {run.state.dual_residual:.1e}"
    if S.size <= _MOST_ENTRIES_FOR_A_GAP and (gap := run.solver.gap(run.problem, run.state)) is not None:
        settings["duality gap"] = f"{gap:.1e}"
    model.values["S"] = S
    if run.problem.dictionary is not None:
        model.coefficients["S"] = unknown
    return outcome.fit_of(model, History(change=run.residuals()[0]), reason, settings, observed.result_dtype, like=Y)


def explain(
    prior: PriorLike | str, shape: ShapeLike, A: ArrayLike | None = None, *, loss: Loss | None = None
) -> SolverChoice:
    """Tell which solver ``prior`` gets on signals of ``shape``, with what steps, and why.

    The steps depend on ``A``, of shape ``(m, r)``. Without it they are those for one column of unit norm.
    """
    A = np.ones((1, 1)) if A is None else np.asarray(A, dtype=float)
    observed = check_observations(np.ones((len(A), *as_shape(shape))))
    posed = _pose(observed, A, as_loss(loss), np.ones(len(A)), _as_prior(prior, observed.data.shape[1:]), 1.0)
    return choose_solver(posed.problem(None))


def _pose(
    observed: Observations, A: np.ndarray, loss: Loss, noise: np.ndarray | None, prior: Prior, sigmas: float
) -> PlainMixing | AnyLoss:
    data, weights = observed.data, joined_weights(loss, observed.weights, observed.data.shape)
    if weights is None and loss.is_least_squares:
        return PlainMixing(data, A, noise, prior, sigmas)
    if not isinstance(data, ArrayData):
        raise ValueError("a loss other than least squares needs all of Y in memory; pass numpy.array(Y) if it fits")
    return AnyLoss(loss.weighted(None), A.astype(float), data.Y, weights, noise, prior, sigmas)


def _as_prior(prior: PriorLike | str, shape: tuple[int, ...]) -> Prior:
    prior = variant(prior, shape) if isinstance(prior, str) else as_prior(prior)
    for leaf, transform in prior._leaves() if max(shape) == 1 else ():
        if transform is not None or isinstance(leaf, _ALONG_SAMPLES) or getattr(leaf, "over", None) == "samples":
            raise ValueError(
                f"{prior} acts along each row of S, but Y has one column, so those rows have one sample. {_USE_SOLVE}"
            )
    return prior._on_shape(shape)
