"""From a table to measurements: which way the spectra lie, and so which margin is the axis."""

from dataclasses import replace

import numpy as np

from .._axes import is_regular, names_an_axis, names_labels
from .._errors import ReadError, option
from .._measurements import Measurements
from .._options import Options, Orientation
from .margins import Margin, as_labels, split_margins
from .table import Table

_LONG_AXIS = 16  # a shorter run of numbers may as well be the times or concentrations of a few spectra
_ORIENTATION = option("orientation", "rows", "columns")


def arrange(table: Table, options: Options, *, ask: bool = True) -> Measurements:
    """Lay out a table as measurements.

    With ``ask=False``, for binary arrays, doubts are settled by convention: it is all data, with spectra in rows.
    """
    values, top, left = split_margins(table, options, ask)
    if values.size == 0:
        raise ReadError("nothing is left once the axis and labels are set aside")
    orientation, notes = options.orientation, table.notes
    if left_out := table.values.shape[1] - values.shape[1] - left.columns:
        notes += (f"left out {left_out} column(s) of numbers beside the spectra",)
    if orientation is None:
        orientation, reason = _find_orientation(values.shape, top, left, ask)
        if reason:
            other = option("orientation", "columns" if orientation == "rows" else "rows")
            notes += (f"took the spectra to be in {orientation} because {reason}; if not, pass {other}",)

    Y, along, across = (values, top, left) if orientation == "rows" else (values.T, left, top)
    axis = None if options.axis == "none" else along.numbers
    if axis is None and options.axis in ("header", "first-column"):
        raise ReadError(f"the {options.axis} does not hold an axis of numbers; pass {option('axis', 'none')}")
    if axis is not None and not np.isfinite(axis).all():
        raise ReadError(f"the axis has no value at sample {np.isfinite(axis).argmin() + 1}")
    labels = None if options.labels == "none" else across.texts
    if labels is None and across.numbers is not None and options.labels != "none":
        labels = as_labels(across.numbers)

    name = along.name.removeprefix("label \\").strip()
    if axis is None or (orientation == "rows" and name == along.name and not names_an_axis(name)):
        name = ""  # the corner names the labels below it
    found = Measurements(Y, axis, name or None, labels, orientation, notes=notes)
    return _without_stray_axes(found, options) if ask and table.row_labels is None else found


def _find_orientation(shape: tuple[int, ...], top: Margin, left: Margin, ask: bool) -> tuple[Orientation, str]:
    """Return the orientation, and the reason if it is only likely."""
    height, width = shape
    longer: Orientation = "rows" if width >= height else "columns"
    by_length = "they are the longer side"

    if left.could_be_axis and names_an_axis(left.name) and (height >= width or not top.could_be_axis):
        return "columns", ""
    if left.texts and not (left.could_be_axis and height > width):
        return "rows", ""
    if top.could_be_axis and left.could_be_axis:
        if not top.only_counts and (left.only_counts or names_labels(left.name)) and width >= min(height, _LONG_AXIS):
            return "rows", ""
        if top.only_counts and not left.only_counts and height >= min(width, _LONG_AXIS):
            return "columns", ""
        if max(shape) >= 2 * min(shape):
            return longer, by_length
        doubt = "both the header and the first column could be the axis"
    elif top.could_be_axis:
        if width >= min(height, _LONG_AXIS):
            return "rows", ""
        doubt = "the short header could be the axis, or label the columns"
    elif left.could_be_axis:
        if height >= width:
            return "columns", "the first column is long enough for an axis" if left.only_counts else ""
        if left.only_counts or names_labels(left.name):
            return "rows", ""
        doubt = "the first column could be the axis, or label the rows"
    elif 1 in shape:
        return longer, ""
    elif top.texts:
        return longer, by_length if longer == "rows" else ""
    elif longer == "rows" or not ask:
        return "rows", "" if longer == "rows" else "that is the convention"
    else:
        doubt = f"there is no axis or header, and there are more rows ({height}) than columns ({width})"
    raise ReadError(f"the spectra may be in rows or in columns: {doubt}; pass {_ORIENTATION}")


def _without_stray_axes(found: Measurements, options: Options) -> Measurements:
    """Drop the copies of the axis in an "x, y, x, y" export, and refuse any other axis among the spectra."""
    if found.axis is not None and len(found.axis) > 2:
        keep = ~np.all(found.axis == found.Y, axis=1)
        if keep.any() and not keep.all():
            labels = found.labels and tuple(label for label, kept in zip(found.labels, keep, strict=True) if kept)
            found = replace(found, Y=found.Y[keep], labels=labels, notes=(*found.notes, "left out copies of the axis"))
    if options.axis is None and found.Y.shape[1] >= _LONG_AXIS // 2:
        regular = [index for index, spectrum in enumerate(found.Y) if is_regular(spectrum)]
        if regular and 2 * len(regular) <= len(found.Y):
            place = "none" if found.axis is None else "header" if found.orientation == "rows" else "first-column"
            raise ReadError(
                f"spectrum {regular[0] + 1} (in {found.orientation}) looks like an axis; keep one axis, placed first, "
                f"or pass {option('axis', place)} if it is a spectrum"
            )
    return found
