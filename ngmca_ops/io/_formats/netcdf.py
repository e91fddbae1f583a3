"""Classic netCDF files through SciPy, and the conventions that netCDF-4 shares with them."""

import mmap
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.dimensions import our_order
from .._arrays import calibrated, check_loadable
from .._errors import ReadError
from .._measurements import Measurements
from .._options import Options
from .._variables import Variable, as_text, from_variables
from .andi import from_andi

_PACKING = ("scale_factor", "add_offset")
_VALIDITY = ("valid_range", "valid_min", "valid_max")
_NAMING_HELPERS = ("bounds", "coordinates", "ancillary_variables")

#: What netCDF leaves where nothing was written. It has no such value for bytes, which need all their range.
DEFAULT_FILLS: dict[str, float] = dict.fromkeys(("f4", "f8"), 9.969209968386869e36)
DEFAULT_FILLS |= {"i2": -32767, "u2": 2**16 - 1, "i4": 1 - 2**31, "u4": 2**32 - 1, "i8": 2 - 2**63, "u8": 2**64 - 2}


def read(path: Path, options: Options) -> Measurements:
    from scipy.io import netcdf_file  # slow to import, and HDF5 does not need it

    # Unlike a file, a map sets no memory aside for more bytes than it holds, whatever the header declares.
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as stream:
        if stream[:4] == b"CDF\x05":
            raise ReadError("SciPy does not read this variety of netCDF, CDF-5; convert it with nccopy -k nc4")
        with netcdf_file(stream, mmap=False) as content:
            variables = {name: _describe(item) for name, item in content.variables.items()}
            helpers = {name for item in content.variables.values() for name in helpers_of(item._attributes)}
            helpers |= {name for name, variable in variables.items() if variable.names == (name,)}
            main = [name for name in variables if name not in helpers]
            return from_andi(variables, content._attributes, options) or from_variables(variables, options, main)


def helpers_of(attributes: Mapping[str, Any]) -> list[str]:
    """The variables that only give the bounds, coordinates or quality of another, by the CF conventions."""
    return [name for key in _NAMING_HELPERS for name in as_text(attributes.get(key, "")).split()]


def with_conventions(variable: Variable, attributes: Mapping[str, Any], has_default_fill: bool) -> Variable:
    """The variable with its unit, unpacked, and with NaN where it has no valid value."""
    keys = [key for key in (*_PACKING, *_VALIDITY) if key in attributes]
    return replace(
        variable,
        load=partial(_unpacked, variable.load, variable.names, attributes, has_default_fill),
        unit=as_text(attributes.get("units", "")),
        notes=(*variable.notes, *[f"applied the file's {' and '.join(keys)}"] * bool(keys)),
    )


def for_each_band(values: Any, shape: tuple[int, ...], names: tuple[str, ...], what: str) -> NDArray:
    """Shape one number, or one for each band, so that it broadcasts to the array."""
    values = np.asarray(values, dtype=np.float64)
    if values.size == 1 or values.shape == shape:
        return values.reshape(() if values.size == 1 else shape)
    sides = [side for side, length in enumerate(shape) if length == values.size]
    if len(sides) > 1 and (order := our_order(names)):
        sides = [side for side in sides if side == order[-1 if len(shape) == 2 else 0]]
    if len(sides) != 1:
        raise ReadError(f"its {what} has {values.size} values, and no one dimension of {shape} is clearly theirs")
    return values.reshape([-1 if side in sides else 1 for side in range(len(shape))])


def _unpacked(
    load: Callable[[], NDArray], names: tuple[str, ...], attributes: Mapping[str, Any], has_default_fill: bool
) -> NDArray:
    stored = load()
    code = stored.dtype.str[1:]
    is_unsigned = code[0] == "i" and as_text(attributes.get("_Unsigned")).lower() == "true"

    def declared(key: str, default: Any = ()) -> list[Any]:
        values = np.ravel(attributes.get(key, default))
        if values.dtype.kind not in "iuf":  # some programs write numbers as text
            values = np.array(" ".join(map(as_text, values)).replace(",", " ").split(), dtype=np.float64)
        return [value % 256**stored.itemsize if is_unsigned and value < 0 else value for value in values.tolist()]

    is_filled = code in DEFAULT_FILLS and (has_default_fill or code[0] == "f")
    missing = declared("_FillValue", [DEFAULT_FILLS[code]] * is_filled) + declared("missing_value")
    if is_unsigned:
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    gain, offset = (
        for_each_band(attributes.get(key, default), stored.shape, names, key)
        for key, default in zip(_PACKING, (1, 0), strict=True)
    )
    low, high = declared("valid_range") or (declared("valid_min") or [-np.inf]) + (declared("valid_max") or [np.inf])
    # Limits are meant for the stored values, unless they have the type of the unpacked ones and not of those.
    limit_types = {np.asarray(attributes[key]).dtype.kind for key in _VALIDITY if key in attributes}
    if limit_types == {"f"} and code[0] != "f":
        return calibrated(calibrated(stored, gain, offset, missing), valid=(low, high))
    return calibrated(stored, gain, offset, missing, (low, high))


def _describe(item: Any) -> Variable:
    if item.data.dtype.kind == "S":  # the last dimension runs along the characters
        rows = item.data.reshape(-1, *item.shape[-1:])
        return Variable(item.shape[:-1], lambda: np.array([b"".join(row) for row in rows]), is_text=True)

    def load() -> NDArray:
        check_loadable(item.shape, item.data.dtype)
        return item.data

    variable = Variable(item.shape, load, scales=item.dimensions, names=item.dimensions)
    return with_conventions(variable, item._attributes, has_default_fill=True)
