"""The one adapter for pyproximal's priors."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyproximal

from .base import Prior, as_float, as_rows, check_step
from .constraint import is_close

# pyproximal's classes do not state these two facts.
_NON_CONVEX = {
    *("ETP", "Geman", "L0", "L0Ball", "L01Ball", "L10Ball", "Log", "Log1", "SCAD", "RelaxedMumfordShah"),
    *("QuadraticEnvelopeCard", "QuadraticEnvelopeCardIndicator", "QuadraticEnvelopeRankL2", "SingularValuePenalty"),
}
_ITERATIVE = {"AffineSet", "GenericIntersectionProx", "Intersection", "Nonlinear", "RED", "Sum", "TV"}
# At a step this small, a prox only moves a point into the domain of the function.
_VANISHING_STEP = 1e-30


class Foreign(Prior):
    """A pyproximal prior, given the flat float64 vectors and the positional step that it expects."""

    def __init__(self, wrapped: pyproximal.ProxOperator, per_row: bool) -> None:
        self.wrapped = wrapped
        self.separable = per_row
        kinds = {kind.__name__ for kind in type(wrapped).__mro__ if kind.__module__.startswith("pyproximal")}
        self.convex, self.exact_prox = not kinds & _NON_CONVEX, not kinds & _ITERATIVE

    def _pieces(self, x: np.ndarray) -> Iterable[np.ndarray]:
        # A copy, because some of pyproximal's operators write to their input.
        x = np.array(x, dtype=float)
        return as_rows(x) if self.separable else [x.ravel()]

    def value(self, x: np.ndarray) -> float:
        values = [self.wrapped(piece) for piece in self._pieces(x)]
        # pyproximal's indicators answer True where they are feasible, and some allow for no rounding.
        if all(isinstance(v, bool | np.bool_) for v in values):
            return 0.0 if all(values) or is_close(self.project(x), x) else np.inf
        return float(sum((0.0 if v else np.inf) if isinstance(v, bool | np.bool_) else v for v in values))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        result = np.array([self.wrapped.prox(piece, tau) for piece in self._pieces(x)], dtype=x.dtype)
        if result.size != x.size:
            raise ValueError(f"the prox of {self} returned {result.size} values for an input of shape {x.shape}")
        return result.reshape(x.shape)

    def project(self, x: np.ndarray) -> np.ndarray:
        try:
            is_indicator = isinstance(self.wrapped(next(iter(self._pieces(x)))), bool | np.bool_)
        except NotImplementedError:
            return x
        return self.prox(x, _VANISHING_STEP) if is_indicator else x

    def formula(self, x: str = "x", latex: bool = False) -> str:
        name = type(self.wrapped).__name__.replace("_", r"\_" if latex else "_")
        return rf"\operatorname{{{name}}}({x})" if latex else f"{name}({x})"


def as_prior(prior: Any, *, per_row: bool = False) -> Prior:
    """Return one of our priors unchanged, and wrap one of pyproximal's so that it can start a sum.

    A wrapped prior sees the whole ``(r, *signal)`` array flattened, or with ``per_row`` each component in turn. Its
    prox is taken on trust, and some are not exact: ``L0`` cuts at another level than its value implies, and ``TV``
    stops early at its default settings. :func:`ngmca_ops.testing.check_prior` tests it.
    """
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, pyproximal.ProxOperator):
        return Foreign(prior, per_row)
    if isinstance(prior, type):
        raise TypeError(f"expected a prior, not the class {prior.__name__}: write {prior.__name__}()")
    hint = ""
    if hasattr(prior, "shape"):
        hint = "; a transform W goes in L1() @ W, and a dictionary D in Synthesis(D, L1())"
    elif callable(prior):
        hint = "; wrap a function in Shrinkage, Projection or FunctionPrior"
    raise TypeError(f"expected a prior of ngmca_ops or pyproximal, not {type(prior).__name__}{hint}")
