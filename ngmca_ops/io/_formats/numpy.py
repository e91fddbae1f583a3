"""NumPy's .npy and .npz files. Headers are checked first, and pickles are never read."""

import zipfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ...support.shapes import Shape
from .._arrays import check_array, check_loadable, from_array
from .._errors import ReadError
from .._measurements import Measurements
from .._options import Options
from .._sizes import check_bytes, check_size
from .._variables import Variable, from_variables

#: The array that marks a saved fit, and holds the number of its format.
FIT_MARK = "ngmca_format"


def read(path: Path, options: Options) -> Measurements:
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
    return _read_npz(path, options) if is_archive else _read_npy(path, options)


def _read_npy(path: Path, options: Options) -> Measurements:
    with path.open("rb") as file:
        shape, dtype = _header(file)
    if options.lazy:
        check_array(shape, dtype)
    else:
        check_loadable(shape, dtype)
    return from_array(np.load(path, mmap_mode="r" if options.lazy else None, allow_pickle=False), options)


def _read_npz(path: Path, options: Options) -> Measurements:
    with zipfile.ZipFile(path) as archive:
        headers = list_arrays(archive)
        if FIT_MARK in headers and options.variable is None:
            raise ReadError("it is a saved fit, not measurements; open it with load(), or continue it with --resume")
        if not headers:
            raise ReadError(
                "it is an archive without NumPy arrays; unpack it and name the files, or export the data as CSV"
            )
        if {"format", "shape", "data"} <= set(headers) and headers["format"][1].kind in "SU":
            return from_array(_load_sparse(path, sum(member.file_size for member in archive.infolist())), options)

        def load(name: str) -> NDArray:
            shape, dtype = headers[name]
            if dtype.kind in "SU":
                check_size(shape, dtype)
            else:
                check_loadable(shape, dtype)
            with archive.open(f"{name}.npy") as file:
                return npy.read_array(file, allow_pickle=False)

        variables = {
            name: Variable(shape, partial(load, name), is_text=dtype.kind in "SU")
            for name, (shape, dtype) in headers.items()
        }
        return from_variables(variables, options)


def _load_sparse(path: Path, nbytes: int) -> NDArray:
    from scipy.sparse import load_npz  # slow to import

    check_bytes(nbytes)
    matrix = load_npz(path)
    check_loadable(matrix.shape, matrix.dtype)
    return matrix.toarray()


def list_arrays(archive: zipfile.ZipFile) -> dict[str, tuple[Shape, np.dtype]]:
    """The shape and type of each array in an .npz file, without loading any."""
    headers = {}
    for member in archive.namelist():
        with archive.open(member) as file:  # opening also notices a damaged name
            if member.endswith(".npy"):
                headers[member.removesuffix(".npy")] = _header(file)
    return headers


def _header(file: IO[bytes]) -> tuple[Shape, np.dtype]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype
