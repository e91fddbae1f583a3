"""Our objects as release 0.1.0 laid them out, since the fingerprints in its stores are digests of all their attributes.

A store of that release is resumed only if its fingerprint is reproduced exactly. Whatever an object has that the
release did not know stays in its state, so a method that differs cannot match. tests/experiments holds such a store,
which shows when a change to the attributes of a prior or an operator needs a line here.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kernels.filters import extended
from ..operators import Convolution, Operator
from ..operators.foreign import Matrix, Wrapped
from ..operators.overridden import Overridden
from ..priors import Constraint, Penalty, Prior, Projection
from ..priors.base import Wrapper
from ..priors.calculus.analysis import Analysis
from ..priors.calculus.scaled import Scaled
from ..priors.calculus.sum import Sum
from ..priors.calculus.transformed import Transformed
from ..priors.foreign import Foreign
from ..priors.overridden import KnownByProx
from ..priors.pyproximal_calls import ITERATIVE, NON_CONVEX
from ..results.identity import Same, State, identity, lasting
from ..support.overrides import is_ours
from ..support.shapes import FLOAT32, FLOAT64

#: The arguments that each class kept even at their defaults. Beyond priors and operators, they kept nothing else.
_ALWAYS_KEPT = {
    "ADMM": "penalty",
    "ChambollePock": "penalty",
    "CoordinateDescent": "sweeps",
    "ForwardBackward": "accelerate step_size",
    "GeneralizedForwardBackward": "step_size relaxation",
    "Phase": "iterations sigmas start fixed bounded hold momentum tol",
    "Mixture": "Y A S noise axis",
    "Measurements": "Y axis axis_name labels orientation sources notes",
    "Fit": "A S noise history stop_reason coefficients extras settings axis axis_name labels",
    "History": "misfit change thresholds phase cost",
    "NGMCA": "n_components prior mixing_prior image_shape random_state",
}


def stand_in(value: Any) -> Any:
    """Return what the same expression gave in that release."""
    if isinstance(value, Overridden):
        return value.operator
    if isinstance(value, KnownByProx):
        return value.prior
    if type(value) is Scaled and isinstance(inner := stand_in(value.prior), Penalty):
        return type(inner)._scaled(inner, value.factor)
    if isinstance(value, Foreign):
        return Foreign(value.wrapped, value.separable)
    return value


def state(value: Any, same: Same, used_in_float32: bool) -> State | None:
    """Return the attributes that ``value`` had, or None if they are those that it has."""
    if isinstance(value, Operator):
        return _operator_state(value, used_in_float32)
    if isinstance(value, Prior):
        return _prior_state(value)
    if (told := identity(value, same)) is None:
        return None
    kept = [
        name for kind in type(value).__mro__ if is_ours(kind) for name in _ALWAYS_KEPT.get(kind.__name__, "").split()
    ]
    return told[0] | told[1] | {name: vars(value)[name] for name in kept if name in vars(value)}


def added_members(kind: type) -> State:
    """Return what the release wrote into a user's class that overrode the projection of a ready-made constraint."""
    parent = next((base for base in kind.__mro__ if is_ours(base)), object)
    if "project" in vars(kind) and issubclass(parent, Constraint) and parent not in (Constraint, Projection):
        return {"_fusable": False, "_closed_form": Prior._closed_form}
    return {}


def _prior_state(g: Prior) -> State:
    """Undo what is known better of pyproximal's priors, in them and in the priors that took their facts over."""
    attributes = lasting(g, vars(g))
    if isinstance(g, Foreign):
        kinds = {kind.__name__ for kind in type(g.wrapped).__mro__ if kind.__module__.startswith("pyproximal")}
        return attributes | {"exact_prox": not kinds & ITERATIVE, "convex": not kinds & NON_CONVEX}
    parts = g.terms if isinstance(g, Sum) else [g.prior] if isinstance(g, Wrapper) else []
    facts = [{"convex": part.convex, "exact_prox": part.exact_prox} | _prior_state(part) for part in parts]
    if any(fact["convex"] != part.convex for fact, part in zip(facts, parts, strict=True)):
        attributes["convex"] = all(fact["convex"] for fact in facts)
    if isinstance(g, Analysis) or (isinstance(g, Wrapper) and facts[0]["exact_prox"] != g.prior.exact_prox):
        has_closed_form = not isinstance(g, Transformed) or g.transform.cogram_scale is not None
        attributes["exact_prox"] = facts[0]["exact_prox"] and has_closed_form
    return attributes


def _operator_state(W: Operator, used_in_float32: bool) -> State:
    attributes = lasting(W, vars(W))
    attributes.pop("_overridden", None)
    if not W.complex_coefficients:
        attributes.pop("complex_coefficients", None)
    for fact in ("gram_scale", "cogram_scale"):
        if vars(W).get(fact) is not None or W.shape[0] == W.shape[1] or isinstance(W, Matrix | Wrapped):
            attributes[fact] = getattr(W, fact)
    if isinstance(W, Matrix):
        attributes["_by_dtype"] = {np.dtype(np.float64): W.matrix}
        if used_in_float32:
            attributes["_by_dtype"][np.dtype(np.float32)] = W._in_single_precision
    if isinstance(W, Convolution) and len(W.dims) <= 2:
        attributes |= _convolution_tables(W)
    return attributes


def _convolution_tables(K: Convolution) -> State:
    taps, image = np.atleast_2d(K.kernel)[::-1, ::-1], (1, *K.dims)[-2:]
    rows, columns = (
        extended(np.arange(length + size - 1) - (size - 1) // 2, length, K.boundary)
        for length, size in zip(image, taps.shape, strict=True)
    )
    return {
        "_image": image,
        "_extension": (rows, columns, (taps.shape[1] - 1) // 2),
        "_taps": {dtype: taps.astype(dtype) for dtype in (FLOAT32, FLOAT64)},
        "_flipped": {dtype: taps[:, ::-1].astype(dtype) for dtype in (FLOAT32, FLOAT64)},
    }
