"""Files of named arrays: which array holds the measurements, and which others give their axis and labels."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..support.dimensions import names_bands, our_order, position_named
from ..support.shapes import Shape
from ._arrays import from_array, oriented
from ._axes import names_labels
from ._errors import ReadError, clipped, listing, option
from ._measurements import Measurements, as_labels, noted
from ._options import Options, Orientation
from ._units import Units

_MUCH_SMALLER = 10  # a matrix of settings, beside the measurements
_MASK_NAME = re.compile(r"mask|roi|valid|good|bad|keep|includ|exclud", re.IGNORECASE)


@dataclass(frozen=True)
class Variable:
    """An array of which, until it is loaded, only the description is known."""

    shape: Shape
    load: Callable[[], NDArray]
    is_text: bool = False
    is_logical: bool = False
    is_nested: bool = False  # in a MATLAB struct or cell, where settings are kept too
    scales: tuple[str | None, ...] = ()  # the variable that the file declares to run along each dimension
    names: tuple[str, ...] = ()  # of the dimensions, empty for one that has none
    unit: str | None = None
    title: str | None = None  # what to call it as an axis, if not by its name
    notes: tuple[str, ...] = ()

    @property
    def dimensions(self) -> int:
        return sum(side > 1 for side in self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def from_variables(
    variables: Mapping[str, Variable], options: Options, main: Sequence[str] = (), *, images_last: bool = False
) -> Measurements:
    """Read the measurements, with an axis and labels that are stored beside them.

    ``main`` are the arrays that may be the measurements by the file's own account, if it gives one. With
    ``images_last``, a cube of shape (h, h, m) has its images last unless the file shows otherwise.
    """
    name, notes = _choose(variables, options.variable, main)
    chosen, beside = variables[name], _vectors_beside(name, variables)
    count = len(chosen.shape)
    sides = [side for side in range(count) if count <= 3 or chosen.shape[side] > 1]
    shape = tuple(chosen.shape[side] for side in sides)
    scales = tuple(chosen.scales[side] if chosen.scales else None for side in sides)
    names = tuple(chosen.names[side] if chosen.names else "" for side in sides)

    def sides_of(vector: str) -> list[int]:
        """The dimensions along which it may run: the declared one, or else any of its length."""
        own = set(beside[vector].names) - {""}
        declared = [side for side in range(len(shape)) if scales[side] == vector or names[side] in own]
        return [side for side in declared or range(len(shape)) if beside[vector].size == shape[side]]

    along = {vector: sides_of(vector) for vector in beside}
    array, order = chosen.load().reshape(shape), our_order(names)
    if array.ndim == 3 or (array.ndim > 3 and (order or options.orientation)):
        side, witness, guess = _side_of_images(shape, order, beside, along, options, images_last, is_ours=name == "Y")
        source = witness if witness and side in along[witness] else scales[side]
        labels = _spelled(beside[source]) if source in beside and source and options.labels != "none" else None
        found = Measurements(
            np.moveaxis(array, side, 0), None, None, labels, "columns" if side else "rows", notes=guess
        )
    else:
        found, source = _as_spectra(array, order, scales, beside, along, options)
    units = Units(beside[source].unit if source in beside and source else None, chosen.unit)
    return noted(replace(found, _units=units), *notes, *chosen.notes)


def as_text(value: object) -> str:
    """An attribute or a label, which libraries give as bytes, as text or as an array of one."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\x00").strip()


def _choose(variables: Mapping[str, Variable], wanted: str | None, main: Sequence[str]) -> tuple[str, list[str]]:
    numeric = {name: variable for name, variable in variables.items() if not variable.is_text and variable.size}
    if not numeric:
        raise ReadError("it holds no array of numbers")
    path = "Y" if wanted is None else wanted.strip("/")
    if wanted is None and main:
        numeric = {name: numeric[name] for name in main if name in numeric}
        if not numeric:
            raise ReadError(f"there are no numbers in {listing(main)}; see {option('variable', 'NAME')}")
    if path in numeric:
        return path, []
    # The name of a struct or a group stands for what is in it, and the name of a field for its path.
    pattern = re.escape(path) + r"[./{].*" + ("" if wanted is None else r"|.*[./]" + re.escape(path))
    pool = [name for name in numeric if re.fullmatch(pattern, name)]
    pool = [name for name in pool if name in main] or pool
    if wanted is None and not any(numeric[name].dimensions > 1 for name in pool):
        pool = list(numeric)

    candidates = [name for name in pool if numeric[name].dimensions > 1]
    if not candidates:
        scales = {scale for variable in numeric.values() for scale in variable.scales}
        candidates = [name for name in pool if not (_names_samples(_leaf(name)) or name in scales)] or pool
        candidates = [name for name in candidates if numeric[name].size > 1] or candidates
    candidates.sort(key=lambda name: -numeric[name].size)
    serious = [name for name in candidates if not any(_is_minor(name, large, numeric) for large in candidates[:2])]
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
    if any(declared):  # the axes that are declared for other arrays are theirs
        foreign = {scale for variable in variables.values() for scale in variable.scales} - set(declared)
        vectors = [other for other in vectors if other not in foreign]
    near = [
        other for other in vectors if other in declared or group.startswith(_group(other)) or _group(other) not in taken
    ]
    return {other: variables[other] for other in sorted(near, key=lambda other: _group(other) != group)}


