"""Processed Bruker NMR spectra through nmrglue: an experiment's folder, one of its pdata folders, or 1r or 2rr."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ReadError, import_extra, listing, option
from .._measurements import Measurements, as_labels
from .._options import Options
from .._sizes import check_bytes, check_size

_SPECTRA = ("1r", "2rr")
_RAW = ("fid", "ser")


def recognises(path: Path) -> bool:
    if path.is_dir():
        return bool(_processings(path)) or any((path / name).is_file() for name in ("acqus", "procs"))
    return path.name in _SPECTRA or (path.name in _RAW and path.with_name("acqus").is_file())


def read(path: Path, options: Options) -> Measurements:
    folders = {folder.name: folder for folder in _processings(path if path.is_dir() else path.parent)}
    if path.name in _RAW or not folders:
        raise ReadError("it holds no processed spectrum (1r or 2rr, beside procs); transform and phase the FID first")
    name = options.variable or next(iter(folders))
    if name not in folders:
        raise ReadError(f"it has no processing {name!r}; pass {option('variable', 'NAME')}, one of {listing(folders)}")
    notes = [f"read processing {name} of {listing(folders)}; see {option('variable', 'NAME')}"] * (len(folders) > 1)

    bruker = import_extra("nmrglue.fileio.bruker", "nmr", "Bruker NMR spectra")
    spectrum = next(filter(Path.is_file, (folders[name] / file for file in _SPECTRA))) if path.is_dir() else path
    with warnings.catch_warnings(action="ignore"):  # what it warns of is checked below
        parameters = bruker.read_procs_file(str(folders[name]))
    dimensions = [parameters.get(key, {}) for key in (("proc2s", "procs") if spectrum.name == "2rr" else ("procs",))]
    if not all("SI" in each for each in dimensions) or not {"NC_proc", "OFFSET", "SW_p", "SF"} <= set(dimensions[-1]):
        raise ReadError("its procs files lack the size, the scale or the axis of the spectrum")
    shape = tuple(int(each["SI"]) for each in dimensions)
    check_size(shape, copies=3)
    check_bytes(6 * spectrum.stat().st_size)
    with warnings.catch_warnings(action="ignore"):
        _, Y = bruker.read_pdata(str(folders[name]), bin_files=[spectrum.name], read_acqus=False)
    if Y.size != math.prod(shape):
        raise ReadError(
            f"{spectrum.name} is damaged or cut short: it has {Y.size} points, and procs promises {math.prod(shape)}"
        )

    Y, labels = Y.reshape(-1, shape[-1]), None
    if len(shape) == 2 and dimensions[0].get("FT_mod"):
        labels = as_labels(_ppm(dimensions[0]).round(6))
    elif len(shape) == 2 and 0 < (filled := len(np.trim_zeros(Y.any(axis=1), "b"))) < len(Y):
        notes.append(f"left out the {len(Y) - filled} rows of zeros that fill up the series")
        Y = Y[:filled]
    return Measurements(Y, _ppm(dimensions[-1]), "ppm", labels, notes=tuple(notes))


def _processings(folder: Path) -> list[Path]:
    """The folders of processed spectra, by their number."""
    parent = folder if folder.name == "pdata" else folder / "pdata"
    inside = sorted(parent.iterdir(), key=lambda path: (len(path.name), path.name)) if parent.is_dir() else []
    return [
        each
        for each in (folder, *inside)
        if (each / "procs").is_file() and any((each / name).is_file() for name in _SPECTRA)
    ]


def _ppm(procs: dict[str, Any]) -> NDArray[np.float64]:
    size = int(procs["SI"])
    return procs["OFFSET"] - np.arange(size) * procs["SW_p"] / procs["SF"] / size
