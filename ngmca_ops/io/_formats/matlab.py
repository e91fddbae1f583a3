"""MATLAB files: up to version 7 through SciPy, and version 7.3, which is HDF5, through h5py."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._arrays import check_array, check_loadable, from_variables
from .._errors import import_extra, option
from .._measurements import Measurements
from .._options import Options

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_NUMERIC_CLASSES = {"double", "single", *_INTEGERS}  # NumPy knows these types by the same names


def read_matlab(path: Path, options: Options) -> Measurements:
    from scipy.io import matlab  # slow to import, and no other format needs it

    is_hdf5 = matlab.matfile_version(str(path), appendmat=False)[0] == 2
    found = _read_hdf5(path, options) if is_hdf5 else _read_classic(path, options)
    if found.Y.ndim == 3 and options.orientation is None:
        if found.Y.shape[0] == found.Y.shape[1] != found.Y.shape[2]:
            found = replace(found, Y=np.moveaxis(found.Y, -1, 0), orientation="columns")
        side, other = ("first", "columns") if found.orientation == "rows" else ("last", "rows")
        note = f"took the {side} dimension to count the images; if not, pass {option('orientation', other)}"
        found = replace(found, notes=(note,))
    return found


def _read_classic(path: Path, options: Options) -> Measurements:
    from scipy.io import loadmat, whosmat

    listed = {name: (shape, kind) for name, shape, kind in whosmat(str(path), appendmat=False)}

    def load(name: str) -> NDArray:
        shape, kind = listed[name]
        check_loadable(shape, np.float64 if kind == "sparse" else kind, f"{name} in {path}")
        array = loadmat(str(path), appendmat=False, variable_names=[name])[name]
        check_array(array.shape, array.dtype)  # the listing does not tell complex from real
        return array.toarray() if kind == "sparse" else array.astype(kind, copy=False)

    shapes = {name: shape for name, (shape, kind) in listed.items() if kind in _NUMERIC_CLASSES or kind == "sparse"}
    return from_variables(shapes, load, options)


def _read_hdf5(path: Path, options: Options) -> Measurements:
    h5py = import_extra("h5py", "hdf5", "MATLAB 7.3 files")
    with h5py.File(path, "r") as file:
        shapes = {}

        def list_numeric(name: str, item: object) -> None:
            if isinstance(item, h5py.Dataset) and not name.startswith("#") and "MATLAB_empty" not in item.attrs:
                kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
                if kind in _NUMERIC_CLASSES:
                    shapes[name.replace("/", ".")] = item.shape[::-1]  # MATLAB stores columns first

        def load(name: str) -> NDArray:
            dataset = file[name.replace(".", "/")]
            check_loadable(shapes[name], dataset.dtype, f"{name} in {path}")
            return dataset[()].T

        file.visititems(list_numeric)
        return from_variables(shapes, load, options)