def _as_spectra(
    array: NDArray,
    order: tuple[int, ...] | None,
    scales: tuple[str | None, ...],
    beside: dict[str, Variable],
    along: dict[str, list[int]],
    options: Options,
) -> tuple[Measurements, str | None]:
    """Return the spectra, and the name of the vector that gave their axis. ``along`` has each vector's dimensions."""
    if array.ndim == 1:
        along, scales = {name: [1] * len(sides) for name, sides in along.items()}, (None, *scales)
    elif array.ndim != 2:
        return from_array(array, options), None
    matrix = np.atleast_2d(array)
    stated = options.orientation or (order and ("columns" if order[0] else "rows"))
    sides: dict[Orientation, int] = {"rows": 1, "columns": 0}  # the dimension along which the samples run
    sides = {key: side for key, side in sides.items() if stated in (None, key)}

    def labels_along(side: int, but: str = "") -> tuple[str, ...] | None:
        named = [name for name in beside if names_labels(_leaf(name)) or names_labels(_leaf(name).removesuffix("s"))]
        fitting = (name for name in [scales[side], *named] if name and name != but and side in along.get(name, ()))
        return None if options.labels == "none" else next((_spelled(beside[name]) for name in fitting), None)

    named = [name for name in beside if _names_samples(beside[name].title or _leaf(name)) and not beside[name].is_text]
    declared = [name for name in scales[::-1] if name and name in beside and not beside[name].is_text]
    if not stated and not named:
        declared = [name for name in declared if not names_labels(_leaf(name))] or declared[: scales[1] is not None]
    for name in [*named, *declared] if options.axis is None else []:
        for orientation, side in sides.items():
            if side in along[name]:
                title = beside[name].title or (None if re.fullmatch(r"axis\d?", _leaf(name)) else _leaf(name))
                axis, labels = beside[name].load().astype(np.float64).ravel(), labels_along(1 - side, but=name)
                return replace(oriented(matrix, orientation), axis=axis, axis_name=title, labels=labels), name
    is_declared = order and options.axis in (None, "none") and options.labels in (None, "none")  # so it has no margins
    found = oriented(matrix, next(iter(sides))) if is_declared else from_array(array, options)
    if found.labels is None and found.Y.shape in (matrix.shape, matrix.shape[::-1]):
        found = replace(found, labels=labels_along(int(found.orientation == "columns")))
    return found, None


def _side_of_images(
    shape: Shape,
    order: tuple[int, ...] | None,
    beside: dict[str, Variable],
    along: dict[str, list[int]],
    options: Options,
    images_last: bool,
    is_ours: bool,
) -> tuple[int, str | None, tuple[str, ...]]:
    """Return the dimension that counts the images, a vector that may label them, and a note if it was not declared.

    ``is_ours`` says that the array bears the name Y, and so may be taken to follow the order (m, h, w) too.
    """
    places = [name for name in beside if position_named(_leaf(name))]
    bands = [name for name in beside if name not in places and _names_samples(beside[name].title or _leaf(name))]
    bands += [name for name in beside if names_labels(_leaf(name))]
    if options.orientation or order:
        side = order[0] if order and not options.orientation else 0 if options.orientation == "rows" else len(shape) - 1
        return side, next((name for name in bands if side in along[name]), None), ()

    witness = next((name for name in bands if along[name]), None)
    possible = [side for side in (0, 2, 1) if not witness or side in along[witness]]
    if len(places) == 2:  # x and y show which dimensions do not count the images
        pairs = [(a, b) for a in along[places[0]] for b in along[places[1]] if a != b]
        possible = [side for side in possible if any(side not in pair for pair in pairs)] or possible
    if len(possible) == 1:
        side = possible[0]
        reason = f"{clipped(witness)} has {shape[side]} values" if witness else "x and y run along the others"
        note = f"took the {('middle', 'last')[side - 1]} dimension to count the images, as {reason}"
        return side, witness, (note,) * bool(side)
    side = 2 if images_last and shape[0] == shape[1] != shape[2] and 2 in possible else possible[0]
    which, other = ("last", "rows") if side else ("first", "columns")
    note = f"took the {which} dimension to count the images; if not, pass {option('orientation', other)}"
    return side, witness, (note,) * bool(images_last or witness or not is_ours)


def _spelled(variable: Variable) -> tuple[str, ...] | None:
    try:
        values = variable.load().ravel()
    except ReadError:  # dates or objects, without which the measurements are still whole
        return None
    if not variable.is_text:
        return as_labels(values.astype(np.float64) if values.dtype.kind == "b" else values)
    return tuple(map(as_text, values))


def _names_samples(name: str) -> bool:
    return name == "x" or names_bands(name)


def _leaf(name: str) -> str:
    return name[len(_group(name)) :]


def _group(name: str) -> str:
    return name[: max(name.rfind("."), name.rfind("/")) + 1]
