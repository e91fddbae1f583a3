"""Files of named arrays: which array holds the measurements, and which others give their axis and labels."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..support.dimensions import names_an_axis, position_named
from ._arrays import Shape, from_array, oriented
from ._axes import names_labels
from ._errors import ReadError, clipped, listing, option
from ._measurements import Measurements, as_labels, noted
from ._options import Options, Orientation

_MUCH_SMALLER = 10  # a matrix of settings, beside the measurements
_MASK_NAME = re.compile(r"mask|roi|valid|good|bad|keep|includ|exclud", re.IGNORECASE)
_BAND_NAME = re.compile(r"(band|channel|chan|lam|wvl|wav|mz|spectral)s?([ _]?(cent(er|re)s?|names?))?", re.IGNORECASE)


@dataclass(frozen=True)
class Variable:
    """An array of which, until it is loaded, only the description is known."""

    shape: Shape
    load: Callable[[], NDArray]
    is_text: bool = False
    is_logical: bool = False
    is_nested: bool = False  # in a MATLAB struct or cell, where settings are kept too
    scales: tuple[str | None, ...] = ()  # the variable that the file declares to run along each dimension
    title: str | None = None  # what to call it as an axis, if not by its name
    notes: tuple[str, ...] = ()

    @property
    def dimensions(self) -> int:
        return sum(side > 1 for side in self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def from_variables(variables: Mapping[str, Variable], options: Options, *, images_last: bool = False) -> Measurements:
    """Read the measurements, with an axis and labels that are stored beside them.

    With ``images_last``, a cube of shape (h, h, m) has its images last unless the file shows otherwise.
    """
    name, notes = _choose(variables, options.variable)
    chosen = variables[name]
    array, scales = chosen.load(), chosen.scales or (None,) * len(chosen.shape)
    if array.ndim > 3:
        scales = tuple(scale for scale, side in zip(scales, array.shape, strict=True) if side > 1)
        array = array.squeeze()
    beside = _vectors_beside(name, variables)
    if array.ndim == 3:
        found = _as_images(array, scales, beside, options, images_last, is_ours=name == "Y")
    else:
        found = _as_spectra(array, scales, beside, options)
    return noted(found, *notes, *chosen.notes)


def _choose(variables: Mapping[str, Variable], wanted: str | None) -> tuple[str, list[str]]:
    numeric = {name: variable for name, variable in variables.items() if not variable.is_text and variable.size}
    if not numeric:
        raise ReadError("it holds no array of numbers")
    path = "Y" if wanted is None else wanted.strip("/")
    if path in numeric:
        return path, []
    # The name of a struct or a group stands for what is in it, and the name of a field for its path.
    pattern = re.escape(path) + r"[./{].*" + ("" if wanted is None else r"|.*[./]" + re.escape(path))
    pool = [name for name in numeric if re.fullmatch(pattern, name)]
    if wanted is None and not any(numeric[name].dimensions > 1 for name in pool):
        pool = list(numeric)

    candidates = [name for name in pool if numeric[name].dimensions > 1]
    if not candidates:
        scales = {scale for variable in numeric.values() for scale in variable.scales}
        candidates = [name for name in pool if not (_names_samples(_leaf(name)) or name in scales)] or pool
        candidates = [name for name in candidates if numeric[name].size > 1] or candidates
    candidates.sort(key=lambda name: -numeric[name].size)
    serious = [name for name in candidates if not any(_is_minor(name, main, numeric) for main in candidates[:2])]
    if len(serious) == 1:
        others = [name for name in candidates if name not in serious]
        return serious[0], [f"read {serious[0]}, not {listing(others)}; see {option('variable', 'NAME')}"] * bool(
            others
        )

    shown = candidates or sorted(numeric, key=lambda name: -numeric[name].size)
    choices = listing(f"{clipped(name, 44)} {numeric[name].shape}" for name in shown)
    cause = "several arrays could be the measurements" if candidates else f"it has no array {wanted!r}"
    raise ReadError(f"{cause}; pass {option('variable', 'NAME')}, one of {choices}")


def _is_minor(name: str, main: str, variables: Mapping[str, Variable]) -> bool:
    """Whether it is only a mask for the main array, or a few settings in a struct."""
    variable, other = variables[name], variables[main]
    if variable.is_logical and not other.is_logical and _MASK_NAME.search(name):
        return set(variable.shape) <= set(other.shape)
    return (
        variable.is_nested
        and _MUCH_SMALLER * variable.size <= other.size
        and not set(variable.shape) & set(other.shape)
    )


def _vectors_beside(name: str, variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The vectors that may describe an array: those in its own group first, and none that another matrix has."""
    group, declared = _group(name), variables[name].scales
    taken = {_group(other) for other, variable in variables.items() if variable.dimensions > 1}
    vectors = [other for other, variable in variables.items() if other != name and variable.dimensions == 1]
    near = [
        other for other in vectors if other in declared or group.startswith(_group(other)) or _group(other) not in taken
    ]
    return {other: variables[other] for other in sorted(near, key=lambda other: _group(other) != group)}


