"""From a table to measurements: which way the spectra lie, and which margins are an axis or labels."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ngmca_ops.io._axes import Verdict, is_counter, is_ordered, is_regular, judge, names_an_axis, names_labels
from ngmca_ops.io._errors import ReadError, option
from ngmca_ops.io._measurements import Measurements
from ngmca_ops.io._options import Options, Orientation
from ngmca_ops.io._table import Table

_LONG_AXIS = 16  # a shorter run of numbers may as well be the times or concentrations of a few spectra
_ORIENTATION = option("orientation", "rows", "columns")


@dataclass(frozen=True)
class _Margin:
    """The header or the first column, once it is known not to be data."""

    texts: tuple[str, ...] | None = None
    numbers: NDArray[np.float64] | None = None
    name: str = ""

    @property
    def could_be_axis(self) -> bool:
        return self.numbers is not None and is_ordered(self.numbers)

    @property
    def only_counts(self) -> bool:
        return self.numbers is not None and is_counter(self.numbers)


def arrange(table: Table, options: Options, *, ask: bool = True) -> Measurements:
    """Lay out a table as measurements.

    With ``ask=False``, for binary arrays, doubts are settled by convention: it is all data, with spectra in rows.
    """
    values, top, left = _split_margins(table, options, ask)
    if values.size == 0:
        raise ReadError("nothing is left once the axis and labels are set aside")
    orientation, notes = options.orientation, table.notes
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
        labels = _as_labels(across.numbers)

    name = along.name.removeprefix("label \\").strip()
    if axis is None or (orientation == "rows" and name == along.name and not names_an_axis(name)):
        name = ""  # the corner names the labels below it
    found = Measurements(Y, axis, name or None, labels, orientation, notes=notes)
    return _without_stray_axes(found, options) if ask and table.row_labels is None else found


def _as_labels(numbers: NDArray) -> tuple[str, ...]:
    return tuple(f"{number:.15g}" for number in numbers)


def _split_margins(table: Table, options: Options, ask: bool) -> tuple[NDArray, _Margin, _Margin]:
    """Return the data, the header and the first column."""
    values, header, numbers = table.values, table.header, table.header_numbers
    if header and numbers is not None:
        # Beside a numeric header, columns headed by a word or by nothing hold times, positions or concentrations.
        (headed,) = np.nonzero(~np.isnan(numbers))
        if headed.size and headed.size == np.ptp(headed) + 1 and (headed.size > 2 or len(header) - headed.size < 2):
            first, stop = headed[0], headed[-1] + 1
            if is_ordered(numbers[first:stop]) or (first < 2 and stop == len(header)):
                return _split_under_numeric_header(table, first, stop, options)

    has_top, has_left = _find_numeric_margins(table, options, ask)
    rows, columns = slice(int(has_top), None), slice(int(has_left), None)
    if has_left and values.shape[1] > 2 and is_counter(values[rows, 0]) and judge(values[rows, 1:].T) is Verdict.AXIS:
        columns = slice(2 if options.axis != "first-column" else 1, None)  # a row number, then the axis

    labels = table.row_labels
    top = _Margin(header[columns] if header else None, name=labels[0] if labels and has_top else table.corner)
    if has_top:
        top = replace(top, numbers=np.array(values[0, columns], dtype=np.float64))
    left = _Margin(labels[rows] if labels else None)
    if has_left:
        column = columns.start - 1
        left = _Margin(left.texts, np.array(values[rows, column], dtype=np.float64), header[column] if header else "")
    return values[rows, columns], top, left


def _split_under_numeric_header(
    table: Table, first: int, stop: int, options: Options
) -> tuple[NDArray, _Margin, _Margin]:
    assert table.header and table.header_numbers is not None
    values, header, numbers = table.values, table.header, table.header_numbers
    if first == 0 and options.labels != "first-column" and options.axis != "first-column":
        left = _Margin(table.row_labels)
    elif (first := max(first, 1)) == 1:
        left = _Margin(table.row_labels, values[:, 0].copy(), header[0])
    elif options.orientation != "columns":
        left = _Margin(table.row_labels or tuple(" ".join(_as_labels(row)) for row in values[:, :first]))
    else:
        raise ReadError(
            f"{first} columns could be the axis, where one is expected; pass {option('orientation', 'rows')}"
        )
    top = _Margin(header[first:stop], numbers[first:stop], table.corner or (header[0] if first else ""))
    return values[:, first:stop], top, left


def _find_numeric_margins(table: Table, options: Options, ask: bool) -> tuple[bool, bool]:
    """Whether the first row, and the first column, of the numbers are margins."""
    top, left = _judge_under_names(table) if table.header else _judge_bare(table.values)
    if table.row_labels and left is Verdict.DOUBTFUL:
        left = Verdict.DATA
    ask = ask and options.axis is None and Verdict.AXIS not in (top, left)
    return _settle("header", top, options, ask), _settle("first-column", left, options, ask)


def _judge_under_names(table: Table) -> tuple[Verdict, Verdict]:
    assert table.header
    name, ordered = table.header[0], is_ordered(table.values[:, 0])
    is_axis = names_an_axis(name) and not all(map(names_an_axis, table.header))
    may_name_a_spectrum = table.row_labels or re.search(r"^$|sample$|spectrum$|\d\d", name.lower())  # "dye, 532 nm"
    if len(table.header) > 1 and (is_axis or names_labels(name) or not name) and (ordered or not may_name_a_spectrum):
        return Verdict.DATA, Verdict.AXIS
    if table.row_labels:
        return Verdict.DATA, Verdict.DATA
    top, left = judge(table.values), judge(table.values.T)
    return top if top is Verdict.AXIS and left is not Verdict.AXIS else Verdict.DATA, left


def _judge_bare(values: NDArray) -> tuple[Verdict, Verdict]:
    top, left = judge(values[:, 1:]), judge(values[1:].T)
    if Verdict.DATA in (top, left) or Verdict.AXIS not in (top, left):
        return judge(values), judge(values.T)
    # Both are in order. Each is a margin, unless the corner is the start of the one that surely is.
    if top is Verdict.DOUBTFUL and _starts_at_corner(values[:, 0]):
        return Verdict.DATA, Verdict.AXIS
    if left is Verdict.DOUBTFUL and _starts_at_corner(values[0]):
        return Verdict.AXIS, Verdict.DATA
    return Verdict.AXIS, Verdict.AXIS


def _starts_at_corner(line: NDArray) -> bool:
    first_step, second_step = np.diff(line[:3].astype(np.float64))
    return bool(0.4 < first_step / second_step < 2.5)


def _settle(place: str, verdict: Verdict, options: Options, ask: bool) -> bool:
    if place in (options.axis, options.labels):
        return True
    axis_place = {"rows": "header", "columns": "first-column", None: place}[options.orientation]
    if options.axis == options.labels == "none" or (options.axis if place == axis_place else options.labels) == "none":
        return False
    if verdict is Verdict.DOUBTFUL and ask:
        line, role = "first row" if place == "header" else "first column", "axis" if place == axis_place else "labels"
        raise ReadError(f"the {line} is in order, and may be the {role} or data; pass {option(role, place, 'none')}")
    return verdict is Verdict.AXIS


def _find_orientation(shape: tuple[int, ...], top: _Margin, left: _Margin, ask: bool) -> tuple[Orientation, str]:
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
    if options.axis is None and found.Y.shape[1] >= _LONG_AXIS:
        regular = [index for index, spectrum in enumerate(found.Y) if is_regular(spectrum)]
        if regular and 2 * len(regular) <= len(found.Y):
            place = "none" if found.axis is None else "header" if found.orientation == "rows" else "first-column"
            raise ReadError(
                f"spectrum {regular[0] + 1} (in {found.orientation}) looks like an axis; keep one axis, placed first, "
                f"or pass {option('axis', place)} if it is a spectrum"
            )
    return found
