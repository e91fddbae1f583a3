"""What reading a file gives."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._errors import clipped
from ._options import Orientation
from ._units import Units


@dataclass(frozen=True, eq=False)
class Measurements:
    """The data in one or several files, and how they were understood.

    Attributes
    ----------
    Y : (m, n) or (m, h, w) array
        One spectrum or image for each measurement. Text gives float64; binary files keep their type. A file that names
        its dimensions may give more of them, such as (channels, depth, h, w).
    axis : (n,) array or None
        The position of each sample, in the order of the file.
    axis_name
        What the file calls the axis, if anything.
    labels
        One name for each measurement, or ``None``. Times, positions along a line and the wavelengths of images are
        spelled so that ``float`` reads them.
    orientation
        How the file held the measurements: in ``"rows"`` (along its first dimension) or in ``"columns"`` (its last).
    sources
        The files that were read.
    notes
        What the reader assumed or left out.
    """

    Y: NDArray
    axis: NDArray[np.float64] | None = None
    axis_name: str | None = None
    labels: tuple[str, ...] | None = None
    orientation: Orientation = "rows"
    sources: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    _units: Units | None = field(default=None, repr=False)  # from the readers, until the files have been joined

    def describe(self) -> str:
        """Sum up what was read in one line, with the notes, if any, on a second."""
        count, *shape = self.Y.shape
        if len(shape) > 1:
            summary = f"{count} {'image' if count == 1 else 'images'} of {' x '.join(map(str, shape))} "
            summary += "pixels" if len(shape) == 2 else "voxels"
        else:
            place = "one file each" if count == len(self.sources) > 1 else f"in {self.orientation}"
            summary = f"{count} {'spectrum' if count == 1 else 'spectra'} of {shape[0]} points, {place}; "
            if self.axis is None:
                summary += "no axis"
            else:
                name = f" {clipped(self.axis_name)!r}" if self.axis_name else ""
                summary += f"axis{name} from {self.axis[0]:g} to {self.axis[-1]:g}"
        if self.labels:
            first, last = clipped(self.labels[0]), clipped(self.labels[-1])
            summary += f"; labelled {first!r}" + (f" to {last!r}" if count > 1 else "")
        return summary + (f"\nNote: {'; '.join(self.notes)}" if self.notes else "")


def noted(found: Measurements, *notes: str) -> Measurements:
    return replace(found, notes=(*found.notes, *notes))


def as_labels(numbers: Iterable[float]) -> tuple[str, ...]:
    # By way of str, so that a float32 keeps its short spelling.
    return tuple(f"{float(str(number)):.15g}" for number in numbers)
