"""The one adapter for pyproximal's priors."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np
import pyproximal

from ..support.overrides import acts_as
from . import pyproximal_calls
from .base import VANISHING_STEP, Prior, PriorLike, as_float, as_rows, check_step
from .calibration import Calibration
from .constraint import is_close
from .overridden import KnownByProx


class Foreign(Prior):
    """A pyproximal prior, given the flat float64 vectors and the positional step that it expects."""

    # What the wrapped prior's count of its calls stands at.
    _count = 0
    _seen_twice = False

    def __init__(self, wrapped: pyproximal.ProxOperator, per_row: bool) -> None:
        self.wrapped = wrapped
        self.separable = per_row
        self.convex, self.exact_prox = pyproximal_calls.is_convex(wrapped), pyproximal_calls.is_exact(wrapped)

    def _pieces(self, x: np.ndarray) -> Iterable[np.ndarray]:
        # A copy, because some of pyproximal's operators write to their input.
        x = np.array(x, dtype=float)
        return as_rows(x) if self.separable else [x.ravel()]

    def value(self, x: np.ndarray) -> float:
        values = [self._value_of(piece) for piece in self._pieces(x)]
        # pyproximal's indicators answer True where they are feasible, and some allow for no rounding.
        if all(isinstance(v, bool | np.bool_) for v in values):
            return 0.0 if all(values) or is_close(self.project(x), x) else np.inf
        return float(sum((0.0 if v else np.inf) if isinstance(v, bool | np.bool_) else v for v in values))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        if not self._seen_twice and x.any():
            self._seen_twice = True
            self._warn_of_state(next(iter(self._pieces(x))), tau)
        results = [pyproximal_calls.converged_prox(self.wrapped, piece, tau, self._count) for piece in self._pieces(x)]
        result = np.array(results, dtype=x.dtype)
        if result.size != x.size:
            raise ValueError(f"the prox of {self} returned {result.size} values for an input of shape {x.shape}")
        return result.reshape(x.shape)

    def project(self, x: np.ndarray) -> np.ndarray:
        try:
            is_indicator = isinstance(self._value_of(next(iter(self._pieces(x)))), bool | np.bool_)
        except NotImplementedError:
            return x
        return self.prox(x, VANISHING_STEP) if is_indicator else x

    def formula(self, x: str = "x", latex: bool = False) -> str:
        name = type(self.wrapped).__name__.replace("_", r"\_" if latex else "_")
        return rf"\operatorname{{{name}}}({x})" if latex else f"{name}({x})"

    def _value_of(self, piece: np.ndarray) -> float | bool:
        # A prox raises the count before it reads its weight, and the value must describe the same function.
        return pyproximal_calls.fresh(self.wrapped, self._count + 1)(piece)

    def _warn_of_state(self, piece: np.ndarray, tau: float) -> None:
        if self.exact_prox and pyproximal_calls.is_users(self.wrapped):
            used = pyproximal_calls.fresh(self.wrapped, self._count)
            first, second = (np.array(used.prox(piece.copy(), tau), dtype=float) for _ in range(2))
            if np.isfinite(first).all() and not is_close(first, second):
                warnings.warn(
                    f"the prox of {self} changes from one call to the next. A prior must be one fixed function, so "
                    "each call starts from the state that it was given in; an inner iteration must run to its end",
                    stacklevel=3,
                )

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        """Take their total variation of one signal as ours, which solvers split and so need no inner iteration for."""
        from .total_variation import TotalVariation

        tv = self.wrapped
        if not acts_as(tv, pyproximal.TV, ["prox", "__call__"]) or len(shape) > 2:
            return self
        return TotalVariation(tv.sigma)._on_shape(shape) if tuple(tv.dims) == shape else self


class Scheduled(Foreign):
    """One whose weight is a function of a count. In a fit, that is the count of the outer iterations."""

    def __init__(self, wrapped: pyproximal.ProxOperator, per_row: bool) -> None:
        super().__init__(wrapped, per_row)
        warnings.warn(
            f"the weight of {self} is a function of a count. It is given the number of the outer iteration of "
            "separate, from 1, and not that of the calls of its prox; anywhere else it is given 1",
            stacklevel=3,
        )

    def calibrated(self, calibration: Calibration) -> Prior:
        return self._replace(_count=calibration._iteration)


def as_prior(prior: PriorLike, *, per_row: bool = False) -> Prior:
    """Wrap one of pyproximal's priors, so that it can start a sum. One of ours is accepted too.

    A wrapped prior is given the whole ``(r, *signal)`` array as one flat vector. With ``per_row`` it is given each
    component in turn.

    Each call goes to a fresh copy, so nothing carries over between calls, components or fits, and your object is
    never changed. A prox that iterates, such as that of ``TV`` or of ``L2`` with an operator, is run until it has
    converged, whatever its ``niter``. A weight that is a function of a count is given the number of the outer
    iteration of the fit.

    A closed form is taken on trust, although some are not exact: ``L0`` cuts at another level than its value implies.
    :func:`ngmca_ops.testing.check_prior` finds such faults.
    """
    if isinstance(prior, Prior):
        return KnownByProx(prior) if KnownByProx.is_needed(prior) else prior
    if isinstance(prior, pyproximal.ProxOperator):
        return (Scheduled if pyproximal_calls.is_scheduled(prior) else Foreign)(prior, per_row)
    if isinstance(prior, type):
        raise TypeError(f"expected a prior, not the class {prior.__name__}: write {prior.__name__}()")
    hint = ""
    if hasattr(prior, "shape"):
        hint = "; a transform W goes in L1() @ W, and a dictionary D in Synthesis(D, L1())"
    elif callable(prior):
        hint = "; wrap a function in Shrinkage, Projection or FunctionPrior"
    raise TypeError(f"expected a prior of ngmca_ops or pyproximal, not {type(prior).__name__}{hint}")
