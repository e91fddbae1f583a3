"""Plain inverse problems: one signal or image, seen through a known operator."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..data.base import ArrayData
from ..data.observations import Observations
from ..data.observing import observe
from ..engine.posing import PosedProblem
from ..engine.preparation import known_target
from ..engine.response import Response
from ..losses import Loss
from ..operators.base import OperatorLike
from ..priors import L1, Prior, SquaredL1, as_prior
from ..priors.base import PriorLike
from ..recipes import arguments
from ..recipes.variants import variant
from ..results.solution import Solution
from ..solvers import Problem, Solver
from ..solvers.convergence import WarmStart
from ..solvers.running import run_to_end
from ..support.arrays import check_array
from ..support.memory import require_memory
from ..support.shapes import ShapeLike
from .complex_problems import is_complex, solve_as_type
from .operator_shapes import matched_operator


def solve(
    b: ArrayLike,
    K: OperatorLike | None = None,
    prior: PriorLike | str | None = None,
    *,
    loss: Loss | None = None,
    tol: float = 1e-5,
    iterations: int = 100_000,
    sigmas: float = 1.0,
    noise: float | None = None,
    weights: ArrayLike | None = None,
    missing: ArrayLike = False,
    shape: ShapeLike | None = None,
    dtype: DTypeLike | None = None,
    start: ArrayLike | Solution | None = None,
    solver: Solver[Any] | None = None,
    callback: Callable[[np.ndarray], object] | None = None,
    progress: bool | None = None,
) -> Solution:
    r"""Recover one signal or image :math:`x` from the data :math:`b \approx K x`.

    .. math:: \min_x \sum w \odot \ell(K x, b) + g(x)

    Parameters
    ----------
    b
        The data: a vector, an image, or whatever shape ``K`` gives. If they are complex, the loss is summed over their
        real and their imaginary parts, and ``noise`` is that of each part.
    K
        An operator of this package, pylops or SciPy, or a dense or sparse matrix. None is the identity.
    prior
        :math:`g`: a prior, the name of a variant, or None for no prior. It sees x as one component, in an array of
        shape ``(1, *x.shape)``.
    loss
        :math:`\ell`, such as :class:`Poisson` or :class:`Huber`. By default :math:`\frac12 (K x - b)^2`.
    tol, iterations, sigmas, solver, progress
        As in :func:`invert`.
    noise
        The standard deviation of the noise in b, for automatic thresholds and for ``Huber()``. By default it is
        estimated from the residual of least squares or, if that leaves none, from the roughness of b.
    weights
        :math:`w`, which broadcast against b. They are used as given, and multiply those of the loss.
    missing
        As in :func:`separate`.
    shape
        The shape of x, if ``K`` is a matrix and x is an image. By default it follows from ``K``, the prior or b.
    dtype
        ``complex`` for a complex x. The prior then acts on moduli, and one that needs real numbers is refused. By
        default x is real, unless b is complex and ``K`` is not.
    start
        The first iterate, or an earlier :class:`Solution`. That also hands on its dual variables, so that a problem
        with a nearby weight or nearby data takes few steps. By default zero or, for a prior that is not convex or
        follows the estimate, a damped least-squares estimate.
    callback
        Called with the iterate x after each step. Returning True stops the run.

    Returns
    -------
    Solution
        Its ``x`` has single precision if b has, or as ``dtype`` says. After Ctrl-C it is the latest iterate.
    """
    if dtype is not None or is_complex(b):
        return solve_as_type(solve, **locals())  # which calls this function again, with real arrays
    scene = observe(b, weights, missing, loss, signal="b")
    arguments.check_stopping(tol, iterations, sigmas)
    arguments.check_solvers(solver)
    if not isinstance(prior, str | None):
        prior = as_prior(prior)
        _refuse_priors_across_components(prior)
    K = matched_operator(K, scene.shape, shape, prior)
    g = variant(prior, K.dims) if isinstance(prior, str) else L1(0.0) if prior is None else prior._on_shape(K.dims)
    coefficients = sum(transform.shape[0] for _, transform in g._leaves() if transform is not None)
    require_memory(8 * (12 * sum(K.shape) + 8 * coefficients), f"solving for x of shape {K.dims}")
    if noise is not None and not (np.ndim(noise) == 0 and not isinstance(noise, str) and 0 < noise < math.inf):
        raise ValueError(f"noise is one positive standard deviation, not {noise!r}; weights tell how it varies")

    # One signal is one measurement of one source, seen through the response K.
    observed, one, dtype = _as_one_row(scene.loaded(), K.dimsd), np.ones((1, 1)), scene.dtype
    target = known_target(observed, one, None if noise is None else np.array([float(noise)]), Response([K]))
    posed = PosedProblem(target, one, g, sigmas)
    watch = (lambda x: callback(x[0])) if callable(callback) else callback
    first = _check_start(start, K.dims)
    run, reason = run_to_end(posed, solver, iterations, tol, start=first, callback=watch, progress=progress)

    problem = run.problem
    unknown, x = run.result()
    settings = {
        "prior": "none" if prior is None else g.formula("x"),
        "loss": repr(getattr(problem.data, "loss", scene.loss)),
        "solver": repr(run.solver),
    }
    return Solution(
        x[0].astype(dtype),
        reason,
        *run.residuals(),
        cost=partial(_cost, problem, unknown),
        gap=partial(run.solver.gap, problem, run.state),
        noise=lambda: float(target.noise.sigma[0]) if target.noise.is_reliable else None,
        coefficients=None if problem.dictionary is None else unknown[0].astype(dtype),
        settings=settings,
        _warm_start=run.warm_start(),
    )


def _cost(problem: Problem, unknown: np.ndarray) -> float | None:
    try:
        return problem.cost(unknown)
    except NotImplementedError:  # a prior that is known by its prox alone
        return None


def _check_start(start: ArrayLike | Solution | None, dims: tuple[int, ...]) -> np.ndarray | WarmStart | None:
    if start is None:
        return None
    signal = check_array(start.x if isinstance(start, Solution) else start, "start", dims)[None].astype(float)
    if isinstance(start, Solution) and start._warm_start is not None:
        return start._warm_start._replace(signal=signal, converged=start.converged)
    return signal


def _as_one_row(observed: Observations, shape: tuple[int, ...]) -> Observations:
    """Return them in copies, since a solution reads them when it is asked for its noise or its gap."""
    weights = None if observed.weights is None else observed.weights.reshape(1, *shape).copy()
    return Observations(ArrayData(observed.Y.reshape(1, *shape).copy()), weights, observed.loss)


def _refuse_priors_across_components(prior: Prior) -> None:
    for leaf, _ in prior._leaves():
        if isinstance(leaf, SquaredL1) or getattr(leaf, "over", None) == "components":
            raise ValueError(
                f"{type(leaf).__name__} acts across the components of a separation here, and solve has only one. "
                "Simplex and SumToOne take over='samples', and GroupL1 takes an array of labels"
            )
