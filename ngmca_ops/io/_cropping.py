"""Keeping the part of the axis that the user asked for."""

from dataclasses import replace

import numpy as np

from ._arrays import taken
from ._errors import ReadError
from ._measurements import Measurements, noted

_ROUNDING = 1e-7  # a position that was stored as float32 still counts as the bound that it was meant to be


def cropped(found: Measurements, low: float, high: float) -> Measurements:
    """Keep the samples of spectra, or the bands of a cube, whose positions lie from ``low`` to ``high``."""
    is_cube = found.Y.ndim > 2
    positions = _band_positions(found) if is_cube else found.axis
    if positions is None:
        cause = "the images have no wavelengths or other positions" if is_cube else "the spectra have no axis"
        raise ReadError(f"{cause}, so range (--range) has nothing to go by")
    slack = _ROUNDING * np.abs(positions)
    kept = np.flatnonzero((positions + slack >= low) & (positions - slack <= high))
    if not kept.size:
        raise ReadError(
            f"nothing lies in the range (--range) from {low:g} to {high:g}: the positions run from "
            f"{positions.min():g} to {positions.max():g}"
        )
    if len(kept) == len(positions):
        return found
    if is_cube:
        found = replace(found, Y=taken(found.Y, kept), labels=found.labels and tuple(found.labels[i] for i in kept))
    else:
        found = replace(found, Y=taken(found.Y, kept, side=1), axis=positions[kept])
    return noted(found, f"kept the {len(kept)} of {len(positions)} {'bands' if is_cube else 'points'} in the range")


def _band_positions(found: Measurements) -> np.ndarray | None:
    try:
        return np.array(found.labels, dtype=np.float64) if found.labels else None
    except ValueError:
        return None
