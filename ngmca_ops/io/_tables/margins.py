"""The margins of a table: whether its first row and first column are data, or an axis or labels."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...support.dimensions import names_an_axis, position_named
from .._axes import (
    Verdict,
    is_counter,
    is_ordered,
    is_raster,
    is_regular,
    is_regular_where_given,
    judge,
    names_a_coordinate,
    names_labels,
)
from .._errors import ReadError, option
from .._measurements import as_labels
from .._options import Options
from .table import Table

_SMALLEST_RASTER = 6


@dataclass(frozen=True)
class Margin:
    """The header or the first column, once it is known not to be data."""

    texts: tuple[str, ...] | None = None
    numbers: NDArray[np.float64] | None = None
    name: str = ""
    positions: NDArray | None = None  # (rows, 2), where it was made from the x and y of a stage
    left_out: tuple[str, ...] = ()  # the headings of other columns that are not part of the spectra
    notes: tuple[str, ...] = ()

    @property
    def could_be_axis(self) -> bool:
        return self.numbers is not None and is_ordered(self.numbers)

    @property
    def only_counts(self) -> bool:
        return self.numbers is not None and is_counter(self.numbers)


def split_margins(table: Table, options: Options, ask: bool) -> tuple[NDArray, Margin, Margin]:
    """Return the data, the header and the first column."""
    values, header, numbers = table.values, table.header, table.header_numbers
    if header and numbers is not None:
        # Beside a numeric header, columns headed by a word or by nothing hold times, positions or concentrations.
        (headed,) = np.nonzero(~np.isnan(numbers))
        if headed.size and headed.size == np.ptp(headed) + 1 and (headed.size > 2 or len(header) - headed.size < 2):
            first, stop = headed[0], headed[-1] + 1
            if is_ordered(numbers[first:stop]) or (first < 2 and stop == len(header)):
                return _split_under_numeric_header(table, first, stop, options)

    if options.orientation != "columns" and options.labels != "none" and (split := _split_beside_raster(table)):
        return split

    has_top, has_left = _find_numeric_margins(table, options, ask)
    rows, columns = slice(int(has_top), None), slice(int(has_left), None)
    if has_left and _has_axis_after_counter(table, rows):
        columns = slice(2 if options.axis != "first-column" else 1, None)  # a row number, then the axis

    labels = table.row_labels
    top = Margin(header[columns] if header else None, name=labels[0] if labels and has_top else table.corner)
    if has_top:
        top = replace(top, numbers=np.array(values[0, columns], dtype=np.float64))
    left = Margin(labels[rows] if labels else None)
    if has_left:
        column = columns.start - 1
        name = header[column] if header else ""
        left = Margin(left.texts, np.array(values[rows, column], dtype=np.float64), name)
        if column:
            left = replace(left, notes=("left out the first column, which numbers the rows",))
    return values[rows, columns], top, left


def _split_under_numeric_header(
    table: Table, first: int, stop: int, options: Options
) -> tuple[NDArray, Margin, Margin]:
    assert table.header and table.header_numbers is not None
    values, header, numbers = table.values, table.header, table.header_numbers
    if first == 0 and (options.axis == "first-column" or (options.labels == "first-column" and not table.row_labels)):
        first = 1
    left, used = Margin(table.row_labels), []
    if first == 1:
        _refuse_misspelt_start(header[0], numbers[1:stop], values[:, 0])
        left, used = Margin(table.row_labels, values[:, 0].copy(), header[0]), [0]
    elif first and not table.row_labels:
        if options.orientation == "columns":
            rows = option("orientation", "rows")
            raise ReadError(f"{first} columns could be the axis, where one is expected; pass {rows}")
        used = [column for column in range(first) if may_label(header[column])] or list(range(first))
        left = _of_coordinates(values[:, used], [header[column] for column in used])
        used = [column for column in used if may_label(header[column])]

    left = replace(left, left_out=tuple(header[c] for c in (*range(first), *range(stop, len(header))) if c not in used))
    top = Margin(header[first:stop], numbers[first:stop], table.corner or (header[0] if first else ""))
    return values[:, first:stop], top, left


def may_label(name: str) -> bool:
    return len(name) < 2 or names_a_coordinate(name) or names_an_axis(name) or name.startswith("label")


def _split_beside_raster(table: Table) -> tuple[NDArray, Margin, Margin] | None:
    """Set aside two first columns that scan a grid. Any axis stands in the first row, beside their corner."""
    values, names = table.values, list(table.header or ("", ""))[:2]
    if values.shape[1] < 4 or table.row_labels or any(names_an_axis(n) and not position_named(n) for n in names):
        return None
    for start in (0, 1):
        positions = values[start:, :2]
        if len(positions) < _SMALLEST_RASTER or not all(map(is_raster, positions.T)):
            continue
        if len(np.unique(positions, axis=0)) == len(positions) and (not start or is_regular(values[0, 2:])):
            top = Margin(table.header and table.header[2:], values[0, 2:].astype(np.float64) if start else None)
            left = replace(_of_coordinates(positions, names), notes=("took the first two columns for positions",))
            return values[start:, 2:], top, left
    return None


def _of_coordinates(values: NDArray, names: list[str]) -> Margin:
    letters = [position_named(name) for name in names]
    pair = [letters.index("x"), letters.index("y")] if {"x", "y"} <= set(letters) else [0, 1]
    texts = tuple(" ".join(as_labels(row)) for row in values)
    return Margin(texts, positions=values[:, pair] if len(names) > 1 else None)


def _refuse_misspelt_start(corner: str, *margins: NDArray) -> None:
    """A corner such as "ca. 400" before 402, 404, ... is the first value of the axis, not a heading."""
    if number := re.search(r"\d+([.,]\d+)?", corner):
        for margin in margins:
            if len(margin) > 2 and is_regular(margin) and not is_counter(margin):
                step = margin[1] - margin[0]
                if abs(float(number[0].replace(",", ".")) + step - margin[0]) < 0.1 * abs(step):
                    raise ReadError(f"the axis seems to start at {corner!r}, which is not a number")


def _has_axis_after_counter(table: Table, rows: slice) -> bool:
    values = table.values[rows]
    if values.shape[1] <= 2 or not is_counter(values[:, 0]):
        return False
    is_named = bool(table.header and names_an_axis(table.header[1]) and not re.search(r"\d\d", table.header[1]))
    return (is_named and is_regular_where_given(values[:, 1])) or judge(values[:, 1:].T) is Verdict.AXIS


def _find_numeric_margins(table: Table, options: Options, ask: bool) -> tuple[bool, bool]:
    """Whether the first row, and the first column, of the numbers are margins."""
    top, left = _judge_under_names(table) if table.header else _judge_bare(table.values)
    if table.row_labels and left is Verdict.DOUBTFUL:
        left = Verdict.DATA
    ask = ask and options.axis is None and Verdict.AXIS not in (top, left)
    has_top, has_left = _settle("header", top, options, ask), _settle("first-column", left, options, ask)
    # Where text fills the place that an option names, the numbers next to it are not what the option means.
    if table.header and top is not Verdict.AXIS:
        has_top = options.axis == "header" and is_ordered(table.values[0, int(has_left) :])
    if table.row_labels and left is not Verdict.AXIS:
        has_left = options.axis == "first-column" and is_ordered(table.values[int(has_top) :, 0])
    return has_top, has_left


def _judge_under_names(table: Table) -> tuple[Verdict, Verdict]:
    assert table.header
    name, ordered = table.header[0], is_ordered(table.values[:, 0])
    is_axis = names_an_axis(name) and not all(map(names_an_axis, table.header))
    may_name_a_spectrum = table.row_labels or re.search(r"^$|sample$|spectrum$|\d\d", name.lower())  # "dye, 532 nm"
    if len(table.header) > 1 and (is_axis or names_labels(name) or not name) and (ordered or not may_name_a_spectrum):
        return Verdict.DATA, Verdict.AXIS
    if len(set(table.row_labels or ())) > 1:  # one remark on every row names none of them
        return Verdict.DATA, Verdict.DATA
    if _has_axis_after_counter(table, slice(None)):
        return Verdict.DATA, Verdict.AXIS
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
