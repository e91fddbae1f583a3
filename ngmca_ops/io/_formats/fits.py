"""FITS through astropy: images, cubes and the columns of tables, with the axes that their headers declare."""

import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.dimensions import names_an_axis
from .._arrays import calibrated, check_array, check_loadable
from .._errors import ReadError, import_extra, listing, option
from .._measurements import Measurements, noted
from .._options import Options
from .._sizes import check_bytes
from .._variables import Variable, from_variables

_SPECTRAL = re.compile("FREQ|ENER|WAVN|VRAD|WAVE|VOPT|ZOPT|AWAV|VELO|BETA|FELO")
_CELESTIAL = re.compile("RA(-|$)|DEC(-|$)|.LON|.LAT|..LN|..LT")
_MAIN = re.compile(r"(.*/)?(PRIMARY|SCI|DATA|FLUX|COUNTS)(,\d+)?", re.IGNORECASE)  # beside errors, masks and the like


def read(path: Path, options: Options) -> Measurements:
    fits = import_extra("astropy.io.fits", "fits", "FITS files")
    with warnings.catch_warnings(record=True) as doubts, path.open("rb") as file:
        warnings.simplefilter("always")  # most are of cards that bend the standard, and say nothing of the values
        units = fits.open(file, memmap=False, do_not_scale_image_data=True, lazy_load_hdus=False)
        variables: dict[str, Variable] = {}
        for index, unit in enumerate(units):
            name = unit.name or str(index)
            if sum(other.name == name for other in units) > 1:
                name += f",{unit.ver if 'EXTVER' in unit.header else index}"
            if isinstance(unit, fits.BinTableHDU | fits.TableHDU) and not unit.is_image:
                variables |= _columns(name, unit)
            elif unit.is_image and unit.shape:
                can_map = options.lazy and not isinstance(unit, fits.CompImageHDU)
                variables |= _image(name, unit, units, path if can_map else None, options)
        if any("Error validating header" in str(doubt.message) for doubt in doubts) and not variables:
            raise ReadError("the file is damaged or cut short in the header of an extension")
        main = [name for name in variables if _MAIN.fullmatch(name) and not variables[name].is_text]
        matrices = [name for name in variables if variables[name].dimensions > 1]
        main = main if set(main) & set(matrices) or "PRIMARY" not in main or not matrices else []
        found = from_variables(variables, options, main)
    if options.variable is None and main and (others := [name for name in matrices if name not in main]):
        return noted(found, f"left out {listing(others)}; see {option('variable', 'NAME')}")
    return found


def _image(name: str, unit: Any, units: Any, path: Path | None, options: Options) -> dict[str, Variable]:
    """The array without its axes of length 1, and the positions along any axis that is not a direction on the sky."""
    header = unit.header
    numbers = [number for number in range(len(unit.shape), 0, -1) if unit.shape[-number] != 1]  # FITS counts backwards
    shape = tuple(unit.shape[-number] for number in numbers)
    names, axes = [], {}
    for number, length in zip(numbers, shape, strict=True):
        kind, measure = (str(header.get(f"{key}{number}", "")).strip() for key in ("CTYPE", "CUNIT"))
        is_spectral = _SPECTRAL.match(kind.upper()) or names_an_axis(f"{kind} {measure}".replace("Angstrom", "wave"))
        is_spectral = is_spectral or header.get("DISPAXIS") == number
        names.append("x" if _CELESTIAL.match(kind.upper()) else "spectral" if is_spectral else kind)
        is_placed = f"CRVAL{number}" in header or kind.endswith("-TAB")
        if is_placed and names[-1] != "x" and kind != "MULTISPE":
            title = " ".join(filter(None, [kind.partition("-")[0], measure and f"({measure})"])) or None
            load = partial(_positions, header, number, length, units)
            axes[number] = Variable((length,), load, title=title, unit=measure)
    scales = tuple(f"{name}/axis{number}" if number in axes else None for number in numbers)
    notes: tuple[str, ...] = ()
    if len(shape) == 2 and (names == ["x", "x"] or options.maps == "images"):
        shape, names, scales, axes = (1, *shape), ["band", "y", "x"], (), {}
    elif len(shape) == 2 and "spectral" not in names:
        notes = (f"its header declares no spectral axis; if it is one image, pass {option('maps', 'images')}",)
    elif len(shape) == 3 and "spectral" not in names:
        names[1:] = [each or letter for each, letter in zip(names[1:], "yx", strict=True)]  # the planes of a cube
    load = partial(_load, unit, shape, path)
    image = Variable(shape, load, scales=scales, names=tuple(names), unit=str(header.get("BUNIT", "")), notes=notes)
    return {name: image} | {f"{name}/axis{number}": axis for number, axis in axes.items()}


