"""TIFF stacks, through tifffile. Pages, or the channels of one page, are the measurements."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._arrays import check_loadable
from .._errors import ReadError, import_extra
from .._measurements import Measurements
from .._options import Options


def read_tiff(path: Path, options: Options) -> Measurements:
    tifffile = import_extra("tifffile", "tiff", "TIFF files")
    with _logged_damage_refused(), tifffile.TiffFile(path) as file:
        series = file.series
        if not series:
            raise ReadError("the file is damaged or holds no image")
        shape, axes = series[0].shape, series[0].axes
        if any(other.shape != shape for other in series):
            raise ReadError("its images differ in size, so they cannot be measurements of one scene")
        # Pages that were appended one by one each make a series.
        stacked = shape if len(series) == 1 else (len(series), *shape)
        check_loadable(stacked, series[0].dtype, path)
        if len(series) == 1:
            Y = series[0].asarray()
        else:
            Y = np.empty(stacked, series[0].dtype)
            for image, page in zip(Y, series, strict=True):
                image[...] = page.asarray()

    if Y.ndim < 3:
        return Measurements(np.atleast_2d(Y)[None])
    orientation = options.orientation or ("columns" if axes == "YXS" else "rows")
    return Measurements(Y if orientation == "rows" else np.moveaxis(Y, -1, 0), orientation=orientation)


@contextmanager
def _logged_damage_refused() -> Iterator[None]:
    """On a stack that is cut short, tifffile logs an error and returns the pages that it found."""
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
        raise ReadError(f"the file is damaged or cut short ({errors[0]})")
