"""Checking Y and its weights, before any work is done."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..data.base import ArrayData, Data
from ..data.chunked import ChunkedData, DaskData
from ..priors import NonNegative
from ..support.arrays import as_real_array, first_index
from ..support.memory import require_memory
from .footprint import require_room

#: Squares of the data are summed in the working type, so its magnitude must stay well inside the type's range.
_SAFE_MAGNITUDES = {np.dtype(np.float32): (1e-10, 1e12), np.dtype(np.float64): (1e-100, 1e100)}
NEED_ALL_OF_Y = "weights, missing entries, losses, blocks, noise='residual' and paper=True"


class StoredArray(Protocol):
    """An array that is read in slices, such as those of Dask, Zarr and HDF5, or a sparse matrix."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, key: Any, /) -> Any: ...


class ReadData(Protocol):
    """What ``read`` returns."""

    @property
    def Y(self) -> np.ndarray: ...


DataLike: TypeAlias = ArrayLike | StoredArray | ReadData
#: The place in Y of the first entry of a window, for messages.
Corner: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Observations:
    """Checked data, their weights if any, and the float type of the results."""

    data: Data
    weights: np.ndarray | None
    result_dtype: np.dtype

    @property
    def in_memory(self) -> bool:
        return isinstance(self.data, ArrayData)

    def is_zero(self) -> bool:
        """Whether Y is zero everywhere. This is the first look at values that are not in memory, so it checks them."""
        scan(self.data)
        return not self.data.energies.any()


def check_observations(
    Y: Any, weights: ArrayLike | None = None, missing: ArrayLike = False, whole: bool = False
) -> Observations:
    """Return Y behind the data interface. Arrays on disk or on a cluster are left there, unless ``whole`` is asked."""
    if is_lazy(Y := as_stored(Y)):
        if not whole and weights is None and as_missing(missing) is False:
            return _check_lazy(Y)
        # joblib hands its workers a memory map of any array over a megabyte, which must serve as the array did.
        if not isinstance(Y, np.memmap):
            raise ValueError(f"{NEED_ALL_OF_Y} need all of Y in memory; pass numpy.array(Y) if it fits")
        require_memory(8 * 8 * Y.size, f"{NEED_ALL_OF_Y} need all of Y in memory, and Y of shape {Y.shape}")
        Y = np.asarray(Y)

    hidden = np.ma.getmask(Y) if np.ma.isMaskedArray(Y) else np.ma.nomask
    Y = as_real_array(Y, "Y")
    _check_shape(Y.shape)
    dtype = float_type(Y.dtype)
    if Y.dtype != dtype or not Y.flags.c_contiguous:
        require_memory(Y.size * dtype.itemsize, f"a {dtype} copy of Y, of shape {Y.shape},")
    Y = np.ascontiguousarray(Y, dtype)

    weights = _check_weights(Y if hidden is np.ma.nomask else np.ma.masked_array(Y, hidden), weights, missing)
    if weights is not None:
        Y = np.where(weights > 0, Y, 0)
    size = max(abs(float(Y.min())), abs(float(Y.max())))
    if not math.isfinite(size):
        refuse_non_finite(Y)
    if (working := _working_type(size, dtype)) != dtype:
        require_memory(Y.size * working.itemsize, f"a {working} copy of Y, of shape {Y.shape},")
    return Observations(
        ArrayData(Y.astype(working, copy=False)), None if weights is None else weights.astype(working), dtype
    )


def as_stored(Y: Any) -> Any:
    """Return the array inside what ``read`` returns or an xarray object, and anything else as it is."""
    if is_annotated(Y):
        Y = Y.Y
    if _declares(Y, "dims", "variable"):
        return Y.data if Y.chunks is not None or Y.variable._in_memory else Y.variable
    return Y


def is_annotated(Y: object) -> bool:
    """Whether Y carries an axis and labels, as a fit and what ``read`` returns do."""
    return _declares(Y, "axis", "axis_name", "labels")


def is_frame(Y: object) -> bool:
    return _declares(Y, "columns", "index")


def _declares(thing: object, *names: str) -> bool:
    """Like ``hasattr``, but blind to the dimensions and columns that xarray and pandas pass off as attributes."""
    absent = object()
    return all(inspect.getattr_static(thing, name, absent) is not absent for name in names)


def is_lazy(Y: Any) -> bool:
    """Whether Y is on disk or on a cluster."""
    if isinstance(Y, np.ndarray):
        return isinstance(Y, np.memmap) and Y.mode is not None
    return not is_frame(Y) and hasattr(Y, "chunks") and hasattr(Y, "shape") and hasattr(Y, "dtype")


def check_stored(Y: Any) -> None:
    """Check the type and the shape of an array, without reading it."""
    if np.dtype(Y.dtype).kind not in "biuf":
        raise TypeError(f"Y must hold real numbers, not {Y.dtype}")
    if any(math.isnan(side) for side in Y.shape):
        raise ValueError("the shape of Y is not known: call Y.compute_chunk_sizes() first")
    _check_shape(tuple(Y.shape))


def _check_lazy(Y: Any) -> Observations:
    check_stored(Y)
    dtype = float_type(np.dtype(Y.dtype))
    data = (DaskData if hasattr(Y, "numblocks") else ChunkedData)(Y, dtype)
    require_room(data, 1, NonNegative())  # before any operator of this shape is built
    return Observations(data, None, dtype)


