"""Classic netCDF files through SciPy, and the packing of values that netCDF-4 shares with them."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.memory import require_memory
from .._arrays import calibrated, check_array, squeezed
from .._errors import ReadError
from .._measurements import Measurements
from .._options import Options
from .._variables import Variable, from_variables

_PACKING, _MISSING = ("scale_factor", "add_offset"), ("_FillValue", "missing_value")
_UNWRITTEN = 9.969209968386869e36  # what netCDF leaves in floats that were never written


def read(path: Path, options: Options) -> Measurements:
    from scipy.io import netcdf_file  # slow to import, and HDF5 does not need it

    require_memory(2 * path.stat().st_size, f"loading {path}")
    with path.open("rb") as stream:
        if stream.read(4) == b"CDF\x05":
            raise ReadError("SciPy does not read this variety of netCDF, CDF-5; convert it with nccopy -k nc4")
        stream.seek(0)
        with netcdf_file(stream, mmap=False) as file:
            if "scan_index" in file.variables and options.variable is None:
                raise ReadError("it holds ANDI mass spectra, as lists of peaks; bin them and export the matrix as CSV")
            return from_variables({name: _describe(item) for name, item in file.variables.items()}, options)


def unpacked(stored: NDArray, attributes: Mapping[str, Any]) -> NDArray:
    """Apply ``scale_factor`` and ``add_offset``, and read ``_FillValue`` and ``missing_value`` as NaN."""
    gain, offset = (
        float(np.ravel(attributes.get(key, default))[0]) for key, default in zip(_PACKING, (1, 0), strict=True)
    )
    missing = [float(value) for key in _MISSING for value in np.ravel(attributes.get(key, []))]
    if stored.dtype.kind == "i" and attributes.get("_Unsigned") in ("true", b"true"):
        stored = stored.view(stored.dtype.str.replace("i", "u"))
        missing = [value % 256**stored.itemsize for value in missing]
    is_wide_float = stored.dtype.kind == "f" and stored.itemsize >= 4
    return calibrated(stored, gain, offset, missing + [_UNWRITTEN] * is_wide_float)


def declared_notes(attributes: Mapping[str, Any]) -> tuple[str, ...]:
    keys = [key for key in _PACKING if key in attributes]
    return (f"applied the file's {' and '.join(keys)}",) * bool(keys)


def _describe(item: Any) -> Variable:
    if item.data.dtype.kind == "S":  # the last dimension runs along the characters
        rows = item.data.reshape(-1, *item.shape[-1:])
        return Variable(item.shape[:-1], lambda: np.array([b"".join(row) for row in rows]), is_text=True)
    attributes = {key: getattr(item, key) for key in (*_PACKING, *_MISSING, "_Unsigned") if hasattr(item, key)}
    return Variable(
        item.shape, partial(_load, item.data, attributes), scales=item.dimensions, notes=declared_notes(attributes)
    )


def _load(stored: NDArray, attributes: Mapping[str, Any]) -> NDArray:
    check_array(squeezed(stored.shape), stored.dtype)
    return unpacked(stored, attributes)
