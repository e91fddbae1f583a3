"""ENVI cubes: a text header, which Spectral Python parses, beside a file of raw values, which is mapped."""

import math
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import check_array, check_loadable
from .._decoding import read_text
from .._errors import ReadError, import_extra
from .._measurements import Measurements
from .._options import Options

_DATA_SUFFIXES = ("", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".sli", ".hyspex", ".envi", ".cube")
_STORAGE_ORDER = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}  # of (band, line, sample)


def find_header(path: Path) -> Path | None:
    """The header of a cube that is named by either of its files."""
    if path.suffix.lower() == ".hdr":
        return path
    stems = [path, path.with_suffix("")] if path.suffix.lower() in _DATA_SUFFIXES else [path]
    return _first_file([Path(f"{stem}{suffix}") for stem in stems for suffix in (".hdr", ".HDR")])


def read_envi(path: Path, options: Options) -> Measurements:
    header_path = find_header(path) or path
    data_path = _find_data(path) if path == header_path else path
    header, layout = _parse_header(header_path, options.encoding)
    shape, dtype = (layout.nbands, layout.nrows, layout.ncols), np.dtype(layout.dtype)
    check_array(shape, dtype)
    if (order := _STORAGE_ORDER.get(header["interleave"].lower())) is None:
        raise ReadError(f"the interleave is {header['interleave']!r}, where bsq, bil or bip is needed")
    size, promised = data_path.stat().st_size, layout.offset + math.prod(shape) * dtype.itemsize
    if size < promised:
        raise ReadError(f"{data_path.name} is cut short: it has {size} bytes, and the header promises {promised}")

    stored = np.memmap(data_path, dtype, "r", layout.offset, tuple(shape[index] for index in order))
    Y: np.ndarray = stored.transpose(np.argsort(order))
    ignored = header.get("data ignore value")
    loaded = (dtype if ignored is None else np.promote_types(dtype, np.float32)).newbyteorder("=")
    # A map cannot show ignored values as NaN, and they must not pass for data.
    has_holes = options.lazy and ignored is not None and any((part == loaded.type(ignored)).any() for part in stored)
    if has_holes or not options.lazy:
        why = f", whose ignore value {ignored} rules out mapping," if has_holes else ""
        check_loadable(shape, loaded, f"{data_path}{why}")
        Y = np.array(Y, dtype=loaded, order="C")
        if ignored is not None:
            for band in Y:
                band[band == loaded.type(ignored)] = np.nan

    sources = (header_path, data_path)
    if "spectral library" in header.get("file type", "").lower():
        wavelengths = _listed(header, "wavelength", layout.ncols)
        axis = None if wavelengths is None else np.array(wavelengths, dtype=np.float64)
        labels = _listed(header, "spectra names", layout.nrows)
        return Measurements(Y[0], axis, header.get("wavelength units"), labels, sources=sources)
    labels = _listed(header, "wavelength", len(Y)) or _listed(header, "band names", len(Y))
    return Measurements(Y, labels=labels, sources=sources)


def _parse_header(path: Path, encoding: str | None) -> tuple[dict[str, Any], Any]:
    envi = import_extra("spectral.io.envi", "envi", "ENVI cubes")
    text, _ = read_text(path, encoding)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Parameters with non-lowercase names")
        copy = Path(folder, "header")  # the parser takes only a file, in the locale's encoding
        copy.write_text(text, encoding="locale", errors="replace")
        header = envi.read_envi_header(str(copy))
    envi.check_compatibility(header)
    if header.get("file compression", "0") != "0":
        raise ReadError("the cube is compressed; unpack it and remove 'file compression' from the header")
    return header, envi.gen_params(header)


def _find_data(header: Path) -> Path:
    stem = header.with_suffix("")
    found = _first_file([Path(f"{stem}{case(suffix)}") for case in (str.lower, str.upper) for suffix in _DATA_SUFFIXES])
    if found is None:
        raise ReadError(f"there is no data file, such as {stem.name}.img, beside this ENVI header")
    return found


def _first_file(paths: list[Path]) -> Path | None:
    return next(filter(Path.is_file, paths), None)


def _listed(header: dict[str, Any], key: str, count: int) -> tuple[str, ...] | None:
    items = header.get(key)
    return tuple(items) if isinstance(items, list) and len(items) == count else None
