"""ENVI cubes: a text header, which Spectral Python parses, beside a file of raw values, which is mapped."""

import math
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import allocate, calibrated, check_array
from .._decoding import read_text
from .._errors import ReadError, clipped, import_extra, listing
from .._measurements import Measurements
from .._options import Options
from .._units import Units

_DATA_SUFFIXES = ("", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".sli", ".hyspex", ".envi", ".cube")
_STORAGE_ORDER = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}  # of (band, line, sample)
_BLOCK_BYTES = 4096


def recognises(path: Path) -> bool:
    header = None if path.is_dir() else _find_header(path)
    return header == path or (header is not None and _begins_as_header(header))


def is_data_file(path: Path) -> bool:
    return recognises(path) and _find_header(path) != path


def read(path: Path, options: Options) -> Measurements:
    header_path = _find_header(path) or path
    data_path = _find_data(path) if path == header_path else path
    header, layout, notes = _parse_header(header_path, options.encoding)
    Y = _map(data_path, header, layout)
    is_library = "spectral library" in header.get("file type", "").lower()
    if is_library:
        Y = Y[0].T  # bands first, as in a cube

    good = _per_band(header, "bbl", len(Y), 1) != 0
    gains, offsets = (
        _per_band(header, "data gain values", len(Y), 1),
        _per_band(header, "data offset values", len(Y), 0),
    )
    bands = np.flatnonzero(good)
    if not good.any():
        raise ReadError("the header's list of bad bands, bbl, marks every band as bad")
    if not good.all():
        notes.append(f"left out the bands that the header marks as bad: {listing(map(str, np.flatnonzero(~good) + 1))}")
    if is_scaled := bool((gains != 1).any() or offsets.any()):
        notes.append("applied the header's gains and offsets")
    if float(factor := header.get("reflectance scale factor", 1)) not in (0, 1):
        notes.append(f"the values are reflectances times {float(factor):g}")
    names = _listed(header, "wavelength", len(Y)) or (None if is_library else _listed(header, "band names", len(Y)))
    names = names and tuple(names[band] for band in bands)

    ignored = [float(header["data ignore value"])] if header.get("data ignore value") else []
    dtype = (np.promote_types(Y.dtype, np.float32) if ignored or is_scaled else Y.dtype).newbyteorder("=")
    # A map cannot show ignored values as NaN, and they must not pass for data.
    has_holes = options.lazy and any(_occurs(dtype.type(value), Y, bands) for value in ignored)
    if options.lazy and not (has_holes or is_scaled) and np.ptp(bands) + 1 == len(bands):
        Y = Y[bands[0] : bands[-1] + 1]
    else:
        stored, Y = Y, allocate((len(bands), *Y.shape[1:]), dtype, options.lazy)
        for image, band in zip(Y, bands, strict=True):
            image[...] = calibrated(np.asarray(stored[band]), gains[band], offsets[band], ignored)

    units = Units(header.get("wavelength units"), header.get("data units"))
    if "reflectance scale factor" in header:
        units = replace(units, values=f"1/{float(factor) or 1:g} of full scale")
    found = Measurements(Y, labels=names, sources=(header_path, data_path), notes=tuple(notes), _units=units)
    if not is_library:
        return found
    axis = None if names is None else np.array(names, dtype=np.float64)
    labels = _listed(header, "spectra names", layout.nrows)
    return replace(found, Y=Y.T, axis=axis, axis_name=header.get("wavelength units"), labels=labels)


def _map(path: Path, header: dict[str, Any], layout: Any) -> np.ndarray:
    """The stored values as (bands, lines, samples), once the file has proved to be of the size that they need."""
    shape, dtype = (layout.nbands, layout.nrows, layout.ncols), np.dtype(layout.dtype)
    check_array(shape, dtype)
    if (order := _STORAGE_ORDER.get(header["interleave"].lower())) is None:
        raise ReadError(f"the interleave is {clipped(header['interleave'])!r}, where bsq, bil or bip is needed")
    size, promised = path.stat().st_size, layout.offset + math.prod(shape) * dtype.itemsize
    if size < promised:
        raise ReadError(f"{path.name} is cut short: it has {size} bytes, and the header promises {promised}")
    if size > promised and not _is_padding(path, promised):
        raise ReadError(
            f"{path.name} is too long: its size is {size} bytes, {size / promised:.3g} times the {promised} that the "
            "header promises; correct the header's data type, samples, lines, bands or header offset"
        )
    stored = np.memmap(path, dtype, "r", layout.offset, tuple(shape[index] for index in order))
    return stored.transpose(np.argsort(order))


def _is_padding(path: Path, start: int) -> bool:
    """Whether the rest of the file only fills up a block."""
    with path.open("rb") as file:
        file.seek(start)
        rest = file.read(_BLOCK_BYTES)
    return len(rest) < min(_BLOCK_BYTES, start / 2) and not rest.strip(b"\x00 \r\n\x1a")


def _occurs(value: np.floating, Y: np.ndarray, bands: np.ndarray) -> bool:
    if Y.strides[0] == max(Y.strides):
        return any((Y[band] == value).any() for band in bands)
    return any((line[bands] == value).any() for line in Y.swapaxes(0, 1))  # in the order of the file


def _parse_header(path: Path, encoding: str | None) -> tuple[dict[str, Any], Any, list[str]]:
    envi = import_extra("spectral.io.envi", "envi", "ENVI cubes")
    if not _begins_as_header(path):
        raise ReadError("it does not begin with the word ENVI, as the header of an ENVI cube does")
    text, _ = read_text(path, encoding)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Parameters with non-lowercase names")
        copy = Path(folder, "header")  # the parser takes only a file, in the locale's encoding
        copy.write_text(text.replace("\u00a0", " "), encoding="locale", errors="replace")
        header = envi.read_envi_header(str(copy))
    notes = []
    if not header.get("byte order"):
        header["byte order"] = "0"
        notes.append("the header gives no byte order, so the values were read as little-endian")
    if header.get("bands") == "1":
        header.setdefault("interleave", "bsq")
    if absent := [key for key in ("samples", "lines", "bands", "data type", "interleave") if not header.get(key)]:
        raise ReadError(f"the header does not give its {' or '.join(map(repr, absent))}; add that line to it")
    envi.check_compatibility(header)
    if header.get("file compression", "0") != "0":
        raise ReadError("the cube is compressed; unpack it and remove 'file compression' from the header")
    return header, envi.gen_params(header), notes


def _per_band(header: dict[str, Any], key: str, count: int, default: float) -> np.ndarray:
    items = header.get(key) or []
    try:
        values = np.array([item for item in ([items] if isinstance(items, str) else items) if item], dtype=np.float64)
    except ValueError:
        raise ReadError(f"the header's {key!r} lists something other than numbers") from None
    if len(values) not in (0, 1, count):
        raise ReadError(f"the header's {key!r} lists {len(values)} values for {count} bands")
    return np.broadcast_to(values if len(values) else default, count)


def _find_header(path: Path) -> Path | None:
    """The header of a cube that is named by either of its files."""
    if path.suffix.lower() == ".hdr":
        return path
    stems = [path, path.with_suffix("")] if path.suffix.lower() in _DATA_SUFFIXES else [path]
    return _first_file([Path(f"{stem}{suffix}") for stem in stems for suffix in (".hdr", ".HDR")])


def _begins_as_header(path: Path) -> bool:
    with path.open("rb") as file:
        return b"ENVI" in file.read(64).replace(b"\x00", b"")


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
