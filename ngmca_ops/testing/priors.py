"""A checker for priors, yours and ours."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

from ..operators import Operator
from ..operators.bands import coarse_mask
from ..priors import Calibration, Prior, Shrinkage, as_prior
from ..priors.base import PriorLike
from .operators import _require

_STEPS = (0.1, 1.0, 7.0)
_SEARCHED_ENTRIES = 8


def check_prior(prior: PriorLike, shape: tuple[int, ...], tol: float = 1e-6, seed: int = 0) -> None:
    r"""Test that a prior is what the solvers take it for, on random inputs and at the steps 0.1, 1 and 7.

    The prox must leave its input alone, and keep its shape and float type. No point that a numerical minimiser finds
    may have a lower :math:`\tfrac12 \|y - x\|^2 + \tau g(y)`. It must obey the identities that all proxes obey, and
    bear out the flags ``convex``, ``separable``, ``sign_invariant`` and ``lipschitz``.

    With no value function, and for a constraint known only by its projection, this shows that the prox belongs to
    some function, but not to which. Without convexity, the search may miss a better point that is far away.

    Parameters
    ----------
    prior
        Anything that :func:`~ngmca_ops.priors.as_prior` takes. Automatic weights are given values near 1.
    shape
        The shape of the argument, ``(r, *signal)``. A small one such as ``(3, 16)`` is quick and the most searching.
    tol
        The relative error allowed in the cost, in float64. Points may differ by ten times as much.
    seed
        The seed of the random inputs.

    Raises
    ------
    AssertionError
        With a message that says what is wrong.
    """
    if np.ndim(shape) != 1 or len(shape) < 2:
        raise ValueError(f"shape is that of all the components, such as (3, 16), not {shape}")
    given, shape, rng = as_prior(prior), tuple(shape), np.random.default_rng(seed)
    g = given._on_shape(shape[1:]).calibrated(_MadeUpCalibration(rng.standard_normal(shape)))
    try:
        _check_calls(g, rng.standard_normal(shape), tol)
        for tau in _STEPS:
            # Entries of many sizes, so that some lie on either side of any likely threshold.
            x = rng.standard_normal(shape) * np.sqrt(tau) * 10 ** rng.uniform(-0.5, 1, shape)
            p = _prox(g, x, tau)
            ray = [(t * x, _prox(g, t * x, tau)) for t in np.geomspace(0.05, 3, 12)]
            if _has_value(g, p):
                for point, result in [(x, p), *ray]:
                    _check_against_rivals(g, point, result, tau, [q for _, q in ray], tol)
                _check_against_minimiser(g, x, p, tau, rng, tol)
            _check_identities(g, x, p, tau, rng, tol)
            if g.convex:
                _check_convex(g, x, p, tau, ray, tol)
            _check_symmetries(g, x, p, tau, rng, tol)
            if g.lipschitz is not None:
                _check_gradient(g, x, p, tau, rng, tol)
    except AssertionError as failure:
        raise AssertionError(f"{given!r}: {failure}") from failure.__cause__


def _prox(g: Prior, x: np.ndarray, tau: float) -> np.ndarray:
    given = x.copy()
    try:
        result = g.prox(given, tau)
    except Exception as error:
        raise AssertionError(f"the prox fails on {x.dtype} input of shape {x.shape}: {error}") from error
    _require(np.array_equal(given, x), "the prox changes its input")
    _require(isinstance(result, np.ndarray), f"the prox returns {type(result).__name__}, not an array")
    _require(result.shape == x.shape, f"the prox returns shape {result.shape}, not {x.shape}")
    _require(result.dtype == x.dtype, f"the prox turns {x.dtype} into {result.dtype}")
    _require(not np.shares_memory(result, given), "the prox returns memory shared with its input")
    _require(np.isfinite(result).all(), f"the prox returns NaN or infinite values{'' if x.any() else ' at zero'}")
    return result


def _gap(found: np.ndarray, expected: np.ndarray, x: np.ndarray) -> float:
    """Return a difference as a fraction of the input too, since a prox may well be zero."""
    return float(np.linalg.norm(found - expected) / max(np.linalg.norm(x), np.linalg.norm(expected)))


def _check_calls(g: Prior, x: np.ndarray, tol: float) -> None:
    p = _prox(g, x, 1.0)
    _prox(g, np.zeros_like(x), 1.0)
    _require(_gap(_prox(g, x, 1.0), p, x) <= tol, "the prox gives different results for the same input")
    error = _gap(_prox(g, x.astype(np.float32), 1.0), p, x)
    _require(error <= max(tol, 1e-3), f"the prox in float32 is off its float64 result by {error:.1e}, relative")


def _has_value(g: Prior, x: np.ndarray) -> bool:
    try:
        g(x)
    except NotImplementedError:
        return False
    return True


def _cost(g: Prior, y: np.ndarray, x: np.ndarray, tau: float) -> float:
    return float(np.sum((y - x) ** 2)) / 2 + tau * g(y)


def _check_against_rivals(
    g: Prior, x: np.ndarray, p: np.ndarray, tau: float, rivals: list[np.ndarray], tol: float
) -> None:
    own = _cost(g, p, x, tau)
    _require(np.isfinite(own), f"at tau = {tau:g} the prox returns a point where the value is {g(p)}")
    best = min(_cost(g, y, x, tau) for y in rivals)
    _require(
        own - best <= tol * max(abs(own), float(np.sum(x**2)) / 2),
        f"at tau = {tau:g} the prox is not the minimiser of |y - x|^2 / 2 + tau g(y): it costs {own:.9g}, but another "
        f"point costs {best:.9g}. Check the threshold, the use of tau, and that value and prox describe one function",
    )


def _check_against_minimiser(
    g: Prior, x: np.ndarray, p: np.ndarray, tau: float, rng: np.random.Generator, tol: float
) -> None:
    """Search from ``p``: towards ``x``, towards zero, and along some single entries."""
    directions = np.zeros((2 + min(x.size, _SEARCHED_ENTRIES), x.size))
    directions[0], directions[1] = (x - p).ravel(), -p.ravel()
    for direction, entry in zip(directions[2:], rng.permutation(x.size), strict=False):
        direction[entry] = x.flat[entry]

    def point(amounts: np.ndarray) -> np.ndarray:
        return g.project(p + (amounts @ directions).reshape(x.shape))

    # Powell's method needs no gradient, but its line search cannot take infinity.
    ceiling = 2 * abs(_cost(g, p, x, tau)) + float(np.sum(x**2))
    found = minimize(
        lambda amounts: min(_cost(g, point(amounts), x, tau), ceiling),
        np.zeros(len(directions)),
        method="Powell",
        options={"maxiter": 2, "maxfev": 300, "xtol": 1e-3},
    )
    # A local search never lands on an exact zero, nor jumps back from one.
    alone = [np.arange(x.size).reshape(x.shape) == entry for entry in rng.permutation(x.size)[:32]]
    jumps = [g.project(np.where(entry, np.where(p == 0, x, 0), p)) for entry in alone]
    _check_against_rivals(g, x, p, tau, [point(found.x), *jumps], tol)


def _check_identities(g: Prior, x: np.ndarray, p: np.ndarray, tau: float, rng: np.random.Generator, tol: float) -> None:
    """What holds for the prox of any function, convex or not, and needs no value."""
    error = _gap(_prox(g, p + 0.3 * (x - p), 0.3 * tau), p, x)
    # A non-convex rule such as the garrote is the prox of another function at each threshold, which solvers tolerate.
    rule_only = not g.convex and not _has_value(g, p) and any(isinstance(leaf, Shrinkage) for leaf, _ in g._leaves())
    _require(
        rule_only or error <= 10 * tol,
        f"the prox at tau = {tau:g} and at {0.3 * tau:g} are not those of one function: with p = prox(x, tau), "
        f"prox(p + 0.3 (x - p), 0.3 tau) is off p by {error:.1e}, relative. Check the use of tau; "
        "and one prox after another is not the prox of their sum",
    )
    # A prox is a gradient, so its Jacobian is symmetric. The least of two tries forgives one that straddles a kink.
    asymmetries = []
    for _ in range(2):
        probes = np.sqrt(tol) / 100 * np.abs(x).mean() * rng.standard_normal((3, *x.shape))
        products = np.array([[np.vdot(_prox(g, x + u, tau) - p, probes[i]) for i in range(3)] for u in probes])
        asymmetries.append(np.abs(products - products.T).max() / np.vdot(probes[0], probes[0]))
        if asymmetries[-1] <= 1e-2:
            return
    raise AssertionError(
        f"at tau = {tau:g} this is the prox of no function, as its Jacobian is not symmetric (by "
        f"{min(asymmetries):.1e}). One prox after another is not the prox of their sum"
    )


def _check_convex(
    g: Prior, x: np.ndarray, p: np.ndarray, tau: float, ray: list[tuple[np.ndarray, np.ndarray]], tol: float
) -> None:
    for (x0, p0), (x1, p1) in pairwise([(x, p), *ray]):
        _require(
            np.vdot(p1 - p0, p1 - p0) <= np.vdot(p1 - p0, x1 - x0) + 10 * tol * np.vdot(x1, x1),
            f"it claims to be convex, but at tau = {tau:g} its prox jumps or stretches distances; set convex=False",
        )
    error = _gap(p + tau * g.proxdual(x / tau, 1 / tau), x, x)
    _require(error <= 10 * tol, f"at tau = {tau:g}, prox and proxdual miss Moreau's identity by {error:.1e}, relative")


def _check_symmetries(g: Prior, x: np.ndarray, p: np.ndarray, tau: float, rng: np.random.Generator, tol: float) -> None:
    if g.sign_invariant:
        signs = rng.choice([-1.0, 1.0], x.shape)
        _require(
            _gap(_prox(g, signs * x, tau), signs * p, x) <= 10 * tol
            and _gap(np.clip(p, np.minimum(x, 0), np.maximum(x, 0)), p, x) <= 10 * tol,
            "it claims to be sign_invariant, but its prox depends on the signs, or moves an entry away from zero",
        )
    if not g.separable:
        return
    by_rows = g.exact_prox and all(transform is None for _, transform in g._leaves())
    for i in range(len(x)):
        others = 2 * np.abs(x).mean() * rng.standard_normal(x.shape)
        others[i] = x[i]
        _require(
            _gap(_prox(g, others, tau)[i], p[i], x) <= 10 * tol,
            f"it claims to be separable, but row {i} of its prox depends on the other rows",
        )
        _require(
            not by_rows or _gap(_prox(g._row(i, x.ndim), x[i : i + 1], tau)[0], p[i], x) <= 10 * tol,
            f"it claims to be separable, but its prox of row {i} alone differs; "
            "parameters that vary by row must be array attributes with as many axes as the argument",
        )


def _check_gradient(g: Prior, x: np.ndarray, p: np.ndarray, tau: float, rng: np.random.Generator, tol: float) -> None:
    error = _gap(p + tau * g.grad(p), x, x)
    _require(error <= 10 * tol, f"grad and prox disagree: p + tau grad(p) is off x by {error:.1e}, relative")
    for point in (x, np.zeros_like(x)):
        # Power iteration on the Hessian, which approaches its norm from below.
        step, gradient = rng.standard_normal(x.shape), g.grad(point)
        for _ in range(30):
            step = g.grad(point + 1e-4 * step / (np.linalg.norm(step) or 1)) - gradient
        steepness = np.linalg.norm(step) / 1e-4
        _require(
            steepness <= (g.lipschitz or 0.0) * (1 + 100 * tol),
            f"lipschitz is {g.lipschitz:.6g}, but the gradient changes at a rate of {steepness:.6g}",
        )


class _MadeUpCalibration(Calibration):
    """Stands in for a fit, with thresholds that differ by row."""

    def __init__(self, estimate: np.ndarray) -> None:
        self.estimate, self.signal_ndim = estimate, estimate.ndim - 1
        self.is_coarse = np.zeros((), dtype=bool)

    def through(self, transform: Operator, synthesis: bool = False) -> Calibration:
        seen = _MadeUpCalibration(transform.apply(self.estimate))
        seen.signal_ndim, seen._reweighting = self.signal_ndim, self._reweighting
        seen.is_coarse = coarse_mask(transform.bands)
        return seen

    def threshold(self) -> np.ndarray:
        return np.linspace(0.5, 1, len(self.estimate)).reshape(-1, *(1,) * (self.estimate.ndim - 1))

    def coarse(self) -> np.ndarray:
        return self.is_coarse

    def current(self) -> np.ndarray:
        return self.estimate.copy()

    def robust_spread(self, coefficients: np.ndarray) -> np.ndarray:
        return self.threshold()

    curvature = least_squares_noise = threshold
    least_squares = current