def _load(unit: Any, shape: tuple[int, ...], path: Path | None) -> NDArray:
    header = unit.header
    bits, gain, offset = header["BITPIX"], header.get("BSCALE", 1), header.get("BZERO", 0)
    dtype = np.dtype(f">{'f' if bits < 0 else 'u' if bits == 8 else 'i'}{abs(bits) // 8}")
    missing = [header["BLANK"]] if "BLANK" in header and bits > 0 else []
    if path and gain == 1 and offset == 0 and not missing:
        check_array(shape, dtype)
        return np.memmap(path, dtype, "r", unit.fileinfo()["datLoc"], shape)
    check_loadable(shape, dtype)
    stored = unit.data.reshape(shape)
    if bits > 8 and gain == 1 and offset == 2 ** (bits - 1):  # the way in which FITS stores unsigned integers
        unsigned = stored.astype(f"u{bits // 8}") + np.array(int(offset), f"u{bits // 8}")
        return calibrated(unsigned, missing=[value + int(offset) for value in missing])
    return calibrated(stored, gain, offset, missing)


def _positions(header: Any, number: int, length: int, units: Any) -> NDArray[np.float64]:
    """In the header's own unit. Astropy computes an axis that is not linear, and gives it in SI units."""
    if re.fullmatch(r".{4}-(LOG|TAB|GR[IA]|[FWVA]2[FWVA])", str(header.get(f"CTYPE{number}", ""))):
        from astropy.wcs import WCS

        system = WCS(header, units)
        pixels = np.zeros((length, system.naxis))
        pixels[:, number - 1] = np.arange(length)
        values, computed_in = system.wcs_pix2world(pixels, 0)[:, number - 1], system.wcs.cunit[number - 1]
        return computed_in.to(header.get(f"CUNIT{number}") or computed_in, values)
    step = header.get(f"CDELT{number}", 1) * header.get(f"PC{number}_{number}", 1)
    step = step if f"PC{number}_{number}" in header else header.get(f"CD{number}_{number}", step)
    values = header[f"CRVAL{number}"] + step * (np.arange(1.0, length + 1) - header.get(f"CRPIX{number}", 0))
    return 10**values if header.get("DC-FLAG") == 1 else values  # IRAF's mark for logarithms


def _columns(name: str, table: Any) -> dict[str, Variable]:
    def load(column: Any) -> NDArray:
        check_bytes(2 * table.size)
        values = np.array(table.data[column.name])
        if column.null is None or values.dtype.kind not in "iuf" or isinstance(column.null, str):
            return values
        return calibrated(values, missing=[column.null * (column.bscale or 1) + (column.bzero or 0)])

    columns = {}
    for column in table.columns:
        kind = np.dtype(column.dtype)
        if kind.base.kind in "iufSU" and not re.search("[PQ]", str(column.format)):  # arrays of any length
            variable = Variable((table.header["NAXIS2"], *kind.shape), partial(load, column), unit=column.unit)
            columns[f"{name}/{column.name}"] = replace(variable, is_text=kind.base.kind in "SU")
    return columns
