"""Losses, blocks and operators in a saved fit, as calls of their public constructors. No code is ever stored.

Public constructors keep working in every release, so what was saved in this way keeps opening.
"""

import pickle
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse

from .. import driver, losses, models, operators, priors
from ..operators.foreign import Matrix, Reshaped
from ..priors.calculus.sum import Sum
from ..priors.nonnegative import NonNegativePart
from ..results.identity import identity
from ..results.unsaved import Unsaved
from ..support.overrides import acts_as, is_ours

Arrays = dict[str, np.ndarray]


class _OwnCode(Exception):
    """The object holds a function or a class of the caller's own."""


def describe(thing: Any, arrays: Arrays) -> Any:
    """Return ``thing`` as data for JSON. The arrays in it are added to ``arrays``, and named in their place."""
    added = dict(arrays)
    try:
        description = _described(thing, added)
    except _OwnCode:
        return {"unsaved": Unsaved.of(thing).description}
    arrays.update(added)
    return description


def rebuild(description: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    if isinstance(description, list):
        return tuple(rebuild(part, arrays) for part in description)
    if not isinstance(description, dict):
        return description
    if "array" in description:
        return arrays[description["array"]]
    if "unsaved" in description:
        return Unsaved(description["unsaved"])
    arguments = {name: rebuild(part, arrays) for name, part in description["arguments"].items()}
    return _constructors()[description["call"]](**arguments)


@cache
def _constructors() -> dict[str, Callable[..., Any]]:
    parts: list[Any] = [driver, losses, models, operators, priors]
    kinds = losses.Loss | priors.Prior | operators.Operator | driver.Block
    public = {name: getattr(part, name) for part in parts for name in part.__all__}
    return {name: kind for name, kind in public.items() if isinstance(kind, type) and issubclass(kind, kinds)} | {
        "as_operator": operators.as_operator,
        "sum": lambda terms: sum(terms),
        "dict": lambda items: dict(items),
        "csr_array": lambda parts, shape: scipy.sparse.csr_array(parts, shape),
    }


def _described(thing: Any, arrays: Arrays) -> Any:
    if isinstance(thing, Unsaved):
        raise _OwnCode
    if isinstance(thing, np.generic):
        thing = thing.item()
    if isinstance(thing, bool | int | float | str | None):
        return thing
    if isinstance(thing, list | tuple):
        return [_described(part, arrays) for part in thing]
    if isinstance(thing, np.ndarray) and thing.dtype.kind in "biufcU":
        arrays[name := f"array_{sum(name.startswith('array_') for name in arrays)}"] = thing
        return {"array": name}
    call, arguments = _call_for(thing)
    return {"call": call, "arguments": {name: _described(part, arrays) for name, part in arguments.items()}}


def _call_for(thing: Any) -> tuple[str, dict[str, Any]]:
    if type(thing) is dict:
        return "dict", {"items": list(thing.items())}
    if isinstance(thing, scipy.sparse.csr_array):
        return "csr_array", {"parts": (thing.data, thing.indices, thing.indptr), "shape": thing.shape}
    if type(thing) is Matrix or type(thing) is Reshaped:
        inner = thing.matrix if isinstance(thing, Matrix) else thing.operator
        return "as_operator", {"thing": inner, "dims": thing.dims, "dimsd": thing.dimsd}
    if type(thing) is Sum or type(thing) is NonNegativePart:
        return "sum", {"terms": thing.terms if isinstance(thing, Sum) else (priors.NonNegative(), thing.prior)}
    # A subclass that changes nothing but the name is saved as its parent.
    kind = next((kind for kind in type(thing).__mro__ if is_ours(kind)), object)
    added = [name for own in type(thing).__mro__[: type(thing).__mro__.index(kind)] for name in vars(own)]
    if _constructors().get(kind.__name__) is not kind or any(not name.startswith(("__", "_abc")) for name in added):
        raise _OwnCode
    if hasattr(thing, "_defined_by") and not acts_as(thing, kind):
        raise _OwnCode
    if (told := identity(thing, _are_alike)) is None or told[1]:
        raise _OwnCode
    return kind.__name__, told[0]


def _are_alike(first: Any, second: Any) -> bool:
    try:
        return first is second or pickle.dumps(first) == pickle.dumps(second)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
