"""TIFF stacks, through tifffile. Pages, or the channels of one page, are the measurements."""

import html
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from ...support.dimensions import our_order
from .._arrays import calibrated, check_loadable
from .._checks.dropping import without
from .._errors import ReadError, clipped, import_extra, listing
from .._measurements import Measurements, as_labels, noted
from .._options import Options
from .._sizes import COPIES_AS_OBJECTS, check_size
from .._units import Units
from .._variables import Variable, from_variables

_NO_DATA_TAG, _GDAL_TAG = 42113, 42112
_DIMENSIONS = {"X": "x", "Y": "y", "C": "channel", "S": "channel", "E": "wavelength"}  # by tifffile's letters
_POLYNOMIALS, _UNCALIBRATED = (0, 1, 2, 3), 20  # ImageJ's codes for curves of degree 1 to 4, and for none


def read(path: Path, options: Options) -> Measurements:
    tifffile = import_extra("tifffile", "tiff", "TIFF files")
    with _logged_damage_refused(), tifffile.TiffFile(path) as file:
        ome = file.ome_metadata or ""
        for pixels in re.findall(r"<(?:\w+:)?Pixels\s[^>]*", ome):  # tifffile would list every page that is declared
            sizes = {letter: int(size) for letter, size in re.findall(r'\bSize([XYZCT])="(\d+)"', pixels)}
            check_size(tuple(sizes.values()), np.uint8)
            check_size(tuple(sizes.get(letter, 1) for letter in "ZCT"), copies=COPIES_AS_OBJECTS)
        if not file.series:
            raise ReadError("the file is damaged or holds no image")
        _refuse_if_cut_short(file)
        first, imagej = file.series[0].keyframe, file.imagej_metadata or {}
        try:
            Y, axes, notes = _load(file)
        except (ValueError, ImportError) as error:
            if "imagecodecs" in str(error) or isinstance(error, ImportError):
                import_extra("imagecodecs", "tiff", "TIFF files with this compression")
            raise
        no_data, gdal = (first.tags.valueof(tag, "") for tag in (_NO_DATA_TAG, _GDAL_TAG))
        has_alpha = any(first.extrasamples) and first.samplesperpixel in (2, 4)

    if Y.ndim < 3:
        Y, axes = np.atleast_2d(Y)[None], "CYX"
    names = tuple("z" if letter == "Z" and Y.ndim > 3 else _DIMENSIONS.get(letter, "") for letter in axes)
    found = from_variables({"Y": Variable(Y.shape, lambda: Y, names=names)}, options)
    side = {"rows": 0, "columns": -1, None: (our_order(names) or [0])[0]}[options.orientation]
    labels = None if options.labels == "none" else _labels(ome, imagej, gdal, axes[side], len(found.Y))
    units = Units(values=str(imagej.get("vunit", "")) or _per_band(gdal, "unittype", 1)[0])
    found = replace(found, labels=labels, notes=tuple(notes), _units=units)
    if has_alpha and axes[side] == "S" and Y.dtype.kind == "u" and (found.Y[-1] == np.iinfo(Y.dtype).max).all():
        found = without(found, [len(found.Y) - 1], "left out the alpha channel")
    return _with_imagej_curve(_with_gdal_scales(found, gdal, no_data.strip()), imagej)


def _with_gdal_scales(found: Measurements, gdal: str, no_data: str) -> Measurements:
    if no_data and (marked := calibrated(found.Y, missing=[float(no_data.replace(",", "."))])) is not found.Y:
        found = noted(replace(found, Y=marked), f"read the no-data value {no_data} as missing")
    gains, offsets = (
        np.array([float(text or default) for text in _per_band(gdal, role, len(found.Y))], ndmin=found.Y.ndim).T
        for role, default in (("scale", 1), ("offset", 0))
    )
    Y = calibrated(found.Y, gains, offsets)
    return found if Y is found.Y else noted(replace(found, Y=Y), "applied the file's scales and offsets")


def _with_imagej_curve(found: Measurements, imagej: dict[str, Any]) -> Measurements:
    if (curve := imagej.get("cf", _UNCALIBRATED)) == _UNCALIBRATED:
        return found
    if curve not in _POLYNOMIALS:
        return noted(found, "kept the raw values, since ImageJ's curve is no polynomial; to apply it, save as 32-bit")
    check_size(found.Y.shape, copies=3)
    Y = polyval(found.Y.astype(np.float64), [imagej.get(f"c{power}", 0) for power in range(curve + 2)])
    return noted(replace(found, Y=Y), "applied ImageJ's calibration")


def _labels(ome: str, imagej: dict[str, Any], gdal: str, letter: str, count: int) -> tuple[str, ...] | None:
    """The names or the times of the images, which lie along the axis ``letter``, if the file gives one for each."""
    choices = [_per_band(gdal, "description", count), imagej.get("Labels", ())]
    if ome and letter == "C":
        channels = ElementTree.fromstring(ome).findall("{*}Image[1]/{*}Pixels/{*}Channel")
        choices += [[channel.get(key) for channel in channels] for key in ("Name", "Fluor", "EmissionWavelength")]
    if letter == "T" and imagej.get("finterval"):
        choices.append(as_labels(imagej["finterval"] * np.arange(count)))
    fitting = (names for names in choices if isinstance(names, list | tuple) and len(names) == count and all(names))
    return next((tuple(name.partition("\n")[0] for name in names) for names in fitting), None)


def _load(file: Any) -> tuple[NDArray, str, list[str]]:
    """Return the images, the letters of their axes, and notes."""
    full = [series for series in file.series if not series.keyframe.is_reduced] or file.series
    notes = ["left out the preview images"] if len(full) < len(file.series) else []
    if len(full) == 1:
        check_loadable(full[0].shape, full[0].dtype)
        return full[0].asarray(), full[0].axes, notes

    # Pages that were appended one by one make a series each, or one for each number type, out of order.
    pages = sorted((page for series in full for page in series.pages), key=lambda page: page.index)
    if any(page.shape != pages[0].shape for page in pages):
        raise ReadError("its images differ in size, so they cannot be measurements of one scene")
    if len(types := {series.dtype for series in full}) > 1:
        notes.append(f"its pages are of different types ({listing(sorted(map(str, types)))}), and kept their values")
    shape, dtype = (len(pages), *pages[0].shape), np.result_type(*types)
    check_loadable(shape, dtype)
    if sum(series.size for series in full) != math.prod(shape):
        raise ReadError("it holds several stacks of images; save the one to read in a file of its own")
    Y = np.empty(shape, dtype)
    for image, page in zip(Y, pages, strict=True):
        image[...] = page.asarray()
    return Y, "I" + full[0].keyframe.axes, notes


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
    if has_gaps:
        raise ReadError("it promises more images than it holds: it is cut short, or other files of its set are absent")
    if is_linked_on or end > handle.size or sum(series.size for series in file.series) < promised:
        raise ReadError("the file is damaged or cut short: it promises more images than it holds")


def _per_band(declarations: str, role: str, count: int) -> list[str]:
    """What GDAL declares for each band, such as its scale, or an empty text."""
    values = {}
    for attributes, value in re.findall(r"<Item([^>]*)>([^<]*)<", declarations):
        if f'role="{role}"' in attributes and (band := re.search(r'sample="(\d+)"', attributes)):
            values[int(band[1])] = html.unescape(value)
    return [values.get(band, "") for band in range(count)]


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
