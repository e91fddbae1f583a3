"""Checking Y and its weights, before any work is done."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass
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
    if is_annotated(Y):
        Y = Y.Y
    if _declares(Y, "dims", "variable"):  # xarray
        Y = Y.data if Y.chunks is not None or Y.variable._in_memory else Y.variable
    if _is_lazy(Y):
        if not (whole or weights is not None or not isinstance(missing, bool | np.bool_) or missing):
            return _check_lazy(Y)
        # joblib hands its workers a memory map of any array over a megabyte, which must serve as the array did.
        if not isinstance(Y, np.memmap):
            raise ValueError(f"{NEED_ALL_OF_Y} need all of Y in memory; pass numpy.array(Y) if it fits")
        require_memory(8 * 8 * Y.size, f"{NEED_ALL_OF_Y} need all of Y in memory, and Y of shape {Y.shape}")
        Y = np.asarray(Y)

    hidden = np.ma.getmask(Y) if np.ma.isMaskedArray(Y) else np.ma.nomask
    Y = as_real_array(Y, "Y")
    _check_shape(Y.shape)
    dtype = _float_type(Y.dtype)
    if Y.dtype != dtype or not Y.flags.c_contiguous:
        require_memory(Y.size * dtype.itemsize, f"a {dtype} copy of Y, of shape {Y.shape},")
    Y = np.ascontiguousarray(Y, dtype)

    weights = _check_weights(Y, weights, missing, hidden)
    if weights is not None:
        Y = np.where(weights > 0, Y, 0)
    size = max(abs(float(Y.min())), abs(float(Y.max())))
    if not math.isfinite(size):
        _refuse_non_finite(Y)
    if (working := _working_type(size, dtype)) != dtype:
        require_memory(Y.size * working.itemsize, f"a {working} copy of Y, of shape {Y.shape},")
    return Observations(
        ArrayData(Y.astype(working, copy=False)), None if weights is None else weights.astype(working), dtype
    )


def is_annotated(Y: object) -> bool:
    """Whether Y carries an axis and labels, as a fit and what ``read`` returns do."""
    return _declares(Y, "axis", "axis_name", "labels")


def is_frame(Y: object) -> bool:
    return _declares(Y, "columns", "index")


def _declares(thing: object, *names: str) -> bool:
    """Like ``hasattr``, but blind to the dimensions and columns that xarray and pandas pass off as attributes."""
    absent = object()
    return all(inspect.getattr_static(thing, name, absent) is not absent for name in names)


def _is_lazy(Y: Any) -> bool:
    if isinstance(Y, np.ndarray):
        return isinstance(Y, np.memmap) and Y.filename is not None
    return not is_frame(Y) and hasattr(Y, "chunks") and hasattr(Y, "shape") and hasattr(Y, "dtype")


def _check_lazy(Y: Any) -> Observations:
    if np.dtype(Y.dtype).kind not in "biuf":
        raise TypeError(f"Y must hold real numbers, not {Y.dtype}")
    if any(math.isnan(side) for side in Y.shape):
        raise ValueError("the shape of Y is not known: call Y.compute_chunk_sizes() first")
    _check_shape(tuple(Y.shape))
    dtype = _float_type(np.dtype(Y.dtype))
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


def _float_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize == 4 else np.float64)


def _working_type(size: float, dtype: np.dtype) -> np.dtype:
    for candidate in (dtype, np.dtype(np.float64)):
        smallest, largest = _SAFE_MAGNITUDES[candidate]
        if size == 0 or smallest <= size <= largest:
            return candidate
    raise ValueError(f"the entries of Y are of size {size:.1e}, whose squares leave the range of floats; rescale Y")


def _check_weights(Y: np.ndarray, weights: Any, missing: Any, hidden: Any) -> np.ndarray | None:
    """Return one weight for each entry, at most 1 and zero where it is missing, or None if they are all equal."""
    nothing_missing = missing is False or (missing is True and not math.isnan(Y.min()))
    if weights is None and nothing_missing and not np.any(hidden):
        return None
    require_memory(8 * 8 * Y.size, f"a fit with weights on Y, of shape {Y.shape},")
    weights = np.ones(Y.shape) if weights is None else _broadcast(weights, "weights", Y.shape).astype(float)
    if not (valid := np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"weights must be finite and non-negative, and are not at {first_index(~valid)}")
    if isinstance(missing, bool | np.bool_):
        absent = (np.isnan(Y) | hidden) & missing
    elif (absent := _broadcast(missing, "missing", Y.shape)).dtype != bool:
        raise TypeError("missing is True, to skip NaN and masked entries, or a boolean array that marks those to skip")
    weights[absent] = 0
    if (overlooked := hidden & (weights > 0)).any():
        raise ValueError(f"Y has masked entries, first at {first_index(overlooked)}; pass missing=True to skip them")
    if not weights.any():
        raise ValueError("every entry of Y is missing or has weight zero")
    return None if weights.min() == weights.max() else weights / weights.max()


def _broadcast(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    values = as_real_array(values, name)
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        each = (shape[0], *(1,) * (len(shape) - 1))
        raise ValueError(
            f"{name} has shape {values.shape}, which does not broadcast to Y's {shape}; "
            f"use {each} for one a measurement"
        ) from None


def _refuse_non_finite(Y: np.ndarray) -> None:
    if (infinite := np.isinf(Y)).any():
        raise ValueError(f"Y holds infinity, first at {first_index(infinite)}")
    raise ValueError(f"Y holds NaN, first at {first_index(np.isnan(Y))}; pass missing=True to fit around such entries")
