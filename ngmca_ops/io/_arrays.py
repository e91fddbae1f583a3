"""What the binary formats share: checking an array before it is loaded, calibrating it, and laying it out."""

import math
import tempfile
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..support.memory import memory_limit
from ..support.shapes import Shape
from ._errors import ReadError, clipped
from ._measurements import Measurements
from ._options import Options, Orientation
from ._sizes import check_size
from ._tables.layout import arrange
from ._tables.table import Table

_SHARE_IN_MEMORY = 0.25  # of the limit; a larger copy of what was to be mapped goes into a temporary file


def check_array(shape: Shape, dtype: DTypeLike) -> None:
    """Refuse, from its description alone, an array that cannot be measurements."""
    dtype = np.dtype(dtype)
    if dtype.hasobject:
        raise ReadError("it holds Python objects, and pickles are never read; save a plain array of numbers")
    if dtype.kind not in "biuf":
        raise ReadError(f"it holds values of type {clipped(str(dtype))}, where real numbers are needed")
    if 0 in shape:
        raise ReadError(f"it holds an empty array, of shape {shape}")


def check_loadable(shape: Shape, dtype: DTypeLike) -> None:
    check_array(shape, dtype)
    check_size(shape, dtype)


def allocate(shape: Shape, dtype: np.dtype, may_map: bool) -> NDArray:
    if may_map and math.prod(shape) * dtype.itemsize > _SHARE_IN_MEMORY * memory_limit():
        with tempfile.TemporaryFile() as file:  # the map keeps it alive
            return np.memmap(file, dtype, "w+", shape=shape)
    check_loadable(shape, dtype)
    return np.empty(shape, dtype)


def taken(Y: NDArray, kept: NDArray[np.intp], side: int = 0) -> NDArray:
    """The measurements, or with ``side=1`` the samples, at rising indices. A mapped file is not loaded."""
    if kept[-1] - kept[0] + 1 == len(kept):
        return Y[(slice(None),) * side + (slice(kept[0], kept[-1] + 1),)]
    shape = (*Y.shape[:side], len(kept), *Y.shape[side + 1 :])
    part = allocate(shape, Y.dtype.newbyteorder("="), isinstance(Y, np.memmap))
    for index, measurement in enumerate(part):
        measurement[...] = Y[index, kept] if side else Y[kept[index]]
    return part


def from_array(array: NDArray, options: Options) -> Measurements:
    if not 1 <= array.ndim <= 3:
        raise ReadError(
            f"it holds an array of shape {array.shape}, where spectra (m, n) or images (m, h, w) are needed, or "
            "dimensions whose names tell which one counts the measurements"
        )
    if array.ndim == 1:
        return Measurements(array[None])
    if array.ndim == 2:
        return arrange(Table(array), options, ask=False)
    return oriented(array, options.orientation or "rows")


def oriented(array: NDArray, orientation: Orientation) -> Measurements:
    return Measurements(array if orientation == "rows" else np.moveaxis(array, -1, 0), orientation=orientation)


def calibrated(
    stored: NDArray,
    gain: ArrayLike = 1,
    offset: ArrayLike = 0,
    missing: Iterable[float] = (),
    valid: tuple[float, float] = (-math.inf, math.inf),
) -> NDArray:
    """Apply what a file declares: ``gain * stored + offset``, and NaN for the stored values that stand for no data."""
    as_stored: Any = stored.dtype.type if stored.dtype.kind == "f" else lambda value: value
    holes = np.zeros(stored.shape, dtype=bool)
    for value in missing:
        holes |= stored == as_stored(value)
    if valid != (-math.inf, math.inf):
        holes |= (stored < as_stored(valid[0])) | (stored > as_stored(valid[1]))
    if np.all(np.equal(gain, 1)) and not np.any(offset) and not holes.any():
        return stored
    dtype = np.promote_types(stored.dtype, np.float32)
    check_size(stored.shape, dtype, copies=1 + (stored.itemsize + 1) / dtype.itemsize)
    values = stored.astype(dtype)
    values *= gain
    values += offset
    values[holes] = np.nan
    return values
