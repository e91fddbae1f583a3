"""Spectra that were measured on a grid of positions, as one image for each point of their axis."""

import numpy as np
from numpy.typing import NDArray

from ._errors import option
from ._measurements import Measurements, as_labels, noted
from ._options import Options

_SMALLEST_SIDE = 3  # two lines of points show no shapes
_JITTER = 0.2  # of the largest step: a stage records where it really stopped


def as_map(found: Measurements, x: NDArray, y: NDArray, options: Options) -> Measurements:
    """Return images (n, h, w), with y down and x across, if the positions fill a grid, and else the spectra."""
    if options.maps == "spectra" or not np.isfinite([x, y]).all():
        return found
    for jitter in (0, _JITTER):
        rows, columns = _ranks(y, jitter), _ranks(x, jitter)
        height, width = rows.max() + 1, columns.max() + 1
        pixels = rows * width + columns
        if height * width == len(pixels) == len(np.unique(pixels)):
            break
    else:
        return found
    if min(height, width) < 2:
        return found
    if min(height, width) < _SMALLEST_SIDE and options.maps is None:
        return noted(found, f"for images of {height} x {width} pixels, pass {option('maps', 'images')}")
    images = np.ascontiguousarray(found.Y.T[:, np.argsort(pixels)]).reshape(-1, height, width)
    note = f"made images of the grid of positions; for spectra, pass {option('maps', 'spectra')}"
    labels = None if found.axis is None else as_labels(found.axis)
    return Measurements(images, labels=labels, notes=(*found.notes, note), _units=found._units)


def label_by_positions(coordinates: list[NDArray]) -> tuple[str, ...] | None:
    """Spell the coordinates that vary, so that a series along one of them has plain numbers for labels."""
    varying = [as_labels(line) for line in coordinates if (line != line[0]).any()]
    return tuple(map(" ".join, zip(*varying, strict=True))) or None


def _ranks(line: NDArray, jitter: float) -> NDArray[np.intp]:
    levels, index = np.unique(line, return_inverse=True)
    gaps = np.diff(levels)
    return np.r_[0, np.cumsum(gaps > jitter * gaps.max(initial=0))][index]
