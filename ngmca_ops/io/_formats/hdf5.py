"""HDF5 files through h5py. That includes netCDF-4 and NeXus, whose conventions name the axes."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.memory import require_memory
from .._arrays import check_loadable, squeezed
from .._errors import clipped, import_extra
from .._measurements import Measurements
from .._options import Options
from .._variables import Variable, from_variables
from .netcdf import declared_notes, unpacked


def read(path: Path, options: Options) -> Measurements:
    h5py = import_extra("h5py", "hdf5", "HDF5 and netCDF-4 files")
    variables: dict[str, Variable] = {}

    def describe(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape and not _is_bare_dimension(item):
            is_text = h5py.check_string_dtype(item.dtype) is not None
            if is_text or item.dtype.kind in "biufc":
                load = partial(_load_text if is_text else _load, item)
                scales, notes = _scales(item), declared_notes(item.attrs)
                variables[name] = Variable(item.shape, load, is_text, item.dtype == bool, scales=scales, notes=notes)

    with h5py.File(path, "r") as file:
        file.visititems(describe)
        return from_variables(variables, options)


def _load(item: Any) -> NDArray:
    check_loadable(squeezed(item.shape), item.dtype, f"{clipped(item.name[1:])} in {item.file.filename}")
    return unpacked(item[()], item.attrs)


def _load_text(item: Any) -> NDArray:
    require_memory(item.size * max(item.dtype.itemsize, 64), f"loading {clipped(item.name[1:])}")
    return item[()]


def _is_bare_dimension(item: Any) -> bool:
    """NetCDF keeps an array of zeros for a dimension that has no coordinates."""
    return _text(item.attrs.get("NAME", "")).startswith("This is a netCDF dimension but not")


def _scales(item: Any) -> tuple[str | None, ...]:
    if "DIMENSION_LIST" in item.attrs:
        return tuple(dimension[0].name[1:] if len(dimension) else None for dimension in item.dims)
    group = item.parent
    if _text(group.attrs.get("signal", "")) == item.name.rpartition("/")[2]:
        axes = [_text(name) for name in np.atleast_1d(group.attrs.get("axes", []))]
        if len(axes) == item.ndim:
            return tuple(f"{group.name}/{name}".lstrip("/") if name != "." else None for name in axes)
    return ()


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
