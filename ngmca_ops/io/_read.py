"""The one way in: tell each file's format, and hand it to its reader."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ._errors import ReadError, reading
from ._formats.envi import find_header, read_envi
from ._formats.matlab import read_matlab
from ._formats.numpy import read_npy, read_npz
from ._formats.text import read_delimited
from ._formats.tiff import read_tiff
from ._measurements import Measurements
from ._options import Decimal, Options, Orientation, Place
from ._stack import stack

_Reader = Callable[[Path, Options], Measurements]

_BY_SIGNATURE: dict[tuple[bytes, ...], _Reader] = {
    (b"\x93NUMPY",): read_npy,
    (b"PK\x03\x04", b"PK\x05\x06"): read_npz,
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): read_matlab,
    (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"): read_tiff,
}
_BY_SUFFIX: dict[str, _Reader] = {
    ".npy": read_npy,
    ".npz": read_npz,
    ".mat": read_matlab,
    ".tif": read_tiff,
    ".tiff": read_tiff,
}


def read(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    orientation: Orientation | None = None,
    axis: Place | None = None,
    labels: Place | None = None,
    variable: str | None = None,
    delimiter: str | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    lazy: bool = False,
) -> Measurements:
    """Read spectra or images from delimited text, .npy, .npz, .mat, TIFF or ENVI files.

    Options left at ``None`` are worked out from the file. Where it is ambiguous, the error names the one to give.

    Parameters
    ----------
    paths
        One file, or several with the same samples, which are joined in the order given and labelled by their names.
    orientation
        Whether each measurement is one of the ``"rows"`` or of the ``"columns"``. For a 3-D array these mean
        (m, h, w) and (h, w, m).
    axis
        Where the positions of the samples are: ``"header"`` (the first row), ``"first-column"`` or ``"none"``.
    labels
        Where the names or times of the measurements are, with the same choices.
    variable
        The array to take from a .npz or .mat file. By default ``Y``, or the only matrix.
    delimiter
        The character between cells, or ``"comma"``, ``"semicolon"``, ``"tab"``, or ``"space"`` for any run of blanks.
    decimal
        The decimal mark, ``"."`` or ``","``.
    encoding
        The encoding of text, by any name that Python knows.
    lazy
        Map a single .npy or ENVI file as a read-only :class:`numpy.memmap`. Anything else is loaded all the same,
        as is an ENVI file in which its ignore value occurs.

    Returns
    -------
    Measurements
        With ``Y`` of shape (m, n) or (m, h, w). Missing values are NaN.

    Raises
    ------
    ReadError
        If a file is missing, damaged or ambiguous, or needs an extra that is not installed.
    MemoryError
        If the data would exceed the memory limit. Nothing large has been allocated by then.
    """
    options = Options(orientation, axis, labels, variable, delimiter, decimal, encoding, lazy)
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not files:
        raise ReadError("no file was given")
    if len(files) == 1:
        return _read_file(files[0], options)
    return stack(_read_file(path, replace(options, lazy=False)) for path in files)


def _read_file(path: Path, options: Options) -> Measurements:
    with reading(path), np.errstate(all="ignore"):  # judging infinite or huge values must not warn
        found = _choose_reader(path)(path, options)
    Y = found.Y
    if not Y.dtype.isnative and not isinstance(Y, np.memmap):
        Y = Y.astype(Y.dtype.newbyteorder("="))
    return replace(found, Y=Y, sources=found.sources or (path,))


def _choose_reader(path: Path) -> _Reader:
    if path.exists() and not path.is_file():
        raise ReadError("it is a folder; name the files in it" if path.is_dir() else "it is not a regular file")
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise ReadError("the file is empty")
    for signatures, reader in _BY_SIGNATURE.items():
        if start.startswith(signatures):
            return reader
    return _BY_SUFFIX.get(path.suffix.lower(), read_envi if find_header(path) else read_delimited)
