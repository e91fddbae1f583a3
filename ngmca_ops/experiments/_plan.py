"""Checking the arguments of a study, so that a slip is refused at once instead of failing every run."""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from pyproximal import ProxOperator

from ..baselines import BY_NAME
from ..priors import Prior
from ..recipes.variants import VARIANTS
from ._record import FIELDS, Setting, plain


def label_methods(methods: Any) -> dict[str, Any]:
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        pairs = [(_label(method), method) for method in _as_list(methods)]
    _require_distinct([label for label, _ in pairs], "methods", "; label them with a dictionary")
    for label, method in pairs:
        if isinstance(method, str) and method not in (names := (*VARIANTS, *BY_NAME)):
            raise ValueError(f"there is no method {method!r}; choose from {', '.join(names)}, or None for the default")
        if isinstance(method, type) and issubclass(method, ProxOperator):
            raise TypeError(f"the method {label!r} is a class of priors: pass one of them, {method.__name__}(...)")
        if not (method is None or isinstance(method, str | ProxOperator)):
            _require_call(method, f"the method {label!r}", "method(mixture, seed)", None, 0)
    return dict(pairs)


def list_settings(settings: Any) -> list[Setting]:
    if settings is None or isinstance(settings, Mapping):
        choices = {name: _as_list(values) for name, values in (settings or {}).items()}
        settings = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    grid = []
    for setting in settings:
        if not isinstance(setting, Mapping):
            raise TypeError(f"settings is a dictionary of lists or a list of dictionaries, and holds {setting!r}")
        if taken := [name for name in setting if name in FIELDS]:
            raise ValueError(f"a setting cannot be named {taken[0]!r}, which the table of results uses")
        grid.append({name: plain(value) for name, value in setting.items()})
    _require_distinct(grid, "settings")
    return grid


def list_seeds(seeds: Any) -> list[int]:
    listed: list[Any] = list(range(seeds)) if isinstance(seeds, Integral) else _as_list(seeds)
    if not all(isinstance(seed, Integral) and int(seed) >= 0 for seed in listed):
        raise ValueError(f"seeds is a count, or a list of non-negative integers, not {seeds!r}")
    _require_distinct(listed, "seeds")
    return [int(seed) for seed in listed]


def check_problem(problem: Any, grid: list[Setting]) -> None:
    for setting in grid:
        _require_call(problem, "the problem", "problem(**setting, seed=seed)", **setting, seed=0)


def _label(method: Any) -> str:
    if method is None or isinstance(method, str):
        return method or "default"
    if isinstance(method, Prior):
        return method.formula("s")
    # Not repr(), which may hold an address that changes from one process to the next.
    named = getattr(method, "func", method)
    return str(getattr(named, "__name__", type(named).__name__))


def _as_list(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _require_distinct(values: list[Any], kind: str, advice: str = "") -> None:
    if not values:
        raise ValueError(f"the study has no {kind}")
    for index, value in enumerate(values):
        if value in values[:index]:
            raise ValueError(f"two of the {kind} are {value!r}{advice}")


def _require_call(function: Any, name: str, form: str, /, *args: Any, **kwargs: Any) -> None:
    try:
        inspect.signature(function).bind(*args, **kwargs)
    except TypeError as error:
        raise TypeError(f"{name} cannot be called as {form}: {error}") from None
    except ValueError:  # a compiled function need not tell its signature
        pass
