"""The kinds of object that Y may come in, told apart without importing their libraries."""

from __future__ import annotations

import inspect
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike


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


def as_stored(Y: Any) -> Any:
    """Return the array inside what ``read`` returns or an xarray object, and anything else as it is."""
    if is_annotated(Y):
        Y = Y.Y
    if is_xarray(Y):
        return Y.data if Y.chunks is not None or Y.variable._in_memory else Y.variable
    return Y


def is_annotated(Y: object) -> bool:
    """Whether Y carries an axis and labels, as a fit and what ``read`` returns do."""
    return _declares(Y, "axis", "axis_name", "labels")


def is_xarray(Y: object) -> bool:
    return _declares(Y, "dims", "variable")


def is_pandas(Y: object) -> bool:
    return _declares(Y, "axes", "index")


def is_lazy(Y: Any) -> bool:
    """Whether Y is on disk or on a cluster."""
    if isinstance(Y, np.ndarray):
        return isinstance(Y, np.memmap) and Y.mode is not None
    # netCDF4's variables have a method `chunking` in place of `chunks`.
    return not is_pandas(Y) and (hasattr(Y, "chunks") or hasattr(Y, "chunking")) and hasattr(Y, "dtype")


def is_masked(Y: Any) -> bool:
    """Whether Y, or each slice of it if it is lazy, is a masked array."""
    if hasattr(Y, "dask"):
        return np.ma.isMaskedArray(Y._meta)
    return np.ma.isMaskedArray(Y) or getattr(Y, "mask", None) is True  # so a variable of netCDF4 says it


def _declares(thing: object, *names: str) -> bool:
    """Like ``hasattr``, but blind to the dimensions and columns that xarray and pandas pass off as attributes."""
    absent = object()
    return type(thing) is not np.ndarray and all(
        inspect.getattr_static(thing, name, absent) is not absent for name in names
    )
