"""What the NXdata groups of a NeXus file declare: which array is the signal, its axes, and its scale."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import calibrated
from .._errors import listing, option
from .._options import Options
from .._variables import Variable, as_text
from .netcdf import for_each_band

_INTERPRETATIONS = {"spectrum": ("spectral",), "image": ("y", "x")}  # the names of the last dimensions


def declare(groups: Mapping[str, Any], variables: dict[str, Variable], options: Options) -> tuple[list[str], list[str]]:
    """Give each signal among ``variables`` its axes. Return the signals to choose from, and the arrays they need."""
    signals = {f"{name}/{key}".lstrip("/"): group for name, group in groups.items() if (key := _signal(group))}
    default, group = "", groups[""]
    while (key := as_text(group.attrs.get("default", ""))) and f"{default}{key}" in groups:
        default, group = f"{default}{key}/", groups[f"{default}{key}"]
    if options.variable is None:
        chosen = [name for name in signals if name.startswith(default)] or list(signals)
    else:
        chosen = [name for name in signals if f"/{options.variable.strip('/')}/" in f"/{name}/"]

    needed = list(chosen)
    for name in filter(variables.__contains__, signals):
        group, (folder, slash, key), signal = signals[name], name.rpartition("/"), variables[name]
        axes = _axes(group, key, len(signal.shape))
        scales = tuple(folder + slash + axis if axis in list(group) else None for axis in axes)
        for scale, length in zip(scales, signal.shape, strict=True):
            if scale in variables and scale and variables[scale].shape == (length + 1,):  # the edges of a histogram
                variables[scale] = replace(variables[scale], shape=(length,), load=partial(_centres, variables[scale]))
        if name in chosen and options.axis != "none":
            needed += [scale for scale in scales if scale and group.get(scale.rpartition("/")[2]) is None]
        last = _INTERPRETATIONS.get(as_text(group[key].attrs.get("interpretation", "")), ())[: len(axes)]
        names = (*axes[: len(axes) - len(last)], *last)
        if any(names):
            signal = replace(signal, scales=scales if any(scales) else signal.scales, names=names)
        factors = {each: group.get(f"{key}_{each}", group.get(each)) for each in ("offset", "scaling_factor")}
        if factors := {each: item[()] for each, item in factors.items() if item is not None and each not in axes}:
            note = f"applied the file's {' and '.join(factors)}"
            signal = replace(signal, load=partial(_scaled, signal.load, names, factors), notes=(*signal.notes, note))
        variables[name] = signal
    return chosen, needed


def notes(signals: list[str], variables: Mapping[str, Variable], options: Options) -> list[str]:
    """A lone curve may only sum up a matrix that the file holds too."""
    matrices = [name for name, variable in variables.items() if variable.dimensions > 1 and not variable.is_text]
    if options.variable is None and signals and matrices and not set(signals) & set(matrices):
        return [f"read the declared signal, not {listing(matrices)}; see {option('variable', 'NAME')}"]
    return []


def _signal(group: Any) -> str | None:
    """Older files mark the signal itself, where newer ones name it in the group."""
    is_data = as_text(group.attrs.get("NX_class", "")) == "NXdata"
    if name := as_text(group.attrs.get("signal", "")):
        return name if is_data or name in list(group) else None
    members = {key: group.get(key) for key in group} if is_data else {}
    marked = (key for key, item in members.items() if item is not None and as_text(item.attrs.get("signal")) == "1")
    return next(marked, "data" if "data" in members else None)


def _axes(group: Any, signal: str, count: int) -> list[str]:
    """The name of the axis of each dimension, or an empty one."""
    declared = np.ravel(group.attrs.get("axes", group[signal].attrs.get("axes", [])))
    names = [name.strip("[]' ") for text in declared for name in re.split("[:,]", as_text(text))]
    axes = [name.strip(".") for name in names] if len(names) == count else [""] * count
    for name in [*names, *group]:
        sides = np.ravel(group.attrs.get(f"{name}_indices", []))
        if len(sides) == 1 and 0 <= int(sides[0]) < count and not axes[int(sides[0])]:
            axes[int(sides[0])] = name
    return axes


def _centres(edges: Variable) -> NDArray:
    values = edges.load().astype(np.float64)
    return (values[:-1] + values[1:]) / 2


def _scaled(load: Callable[[], NDArray], names: tuple[str, ...], factors: Mapping[str, Any]) -> NDArray:
    """NeXus adds the offset first: ``(stored + offset) * scaling_factor``."""
    stored = load()
    offset, gain = (
        for_each_band(factors.get(key, default), stored.shape, names, key)
        for key, default in (("offset", 0), ("scaling_factor", 1))
    )
    return calibrated(stored, gain, gain * offset)