def scan(data: Data) -> None:
    """Check the values of data that are not in memory. The pass that this takes is one that the fit needs anyway."""
    if not isinstance(data, ChunkedData):
        return
    with np.errstate(all="ignore"):
        spoilt = np.flatnonzero(~np.isfinite(data.energies))
    if spoilt.size:
        row = np.asarray(data.Y[int(spoilt[0])])
        at_fault = np.abs(row) == np.abs(row).max() if np.isfinite(row).all() else ~np.isfinite(row)
        place = (int(spoilt[0]), *first_index(at_fault))
        raise ValueError(f"Y holds NaN, infinity or an overflowing value, first at {place}")
    data.dtype = _working_type(math.sqrt(data.energies.max() / data.samples), data.dtype)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3):
        hint = "; one spectrum alone cannot be separated" if len(shape) == 1 else ""
        raise ValueError(f"Y must have shape (m, n) or (m, h, w), one measurement a row, not {shape}{hint}")
    if 0 in shape:
        raise ValueError(f"Y is empty: its shape is {shape}")


def float_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize == 4 else np.float64)


def _working_type(size: float, dtype: np.dtype) -> np.dtype:
    for candidate in (dtype, np.dtype(np.float64)):
        smallest, largest = _SAFE_MAGNITUDES[candidate]
        if size == 0 or smallest <= size <= largest:
            return candidate
    raise ValueError(f"the entries of Y are of size {size:.1e}, whose squares leave the range of floats; rescale Y")


def _check_weights(Y: np.ndarray, weights: Any, missing: Any) -> np.ndarray | None:
    """Return one weight for each entry, at most 1 and zero where it is missing, or None if they are all equal."""
    if not isinstance(missing := as_missing(missing), bool | float):
        missing = np.asarray(check_broadcast(missing, "missing", Y.shape))
    if weights is not None:
        weights = np.broadcast_to(check_broadcast(as_real_array(weights, "weights"), "weights", Y.shape), Y.shape)
        check_weight_values(weights)
    absent = absent_entries(Y, missing, weights)
    if weights is None and absent is None:
        return None
    require_memory(8 * 8 * Y.size, f"a fit with weights on Y, of shape {Y.shape},")
    weights = np.ones(Y.shape) if weights is None else weights.astype(float)
    if absent is not None:
        weights[absent] = 0
    if not weights.any():
        raise ValueError("every entry of Y is missing or has weight zero")
    return None if weights.min() == weights.max() else weights / weights.max()


def as_missing(missing: Any) -> Any:
    """Return ``missing`` as a truth value, as the float that stands for no data, or as an array of truth values."""
    if not is_lazy(missing := as_stored(missing)):
        missing = as_real_array(missing, "missing")
    if missing.ndim == 0:
        return bool(missing) if missing.dtype == bool else float(missing)
    if missing.dtype != bool:
        raise TypeError(
            "missing is True, to skip NaN and masked entries, the number that stands for no data, "
            "or a boolean array that marks those to skip"
        )
    return missing


def absent_entries(Y: np.ndarray, missing: Any, weights: np.ndarray | None, corner: Corner = ()) -> np.ndarray | None:
    """Return the entries of Y, which may be a masked array, that ``missing`` marks, or None if there are none."""
    hidden, values = np.ma.getmask(Y), np.ma.getdata(Y)
    absent: Any
    if isinstance(missing, np.ndarray):
        absent = missing
    elif missing is False:
        absent = np.False_
    else:
        absent = hidden | (np.isnan(values) if math.isnan(values.min()) else False)
        if missing is not True:
            with np.errstate(over="ignore"):  # the number is compared as the type of Y would store it
                absent = absent | (values == missing)
    if hidden.any() and (overlooked := hidden & ~absent & (True if weights is None else weights > 0)).any():
        raise ValueError(f"Y has masked entries, first at {_place(overlooked, corner)}; pass missing=True to skip them")
    return np.broadcast_to(absent, Y.shape) if np.any(absent) else None


def check_weight_values(weights: np.ndarray, corner: Corner = ()) -> None:
    if not (valid := np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"weights must be finite and non-negative, and are not at {_place(~valid, corner)}")


def check_broadcast(values: Any, name: str, shape: tuple[int, ...]) -> Any:
    """Return ``values``, which are not read, if they broadcast to ``shape``."""
    sides = zip(values.shape[::-1], shape[::-1], strict=False)
    if len(values.shape) > len(shape) or any(side not in (1, full) for side, full in sides):
        each = (shape[0], *(1,) * (len(shape) - 1))
        raise ValueError(
            f"{name} has shape {values.shape}, which does not broadcast to Y's {shape}; "
            f"use {each} for one a measurement"
        )
    return values


def refuse_non_finite(Y: np.ndarray, corner: Corner = ()) -> None:
    if (infinite := np.isinf(Y)).any():
        raise ValueError(f"Y holds infinity, first at {_place(infinite, corner)}")
    place = _place(np.isnan(Y), corner)
    raise ValueError(f"Y holds NaN, first at {place}; pass missing=True to fit around such entries")


def _place(marked: np.ndarray, corner: Corner) -> tuple[int, ...]:
    return tuple(map(sum, zip_longest(first_index(marked), corner, fillvalue=0)))
