"""What pyproximal's classes do not state, and how to call them so that a prox depends on its arguments alone.

They count their calls, start each inner solve from the last result, and stop it after ten steps. Here each call goes
to a fresh copy, and an inner solve runs until it has converged.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Iterator
from types import MethodType
from typing import Any

import numpy as np
import pyproximal
from scipy.sparse.linalg import LinearOperator, cg

from ..support.overrides import acts_as
from .base import Prior

NON_CONVEX = {
    *("ETP", "Geman", "L0", "L0Ball", "L01Ball", "L10Ball", "Log", "Log1", "SCAD", "RelaxedMumfordShah"),
    *("QuadraticEnvelopeCard", "QuadraticEnvelopeCardIndicator", "QuadraticEnvelopeRankL2", "SingularValuePenalty"),
}
ITERATIVE = {"AffineSet", "GenericIntersectionProx", "Intersection", "Nonlinear", "RED", "Sum", "TV"}
# The arguments that may be functions of the number of calls so far.
_SCHEDULED = ("sigma", "sigmad", "kappa", "radius")
_TOLERANCE, _MOST_STEPS = 1e-7, 20_000


def parts(prior: Any) -> Iterator[Any]:
    """Yield ``prior`` and every prior inside it, as in ``2.0 * f`` or a ``VStack``."""
    yield prior
    if not isinstance(prior, Prior):
        for held in vars(prior).values():
            for member in held if isinstance(held, list | tuple) else [held]:
                if isinstance(member, pyproximal.ProxOperator):
                    yield from parts(member)


def is_convex(prior: Any) -> bool:
    return all(part.convex if isinstance(part, Prior) else not _kinds(part) & NON_CONVEX for part in parts(prior))


def is_exact(prior: Any) -> bool:
    return all(part.exact_prox if isinstance(part, Prior) else not _iterates(part) for part in parts(prior))


def is_scheduled(prior: Any) -> bool:
    """Whether a weight is a function of the number of calls."""
    counting = (part for part in parts(prior) if hasattr(part, "count") and _kinds(part))
    return any(callable(getattr(part, name, None)) for part in counting for name in _SCHEDULED)


def is_users(prior: Any) -> bool:
    """Whether a part is of a class of the user's, which may carry any state."""
    return any(not isinstance(part, Prior) and not _is_theirs(part) for part in parts(prior))


def fresh(prior: Any, count: int = 0, **settings: Any) -> Any:
    """Return a copy whose use leaves ``prior`` as it is, with ``count`` calls behind it and the ``settings`` it has."""
    if isinstance(prior, Prior):
        return prior
    if type(prior) in (list, tuple):
        return type(prior)(fresh(member, count, **settings) for member in prior)
    if _is_theirs(prior):
        # pyproximal's own classes replace their attributes and never write into them, so arrays can be shared.
        copied = copy.copy(prior)
        for name, held in vars(prior).items():
            is_bound = isinstance(held, MethodType) and held.__self__ is prior
            vars(copied)[name] = MethodType(held.__func__, copied) if is_bound else fresh(held, count, **settings)
    elif isinstance(prior, pyproximal.ProxOperator):
        try:
            copied = copy.deepcopy(prior)
        except (TypeError, copy.Error):  # it holds a lock or an open file
            copied = copy.copy(prior)
    else:
        return prior
    if _is_theirs(prior) or _kinds(prior):
        settings = {**settings, "count": count}
    if _is_quadratic(prior):
        copied.prox = _quadratic_prox(prior)
    elif _is_theirs(prior) or _iterates(prior) or _kinds(prior):
        vars(copied).update({name: value for name, value in settings.items() if name in vars(copied)})
    return copied


def converged_prox(prior: Any, x: np.ndarray, tau: float, count: int) -> np.ndarray:
    """Return the prox of the flat vector ``x``. Inner iterations are doubled until the result stays."""
    limits = [getattr(part, "niter", None) for part in parts(prior) if _iterates(part) and not _is_quadratic(part)]
    if not limits:
        return fresh(prior, count).prox(x, tau)
    steps = max([10, *(limit for limit in limits if isinstance(limit, int))])
    # Their own tests for stopping are absolute, or watch a cost that stalls long before the point does.
    tolerances = {"tol": 1e-3 * _TOLERANCE * np.abs(x).max(), "rtol": 0.0}
    previous = None
    while True:
        result = np.ravel(fresh(prior, count, niter=steps, **tolerances).prox(x.copy(), tau))
        if previous is not None:
            change = np.linalg.norm(result - previous) / (max(np.linalg.norm(x), np.linalg.norm(result)) or 1)
            if not change > _TOLERANCE:
                return result
            if steps >= _MOST_STEPS:
                _warn_unconverged(prior, steps)
                return result
        previous, steps = result, 2 * steps


def _kinds(prior: Any) -> set[str]:
    """The names of pyproximal's functions among the classes of ``prior``."""
    return {kind.__name__ for kind in type(prior).__mro__ if kind.__module__.startswith("pyproximal.proximal")}


def _is_theirs(thing: Any) -> bool:
    return type(thing).__module__.startswith("pyproximal.") and hasattr(thing, "__dict__")


def _iterates(prior: Any) -> bool:
    if isinstance(prior, pyproximal.L2 | pyproximal.Quadratic):
        return prior.Op is not None and prior.b is not None and not prior.Op.explicit
    return bool(_kinds(prior) & ITERATIVE) or hasattr(prior, "niter")


def _is_quadratic(prior: Any) -> bool:
    """Whether the prox is a linear system, which their solver would leave at a tolerance that cannot be set."""
    return any(acts_as(prior, kind, ["prox"]) for kind in (pyproximal.L2, pyproximal.Quadratic)) and _iterates(prior)


def _quadratic_prox(prior: Any) -> Callable[[np.ndarray, float], np.ndarray]:
    """Solve ``(I + tau H) y = x - tau g`` by conjugate gradients, for the function ``<y, H y> / 2 + <g, y>``."""
    K, is_l2 = prior.Op, isinstance(prior, pyproximal.L2)
    slope = -prior.sigma * K.rmatvec(np.ravel(prior.b)).real if is_l2 else np.ravel(prior.b)
    if is_l2 and prior.q is not None:
        slope = slope + prior.alpha * np.ravel(prior.q)

    def hessian(y: np.ndarray) -> np.ndarray:
        return prior.sigma * K.rmatvec(K.matvec(y)).real if is_l2 else K.matvec(y)

    def prox(x: np.ndarray, tau: float) -> np.ndarray:
        system = LinearOperator((x.size, x.size), lambda y: y + tau * hessian(y), dtype=float)
        result, unfinished = cg(system, x - tau * slope, rtol=1e-12, maxiter=_MOST_STEPS)
        if unfinished:
            _warn_unconverged(prior, _MOST_STEPS)
        return result

    return prox


def _warn_unconverged(prior: Any, steps: int) -> None:
    message = f"the prox of {type(prior).__name__} is iterative, and had not converged after {steps} steps"
    warnings.warn(message, RuntimeWarning, stacklevel=2)