def _as_spectra(
    array: NDArray, scales: tuple[str | None, ...], beside: dict[str, Variable], options: Options
) -> Measurements:
    matrix, scales = np.atleast_2d(array), (None, *scales)[-2:]
    sides: dict[Orientation, int] = {"rows": 1, "columns": 0}  # the dimension along which the samples run
    sides = {key: side for key, side in sides.items() if options.orientation in (None, key)}
    named = [name for name in beside if _names_samples(beside[name].title or _leaf(name)) and not beside[name].is_text]
    declared = [name for name in scales[::-1] if name and name in beside and not beside[name].is_text]
    if options.orientation is None and not named:
        declared = [name for name in declared if not names_labels(_leaf(name))] or declared[:1] * (
            scales[1] is not None
        )
    for name in [*named, *declared] if options.axis is None else []:
        for orientation, side in sides.items():
            if _runs_along(name, side, matrix.shape, scales, beside):
                found = oriented(matrix, orientation)
                labels = _labels_along(1 - side, matrix.shape, scales, beside, options, but=name)
                title = beside[name].title or (None if _leaf(name) == "axis" else _leaf(name))
                return replace(
                    found, axis=beside[name].load().astype(np.float64).ravel(), axis_name=title, labels=labels
                )
    found = from_array(array, options)
    if found.labels is None and found.Y.shape in (matrix.shape, matrix.shape[::-1]):
        return replace(
            found, labels=_labels_along(int(found.orientation == "columns"), matrix.shape, scales, beside, options)
        )
    return found


def _as_images(
    cube: NDArray,
    scales: tuple[str | None, ...],
    beside: dict[str, Variable],
    options: Options,
    images_last: bool,
    is_ours: bool,
) -> Measurements:
    """``is_ours`` says that the array bears the name Y, and so may be taken to follow the order (m, h, w) too."""

    def sides_of(name: str) -> list[int]:
        return [side for side in (0, 2, 1) if _runs_along(name, side, cube.shape, scales, beside)]

    places = [name for name in beside if position_named(_leaf(name))]
    bands = [name for name in beside if name not in places and _names_samples(beside[name].title or _leaf(name))]
    bands += [name for name in beside if names_labels(_leaf(name))]
    witness = next((name for name in bands if sides_of(name)), None)
    possible = sides_of(witness) if witness else [0, 2, 1]
    if len(places) == 2:  # x and y show which dimensions do not count the images
        first, second = map(sides_of, places)
        possible = [
            side for side in possible if any(side not in (a, b) and a != b for a in first for b in second)
        ] or possible

    notes = []
    if options.orientation:
        side = 0 if options.orientation == "rows" else 2
    elif len(possible) == 1:
        side = possible[0]
        if side:
            reason = f"{clipped(witness)} has {cube.shape[side]} values" if witness else "x and y run along the others"
            notes.append(f"took the {('middle', 'last')[side - 1]} dimension to count the images, as {reason}")
    else:
        side = 2 if images_last and cube.shape[0] == cube.shape[1] != cube.shape[2] and 2 in possible else possible[0]
        if images_last or witness or not is_ours:
            which, other = ("last", "rows") if side else ("first", "columns")
            notes.append(f"took the {which} dimension to count the images; if not, pass {option('orientation', other)}")
    source = witness if witness and side in sides_of(witness) else scales[side]
    labels = _spelled(beside[source]) if source in beside and source and options.labels != "none" else None
    return Measurements(
        np.moveaxis(cube, side, 0), None, None, labels, "columns" if side else "rows", notes=tuple(notes)
    )


def _runs_along(
    name: str, side: int, shape: Shape, scales: tuple[str | None, ...], beside: dict[str, Variable]
) -> bool:
    return beside[name].size == shape[side] and (name not in scales or scales[side] == name)


def _labels_along(
    side: int,
    shape: Shape,
    scales: tuple[str | None, ...],
    beside: dict[str, Variable],
    options: Options,
    but: str = "",
) -> tuple[str, ...] | None:
    named = [name for name in beside if names_labels(_leaf(name)) or names_labels(_leaf(name).removesuffix("s"))]
    for name in [scales[side], *named] if options.labels != "none" else []:
        if name and name != but and name in beside and _runs_along(name, side, shape, scales, beside):
            return _spelled(beside[name])
    return None


def _spelled(variable: Variable) -> tuple[str, ...] | None:
    try:
        values = variable.load().ravel()
    except ReadError:  # dates or objects, without which the measurements are still whole
        return None
    if not variable.is_text:
        return as_labels(values.astype(np.float64) if values.dtype.kind == "b" else values)
    return tuple((text.decode(errors="replace") if isinstance(text, bytes) else str(text)).strip() for text in values)


def _names_samples(name: str) -> bool:
    return name == "x" or names_an_axis(name) or bool(_BAND_NAME.fullmatch(name))


def _leaf(name: str) -> str:
    return name[len(_group(name)) :]


def _group(name: str) -> str:
    return name[: max(name.rfind("."), name.rfind("/")) + 1]
