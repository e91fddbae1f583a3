"""What tells one of our objects from another, whatever it keeps inside.

An object counts by the arguments of its constructor, read back from the attributes of the same names as in
scikit-learn, less those at their defaults. To be sure that they tell the whole story, a twin is built from them: any
attribute in which the two differ counts too. That covers what a subclass adds, and what was changed afterwards.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pylops import LinearOperator
from pyproximal import ProxOperator

from ..operators import FunctionOperator, Operator
from ..operators.algebra import Composite
from ..operators.along_axes import AlongAxes
from ..priors import GroupL1, KnownZeros
from ..priors.foreign import Foreign
from ..support.overrides import is_ours

State = dict[str, Any]
Same = Callable[[Any, Any], bool]

#: The attributes that change with use.
_TRACES_OF_USE = {
    LinearOperator: {"_cache", "matvec_count", "rmatvec_count", "matmat_count", "rmatmat_count"},
    ProxOperator: {"count"},
    Foreign: {"_seen_twice"},
}
#: The arguments that are not kept as they were given.
_READERS: dict[tuple[type, str], Callable[[Any], Any]] = {
    (Operator, "shape"): lambda W: W.dims,
    (Operator, "gram_scale"): lambda W: W.gram_scale,
    (Operator, "cogram_scale"): lambda W: W.cogram_scale,
    (Operator, "dims"): lambda W: W.dims,
    (AlongAxes, "axes"): lambda W: W.axes,
    (Composite, "operator"): lambda W: W.parts[0],
    (Composite, "operators"): lambda W: W.parts,
    (Composite, "dictionaries"): lambda W: W.parts,
    (FunctionOperator, "forward"): lambda W: W._functions["forward map"],
    (FunctionOperator, "adjoint"): lambda W: W._functions["adjoint"],
    (GroupL1, "over"): lambda g: getattr(g, "_labels", g.over),
    (KnownZeros, "mask"): lambda g: ~np.isnan(g.values),
    (Foreign, "per_row"): lambda g: g.separable,
}


def lasting(value: Any, state: Mapping[Any, Any]) -> State:
    """Return the ``state`` of any object, without its counters and caches."""
    traces = {name for kind, names in _TRACES_OF_USE.items() if isinstance(value, kind) for name in names}
    return {
        str(name): held
        for name, held in state.items()
        if name not in traces and not isinstance(getattr(type(value), str(name), None), cached_property)
    }


def identity(value: Any, same: Same) -> tuple[State, State] | None:
    """Return the arguments that differ from their defaults, and the attributes that they do not account for.

    Return None if the object is not of one of our classes, or cannot be built again.
    """
    builders: list[Any] = [kind for kind in type(value).__mro__ if is_ours(kind) and "__init__" in vars(kind)]
    if not any(map(is_ours, type(value).__mro__)) or not hasattr(value, "__dict__"):
        return None
    if not builders:
        return {}, lasting(value, vars(value))
    try:
        arguments, spread = _arguments(value, builders, same)
        twin = object.__new__(type(value))
        with warnings.catch_warnings(action="ignore"):  # they were given for the original
            builders[0].__init__(
                twin, *arguments.get(spread, ()), **{k: v for k, v in arguments.items() if k != spread}
            )
    except Exception:
        return None
    own, rebuilt = _attributes(value), _attributes(twin)
    return arguments, {name: held for name, held in own.items() if name not in rebuilt or not same(held, rebuilt[name])}


def _attributes(value: Any) -> State:
    # Frame facts look like caches, but they may be declared.
    facts = {"facts": (value.gram_scale, value.cogram_scale)} if isinstance(value, Operator) else {}
    return lasting(value, vars(value)) | facts


def _arguments(value: Any, builders: list[Any], same: Same) -> tuple[State, str]:
    """Return the arguments by name, and the name of the one with a star, if any."""
    arguments, spread = {}, ""
    for kind in builders:
        parameters = list(inspect.signature(kind.__init__).parameters.values())[1:]
        for parameter in parameters:
            name, is_optional = parameter.name, parameter.default is not parameter.empty
            if parameter.kind is parameter.VAR_KEYWORD:
                continue
            spread = name if parameter.kind is parameter.VAR_POSITIONAL else spread
            held = _read(value, name, parameter.default)
            if not (is_optional and same(held, parameter.default)):
                arguments[name] = held
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):  # which go on to the parent
            break
    return arguments, spread


def _read(value: Any, name: str, default: Any) -> Any:
    for (kind, argument), reader in _READERS.items():
        if argument == name and isinstance(value, kind):
            return reader(value)
    for stored in (f"_{name}", name):
        if stored in vars(value):
            return vars(value)[stored]
    if default is inspect.Parameter.empty or isinstance(getattr(type(value), name, None), property):
        return getattr(value, name)
    return default
