"""NumPy's .npy and .npz files. Headers are checked first, and pickles are never read."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .._arrays import Shape, check_array, check_loadable, from_array, from_variables
from .._errors import ReadError
from .._measurements import Measurements
from .._options import Options

#: The array that marks a saved fit, and holds the number of its format.
FIT_MARK = "ngmca_format"


def read_npy(path: Path, options: Options) -> Measurements:
    with path.open("rb") as file:
        shape, dtype = _header(file)
    if options.lazy:
        check_array(shape, dtype)
    else:
        check_loadable(shape, dtype, path)
    return from_array(np.load(path, mmap_mode="r" if options.lazy else None, allow_pickle=False), options)


def read_npz(path: Path, options: Options) -> Measurements:
    with zipfile.ZipFile(path) as archive:
        headers = list_arrays(archive)
        if FIT_MARK in headers and options.variable is None:
            raise ReadError("it is a saved fit, not measurements; open it with load(), or continue it with --resume")
        if not headers:
            raise ReadError("it is a workbook or an archive without NumPy arrays; export the data as CSV")

        def load(name: str) -> NDArray:
            check_loadable(*headers[name], f"{name} in {path}")
            with archive.open(f"{name}.npy") as file:
                return npy.read_array(file, allow_pickle=False)

        shapes = {name: shape for name, (shape, dtype) in headers.items() if dtype.kind not in "SU"}
        return from_variables(shapes, load, options)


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
