"""What the binary formats share: choosing a variable, checking it before it is loaded, and laying it out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..support.memory import require_memory
from ._axes import names_an_axis
from ._errors import ReadError, option
from ._measurements import Measurements
from ._options import Options, Orientation
from ._tables.layout import arrange
from ._tables.table import Table

Shape = tuple[int, ...]


def check_array(shape: Shape, dtype: DTypeLike) -> None:
    """Refuse, from its description alone, an array that cannot be measurements."""
    dtype = np.dtype(dtype)
    if dtype.hasobject:
        raise ReadError("it holds Python objects, and pickles are never read; save a plain array of numbers")
    if dtype.kind not in "biuf":
        raise ReadError(f"it holds values of type {dtype}, where real numbers are needed")
    if not 1 <= len(shape) <= 3 or min(shape) < 1:
        raise ReadError(f"it holds an array of shape {shape}, where spectra (m, n) or images (m, h, w) are needed")


def check_loadable(shape: Shape, dtype: DTypeLike, name: object) -> None:
    check_array(shape, dtype)
    require_memory(math.prod(shape) * np.dtype(dtype).itemsize, f"loading {name} of shape {shape}")


def from_array(array: NDArray, options: Options) -> Measurements:
    if array.ndim == 1:
        return Measurements(array[None])
    if array.ndim == 2:
        return arrange(Table(array), options, ask=False)
    return _oriented(array, options.orientation or "rows")


def from_variables(shapes: Mapping[str, Shape], load: Callable[[str], NDArray], options: Options) -> Measurements:
    """Read the measurements, and an axis stored beside them, from named arrays of which only the shapes are known."""
    name = _choose_variable(shapes, options.variable)
    array = load(name)
    lengths = {other: max(shape) for other, shape in shapes.items() if other != name and _dimensions(shape) == 1}
    for other, length in lengths.items():
        if options.axis is None and array.ndim < 3 and (names_an_axis(other) or other == "x"):
            array = np.atleast_2d(array)
            sides: dict[Orientation, int] = {"rows": array.shape[1], "columns": array.shape[0]}
            for orientation, samples in sides.items():
                if samples == length and options.orientation in (None, orientation):
                    axis = load(other).astype(np.float64).ravel()
                    return replace(
                        _oriented(array, orientation), axis=axis, axis_name=None if other == "axis" else other
                    )
    return from_array(array, options)


def _oriented(array: NDArray, orientation: Orientation) -> Measurements:
    return Measurements(array if orientation == "rows" else np.moveaxis(array, -1, 0), orientation=orientation)


def _dimensions(shape: Shape) -> int:
    return sum(side > 1 for side in shape)


def _choose_variable(shapes: Mapping[str, Shape], wanted: str | None) -> str:
    if not shapes:
        raise ReadError("it holds no array of numbers")
    if (wanted or "Y") in shapes:
        return wanted or "Y"
    candidates = [name for name, shape in shapes.items() if _dimensions(shape) > 1]
    candidates = candidates or [name for name in shapes if not names_an_axis(name)]
    if wanted is None and len(candidates) == 1:
        return candidates[0]
    listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
    cause = f"it has no array {wanted!r}" if wanted else "several arrays could be the measurements"
    raise ReadError(f"{cause}; pass {option('variable', 'NAME')}, one of {listing}")
