"""The margins of a table: whether its first row and first column are data, or an axis or labels."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._axes import Verdict, is_counter, is_ordered, is_regular, judge, names_an_axis, names_labels
from .._errors import ReadError, option
from .._options import Options
from .table import Table


@dataclass(frozen=True)
class Margin:
    """The header or the first column, once it is known not to be data."""

    texts: tuple[str, ...] | None = None
    numbers: NDArray[np.float64] | None = None
    name: str = ""
    columns: int = 0  # of numbers, that it was made from

    @property
    def could_be_axis(self) -> bool:
        return self.numbers is not None and is_ordered(self.numbers)

    @property
    def only_counts(self) -> bool:
        return self.numbers is not None and is_counter(self.numbers)


def split_margins(table: Table, options: Options, ask: bool) -> tuple[NDArray, Margin, Margin]:
    """Return the data, the header and the first column."""
    table = _with_named_axis_first(table)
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
    top = Margin(header[columns] if header else None, name=labels[0] if labels and has_top else table.corner)
    if has_top:
        top = replace(top, numbers=np.array(values[0, columns], dtype=np.float64))
    left = Margin(labels[rows] if labels else None)
    if has_left:
        column = columns.start - 1
        name = header[column] if header else ""
        left = Margin(left.texts, np.array(values[rows, column], dtype=np.float64), name, columns=1)
    return values[rows, columns], top, left


def as_labels(numbers: NDArray) -> tuple[str, ...]:
    return tuple(f"{number:.15g}" for number in numbers)


def _split_under_numeric_header(
    table: Table, first: int, stop: int, options: Options
) -> tuple[NDArray, Margin, Margin]:
    assert table.header and table.header_numbers is not None
    values, header, numbers = table.values, table.header, table.header_numbers
    if first == 0 and options.labels != "first-column" and options.axis != "first-column":
        left = Margin(table.row_labels)
    elif (first := max(first, 1)) == 1:
        _refuse_misspelt_start(header[0], numbers[1:stop], values[:, 0])
        left = Margin(table.row_labels, values[:, 0].copy(), header[0], columns=0 if table.row_labels else 1)
    elif table.row_labels:
        left = Margin(table.row_labels)
    elif options.orientation != "columns":
        left = Margin(tuple(" ".join(as_labels(row)) for row in values[:, :first]), columns=first)
    else:
        raise ReadError(
            f"{first} columns could be the axis, where one is expected; pass {option('orientation', 'rows')}"
        )
    top = Margin(header[first:stop], numbers[first:stop], table.corner or (header[0] if first else ""))
    return values[:, first:stop], top, left


def _refuse_misspelt_start(corner: str, *margins: NDArray) -> None:
    """A corner such as "ca. 400" before 402, 404, ... is the first value of the axis, not a heading."""
    if number := re.search(r"\d+([.,]\d+)?", corner):
        for margin in margins:
            if len(margin) > 2 and is_regular(margin) and not is_counter(margin):
                step = margin[1] - margin[0]
                if abs(float(number[0].replace(",", ".")) + step - margin[0]) < 0.1 * abs(step):
                    raise ReadError(f"the axis seems to start at {corner!r}, which is not a number")


def _with_named_axis_first(table: Table) -> Table:
    named = [column for column, name in enumerate(table.header or ()) if names_an_axis(name)]
    if len(named) != 1 or named == [0] or table.row_labels or not is_regular(table.values[:, named[0]]):
        return table
    assert table.header and table.header_numbers is not None
    first = int(is_counter(table.values[:, 0]))  # row numbers stay in front
    order = [column for column in range(len(table.header)) if column not in named]
    order.insert(first, named[0])
    header = tuple(table.header[column] for column in order)
    return replace(table, values=table.values[:, order], header=header, header_numbers=table.header_numbers[order])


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
