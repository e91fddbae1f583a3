"""The one way in: tell each file's format, and hand it to its reader."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ._checks import check
from ._cropping import cropped
from ._errors import ReadError, reading
from ._folders import files_in
from ._formats import find_format, open_file
from ._measurements import Measurements, noted
from ._options import Decimal, Layout, Maps, Options, Orientation, Place, bounds_of, names_to_drop
from ._stack import stack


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
    layout: Layout | None = None,
    maps: Maps | None = None,
    drop: str | int | Iterable[str | int] | None = None,
    resample: bool = False,
    range: tuple[float | None, float | None] | None = None,
) -> Measurements:
    """Read spectra or images from tables, files of arrays, images, or instruments' own files.

    Options left at ``None`` are worked out from the file. Where it is ambiguous, the error names the one to give.

    Parameters
    ----------
    paths
        One file, or several with the same samples, which are joined in the order given and labelled by their names.
        A folder stands for the files in it.
    orientation
        Whether each measurement is one of the ``"rows"`` or of the ``"columns"``. For a 3-D array these mean
        (m, h, w) and (h, w, m).
    axis
        Where the positions of the samples are: ``"header"`` (the first row), ``"first-column"`` or ``"none"``.
    labels
        Where the names or times of the measurements are, with the same choices.
    variable
        The array, sheet, block or column of values to take from a file that has several. By default ``Y``, or the
        only matrix.
    delimiter
        The character between cells, or ``"comma"``, ``"semicolon"``, ``"tab"``, or ``"space"`` for any run of blanks.
    decimal
        The decimal mark, ``"."`` or ``","``.
    encoding
        The encoding of text, by any name that Python knows.
    lazy
        Map a single .npy, FITS or ENVI file as a read-only :class:`numpy.memmap`. Anything else is loaded all the same.
        A large ENVI file with gains, or in which its ignore value occurs, is first converted into a temporary file.
    layout
        ``"long"`` if the axis starts again for each new spectrum, or ``"wide"`` if each row or column is one whole
        spectrum whatever its axis does.
    maps
        Whether spectra on a grid of positions become ``"images"``, one for each point of the axis, or stay
        ``"spectra"``.
    drop
        The measurements to leave out of each file, by label or by number from 1. ``"none"`` keeps those too that do
        not look like spectra.
    resample
        Interpolate spectra whose axes differ, linearly, on the range that they share.
    range
        ``(low, high)`` keeps the part of the axis between these positions, which are included and may come in either
        order. ``None`` leaves an end open. Of a cube, it keeps the bands whose wavelengths lie there.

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
    options = Options(
        orientation,
        axis,
        labels,
        variable,
        delimiter,
        decimal,
        encoding,
        lazy,
        layout,
        maps,
        names_to_drop(drop),
        resample,
    )
    bounds = None if range is None else bounds_of(range)
    files: list[Path] = []
    notes: list[str] = []
    for path in [Path(paths)] if isinstance(paths, str | os.PathLike) else map(Path, paths):
        with reading(path):
            inside, left_out = files_in(path) if path.is_dir() and not find_format(path) else ([path], [])
        files += inside
        notes += left_out
    if not files:
        raise ReadError("no file was given")
    if len(files) == 1:
        found = _read_file(files[0], options, bounds)
    else:
        found = stack((_read_file(path, replace(options, lazy=False), bounds) for path in files), resample)
    if bounds and found.Y.ndim == 2:
        with reading(files[0]):
            found = cropped(found, *bounds)
    return noted(replace(found, _units=None), *notes)


def _read_file(path: Path, options: Options, bounds: tuple[float, float] | None) -> Measurements:
    with reading(path), np.errstate(all="ignore"):  # judging infinite or huge values must not warn
        with open_file(path) as (plain, kind):
            found = kind.read(plain, options if plain == path else replace(options, lazy=False))
        found = check(found, options, is_table=kind.is_table)
        if options.maps == "images" and found.Y.ndim == 2:
            raise ReadError("its spectra have no positions that fill a grid, so they cannot become images")
        if bounds and found.Y.ndim > 2:  # now, since joining files renames their bands
            found = cropped(found, *bounds)
    Y = found.Y
    if not Y.dtype.isnative and not isinstance(Y, np.memmap):
        Y = Y.astype(Y.dtype.newbyteorder("="))
    return replace(found, Y=Y, sources=found.sources or (path,))
