"""From a table to measurements: which way the spectra lie, and so which margin is the axis."""

from dataclasses import replace

from ...support.dimensions import names_an_axis
from .._axes import names_labels
from .._errors import ReadError, listing, option
from .._maps import as_map
from .._measurements import Measurements, as_labels, noted
from .._options import Options, Orientation
from .body import is_label_corner
from .long import read_long
from .margins import Margin, may_label, split_margins
from .ordering import in_usual_order
from .pairs import read_pairs
from .series import with_axis_from_headings
from .table import Table

_LONG_AXIS = 16  # a shorter run of numbers may as well be the times or concentrations of a few spectra
_ORIENTATION = option("orientation", "rows", "columns")


def arrange(table: Table, options: Options, *, ask: bool = True) -> Measurements:
    """Lay out a table as measurements.

    With ``ask=False``, for binary arrays, doubts are settled by convention: it is all data, with spectra in rows.
    """
    table = _with_marked_labels(table, options)
    found = (read_pairs(table, options) if ask else None) or read_long(table, options, ask)
    if found is None:
        table, options = with_axis_from_headings(table, options)
        return _arrange_wide(in_usual_order(table, options, ask), options, ask)
    return noted(replace(found, labels=None) if options.labels == "none" else found, *table.notes)


def _with_marked_labels(table: Table, options: Options) -> Table:
    """Numbers under the corner that :func:`write_csv` writes are labels, however much they look like an axis."""
    if not table.header or table.header_numbers is None or table.row_labels or options.orientation == "columns":
        return table
    if len(table.header) < 2 or not is_label_corner(table.header[0]):
        return table
    labels = as_labels(table.values[:, 0])
    return replace(
        table,
        values=table.values[:, 1:],
        header=table.header[1:],
        header_numbers=table.header_numbers[1:],
        headings=(),
        row_labels=labels,
        label_columns=(labels,),
        corner=table.header[0],
    )


def _arrange_wide(table: Table, options: Options, ask: bool) -> Measurements:
    """Each row, or each column, is one whole spectrum."""
    values, top, left = split_margins(table, options, ask)
    if values.size == 0:
        raise ReadError("nothing is left once the axis and labels are set aside")
    orientation, notes = options.orientation, table.notes + left.notes
    if orientation is None:
        orientation, reason = _find_orientation(values.shape, top, left, ask)
        if reason:
            other = option("orientation", "columns" if orientation == "rows" else "rows")
            notes += (f"took the spectra to be in {orientation} because {reason}; if not, pass {other}",)

    left_out = left.left_out
    if orientation == "rows" and left.numbers is not None and (left.texts or not may_label(left.name)):
        left_out = (left.name, *left_out)
    if left_out:
        names = listing(repr(name) for name in left_out if name)
        notes += (f"left out {len(left_out)} column(s) of numbers beside the spectra{names and f': {names}'}",)

    if orientation == "columns" and len(set(left.texts or ())) > 1:
        notes += ("left out the text beside the spectra",)

    Y, along, across = (values, top, left) if orientation == "rows" else (values.T, left, top)
    axis = None if options.axis == "none" else along.numbers
    if axis is None and options.axis in ("header", "first-column"):
        raise ReadError(f"the {options.axis} does not hold an axis of numbers; leave that option out")
    labels = None if options.labels == "none" else across.texts
    if labels is None and across.numbers is not None and options.labels != "none":
        labels = as_labels(across.numbers)

    name = along.name.removeprefix("label \\").strip()
    if axis is None or (orientation == "rows" and name == along.name and not names_an_axis(name)):
        name = ""  # the corner names the labels below it
    found = Measurements(Y, axis, name or None, labels, orientation, notes=notes)
    if options.maps == "images" and left.positions is not None and orientation == "rows":
        return as_map(found, left.positions[:, 0], left.positions[:, 1], options)
    return found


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
            return "rows", by_length if top.texts else ""
        doubt = "the first column could be the axis, or label the rows"
    elif 1 in shape:
        return longer, ""
    elif top.texts:
        return longer, by_length if longer == "rows" or width >= _LONG_AXIS else ""
    elif longer == "rows" or not ask:
        return "rows", "" if longer == "rows" else "that is the convention"
    else:
        doubt = f"there is no axis or header, and there are more rows ({height}) than columns ({width})"
    raise ReadError(f"the spectra may be in rows or in columns: {doubt}; pass {_ORIENTATION}")
