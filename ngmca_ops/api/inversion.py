"""Solving for S when A is known, and asking how that would be done."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..checks import arguments, outcome
from ..checks.footprint import require_room
from ..checks.observations import check_observations, scan
from ..driver import History, Model, Phase
from ..driver.calibration import FactorCalibration, ThresholdRecord
from ..driver.sides import SourceSide
from ..losses import LeastSquares
from ..priors import NonNegative, Prior, as_prior
from ..recipes.preparation import known_mixing
from ..recipes.variants import variant
from ..results.fit import Fit
from ..solvers import Problem, Solver, SolverChoice, choose_solver
from ..solvers.convergence import Run
from ..solvers.diagnosis import find_fault
from ..support.arrays import check_array
from ..support.shapes import ShapeLike, as_shape
from ..support.warnings import warn

#: Weights that follow the current estimate are renewed this many times, each after a few steps.
_REWEIGHTINGS = 8


def invert(
    Y: Any,
    A: Any,
    prior: Any = None,
    *,
    tol: float = 1e-5,
    iterations: int = 100_000,
    sigmas: float = 1.0,
    noise: Any = None,
    weights: Any = None,
    missing: Any = False,
    solver: Solver[Any] | None = None,
) -> Fit:
    r"""Solve for the sources when the mixing matrix is known.

    .. math:: \min_S \tfrac12 \|Y - A S\|^2 + g(S)

    Parameters
    ----------
    Y, noise, weights, missing, solver
        As in :func:`separate`, except for ``noise="residual"``. Weights are divided by the largest of them.
    A
        Shape ``(m, r)``. It is used as given, with no normalisation.
    prior
        :math:`g`: a prior or the name of a variant. By default :class:`NonNegative`.
    tol
        The solver's residual at which to stop, as a fraction of the size of S.
    iterations
        The most steps of the solver. A warning tells if they do not suffice.
    sigmas
        The automatic thresholds, as a multiple of the noise.

    Returns
    -------
    Fit
        Its ``S`` has shape ``(r, n)`` or ``(r, h, w)``, and ``history.change`` holds the residual of each step.
        After Ctrl-C, it holds the latest iterate and is marked as interrupted.
    """
    observed = check_observations(Y, weights, missing)
    data = observed.data
    if np.ndim(A) != 2 or np.size(A) == 0:
        raise ValueError(f"A must have shape (m, r), one column a source, not {np.shape(A)}")
    A = check_array(A, "A", (data.measurements, np.shape(A)[1]))
    prior = _as_prior(NonNegative() if prior is None else prior, data.shape[1:])
    levels, phase = arguments.check_noise(noise, data), Phase(iterations, sigmas)
    if not tol >= 0 or iterations < 1:
        raise ValueError(f"tol must be at least 0 and iterations at least 1, not {tol} and {iterations}")
    arguments.check_solvers(solver)
    require_room(data, A.shape[1], prior, blocks=int(observed.weights is not None))
    scan(data)

    model, term = known_mixing(data, observed.weights, A, levels, phase, prior)
    problem = _problem(model, term, prior)
    if fault := find_fault(problem):
        raise ValueError(fault)
    run = Run(problem, solver, model.S)
    try:
        for _ in range(_REWEIGHTINGS if prior._follows_estimate() else 0):
            run.take(2 * run.solver.inner_iterations, tol)
            model.values["S"] = problem.feasible(run.state.x)[1]
            run.problem = problem = _problem(model, term, prior)
        reason = "converged" if run.finish(iterations, tol) else "iterations"
    except KeyboardInterrupt:
        reason = "interrupted"

    outcome.warn_if_interrupted(reason, len(run.history))
    if reason == "iterations":
        warn(f"{type(run.solver).__name__} is short of the minimum after {iterations} iterations")
    unknown, model.values["S"] = problem.feasible(run.state.x)
    if problem.dictionary is not None:
        model.coefficients["S"] = unknown
    settings = {"prior": prior.formula("s"), "mixing": "given", "solver": repr(run.solver)}
    history = History(change=np.array([row[0] for row in run.history]))
    return outcome.fit_of(model, history, reason, settings, observed.result_dtype, like=Y)


def explain(prior: Any, shape: ShapeLike, A: Any = None) -> SolverChoice:
    """Tell which solver ``prior`` gets on signals of ``shape``, with what steps, and why.

    The steps depend on ``A``, of shape ``(m, r)``. Without it they are those for one column of unit norm.
    """
    A = np.ones((1, 1)) if A is None else np.asarray(A, dtype=float)
    data = check_observations(np.ones((len(A), *as_shape(shape)))).data
    prior = _as_prior(prior, data.shape[1:])
    model, term = known_mixing(data, None, A, np.ones(len(A)), Phase(1), prior)
    return choose_solver(_problem(model, term, prior))


def _as_prior(prior: Any, shape: tuple[int, ...]) -> Prior:
    return variant(prior, shape) if isinstance(prior, str) else as_prior(prior)._on_shape(shape)


def _problem(model: Model, term: LeastSquares, prior: Prior) -> Problem:
    # Thresholds are carried through one Gram matrix, and a term with weights has one for each sample.
    return Problem(term, prior.calibrated(FactorCalibration(SourceSide(model), ThresholdRecord())))
