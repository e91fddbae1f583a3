"""TIFF stacks, through tifffile. Pages, or the channels of one page, are the measurements."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import calibrated, check_loadable, oriented
from .._errors import ReadError, clipped, import_extra, listing
from .._measurements import Measurements
from .._options import Options

_NO_DATA_TAG, _GDAL_TAG = 42113, 42112


def read(path: Path, options: Options) -> Measurements:
    tifffile = import_extra("tifffile", "tiff", "TIFF files")
    with _logged_damage_refused(), tifffile.TiffFile(path) as file:
        if not file.series:
            raise ReadError("the file is damaged or holds no image")
        _refuse_if_cut_short(file)
        first = file.series[0].keyframe
        Y, axes, notes = _load(file, path)
        no_data, declarations = (first.tags.valueof(tag, "") for tag in (_NO_DATA_TAG, _GDAL_TAG))
        has_alpha = any(first.extrasamples) and first.samplesperpixel in (2, 4)

    if Y.ndim < 3:
        found = Measurements(np.atleast_2d(Y)[None])
    else:
        found = oriented(Y, options.orientation or ("columns" if axes == "YXS" else "rows"))
    Y = found.Y
    if has_alpha and Y.dtype.kind == "u" and (Y[-1] == np.iinfo(Y.dtype).max).all():
        Y = Y[:-1]
        notes.append("left out the alpha channel")
    if no_data.strip() and (marked := calibrated(Y, missing=[float(no_data.replace(",", "."))])) is not Y:
        Y = marked
        notes.append(f"read the no-data value {no_data.strip()} as missing")
    gains, offsets = _per_band(declarations, "scale", len(Y), 1), _per_band(declarations, "offset", len(Y), 0)
    if set(gains) != {1} or any(offsets):
        check_loadable(Y.shape, np.promote_types(Y.dtype, np.float32), path)
        Y = np.array([calibrated(*band) for band in zip(Y, gains, offsets, strict=True)])
        notes.append("applied the file's scales and offsets")
    return replace(found, Y=Y, notes=tuple(notes))


def _load(file: Any, path: Path) -> tuple[NDArray, str, list[str]]:
    """Return the images, the letters of their axes, and notes."""
    full = [series for series in file.series if not series.keyframe.is_reduced] or file.series
    notes = ["left out the preview images"] if len(full) < len(file.series) else []
    if len(full) == 1:
        check_loadable(full[0].shape, full[0].dtype, path)
        return full[0].asarray(), full[0].axes, notes

    # Pages that were appended one by one make a series each, or one for each number type, out of order.
    pages = sorted((page for series in full for page in series.pages), key=lambda page: page.index)
    if any(page.shape != pages[0].shape for page in pages):
        raise ReadError("its images differ in size, so they cannot be measurements of one scene")
    if len(types := {series.dtype for series in full}) > 1:
        notes.append(f"its pages are of different types ({listing(sorted(map(str, types)))}), and kept their values")
    shape, dtype = (len(pages), *pages[0].shape), np.result_type(*types)
    check_loadable(shape, dtype, path)
    if sum(series.size for series in full) != math.prod(shape):
        raise ReadError("it holds several stacks of images; save the one to read in a file of its own")
    Y = np.empty(shape, dtype)
    for image, page in zip(Y, pages, strict=True):
        image[...] = page.asarray()
    return Y, "", notes


def _refuse_if_cut_short(file: Any) -> None:
    """Tifffile returns the pages that it finds, and tells of the others only in a log that a program may silence."""
    handle = file.filehandle
    handle.seek(file.pages.next_page_offset)
    link = handle.read(file.tiff.offsetsize)  # from the last page found to the next
    last = file.pages[-1]
    end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=False)), default=0)
    promised = (file.imagej_metadata or {}).get("images", 0) * math.prod(last.shape[:2])
    has_gaps = file.is_ome and any(page is None for page in file.series[0].pages)
    is_linked_on = len(link) < file.tiff.offsetsize or (any(link) and not file.is_scanimage)
    if is_linked_on or end > handle.size or has_gaps or sum(series.size for series in file.series) < promised:
        raise ReadError("the file is damaged or cut short: it promises more images than it holds")


def _per_band(declarations: str, role: str, count: int, default: float) -> list[float]:
    """The scales or the offsets that GDAL declares."""
    values = {}
    for attributes, value in re.findall(r"<Item([^>]*)>([^<]*)<", declarations):
        if f'role="{role}"' in attributes and (band := re.search(r'sample="(\d+)"', attributes)):
            values[int(band[1])] = float(value)
    return [values.get(band, default) for band in range(count)]


@contextmanager
def _logged_damage_refused() -> Iterator[None]:
    """On a damaged tag or page, tifffile logs an error and goes on."""
    errors = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return record.levelno < logging.ERROR

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
    if errors:
        raise ReadError(f"the file is damaged or cut short ({clipped(errors[0], 120)})")
