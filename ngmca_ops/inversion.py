"""Solving for S when A is known, and asking how that would be done."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from . import _inputs
from ._memory import require_memory
from .driver import Fit, History, Model, Phase, setup
from .driver.calibration import FactorCalibration, ThresholdRecord
from .driver.factor import source_term
from .driver.footprint import footprint
from .operators._arguments import ShapeLike, as_shape
from .priors import NonNegative, Prior, as_prior
from .solvers import LeastSquares, Problem, Solver, SolverChoice, choose_solver
from .solvers.diagnosis import find_fault
from .variants import variant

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
        As in :func:`separate`. Weights are divided by the largest of them.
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
    """
    observed = _inputs.check_observations(Y, weights, missing)
    data = observed.data
    if np.ndim(A) != 2 or np.size(A) == 0:
        raise ValueError(f"A must have shape (m, r), one column a source, not {np.shape(A)}")
    A = _inputs.check_array(A, "A", (data.measurements, np.shape(A)[1]))
    prior = _as_prior(NonNegative() if prior is None else prior, data.shape[1:])
    levels = None if noise is None else _inputs.check_noise(noise, data.measurements)
    require_memory(footprint(data, A.shape[1], prior), f"solving for {A.shape[1]} sources of shape {data.shape[1:]}")
    _inputs.scan(data)

    model = setup.known_mixing(data, observed.weights, A, levels, Phase(1, sigmas))
    term = source_term(model) if observed.weights is None else LeastSquares.of(model.Y, A, observed.weights)
    problem = _problem(model, term, prior)
    if fault := find_fault(problem):
        raise ValueError(fault)
    solver = solver or choose_solver(problem).solver
    state = solver.start(problem, model.S)
    for _ in range(_REWEIGHTINGS if prior._follows_estimate() else 0):
        state = solver.solve(problem, state, iterations=solver.inner_iterations * 2, tol=tol, overwrite=True)
        model.values["S"] = problem.feasible(state.x)[1]
        problem = _problem(model, term, prior)

    residuals: list[float] = []
    tol = max(tol, 4 * float(np.finfo(data.dtype).eps))
    state = solver.solve(
        problem, state, iterations=iterations, tol=tol, callback=lambda s: residuals.append(s.residual), overwrite=True
    )
    if state.residual > tol:
        warnings.warn(
            f"{type(solver).__name__} stopped at a residual of {state.residual:.1e} after {iterations} iterations",
            stacklevel=2,
        )
    unknown, model.values["S"] = problem.feasible(state.x)
    if problem.dictionary is not None:
        model.coefficients["S"] = unknown
    reason = "converged" if state.residual <= tol else "iterations"
    settings = {"prior": prior.formula("s"), "mixing": "given", "solver": repr(solver)}
    return Fit._of(model, History(change=np.array(residuals)), reason, settings, observed.result_dtype, like=Y)


def explain(prior: Any, shape: ShapeLike, A: Any = None) -> SolverChoice:
    """Tell which solver ``prior`` gets on signals of ``shape``, with what steps, and why.

    The steps depend on ``A``, of shape ``(m, r)``. Without it they are those for one column of unit norm.
    """
    A = np.ones((1, 1)) if A is None else np.asarray(A, dtype=float)
    data = _inputs.check_observations(np.ones((len(A), *as_shape(shape)))).data
    model = setup.known_mixing(data, None, A, np.ones(len(A)), Phase(1))
    return choose_solver(_problem(model, source_term(model), _as_prior(prior, data.shape[1:])))


def _as_prior(prior: Any, shape: tuple[int, ...]) -> Prior:
    return variant(prior, shape) if isinstance(prior, str) else as_prior(prior)._on_shape(shape)


def _problem(model: Model, term: LeastSquares, prior: Prior) -> Problem:
    return Problem(term, prior.calibrated(FactorCalibration(model, "S", ThresholdRecord(), source_term(model))))
