"""From rows of cells to a table: the block of numbers, the header above it and the labels beside it."""

import re
from bisect import bisect
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...support.dimensions import names_an_axis
from .._axes import SHORTEST_AXIS, is_ordered, names_a_coordinate, names_labels
from .._errors import ReadError, listing, option
from .._labels import SUMMARY, unprotect
from .._numbers import as_numbers, parse_either, parse_number
from .._options import Decimal
from .body import (
    Columns,
    TableLine,
    cell_at,
    find_body,
    find_columns,
    heads_the_rest,
    is_axis_row,
    lacks_corner,
    parse_row,
)
from .cells import Row
from .surroundings import names_first_column

_UNIT = re.compile(r"(?<=\d)\s*(nm|[\u00b5\u03bcu]m|ppm|k?eV|[kMGT]?Hz|cm\W{0,3}[1\u00b9]|1/cm)$")
_MOST_HEADINGS = 4
_UNIT_OR_TYPE = re.compile(r"[(\[].*[)\]]|[cdst]|continuous|discrete|string|float\d*|double|int\d*|numeric|text")


@dataclass(frozen=True)
class Table:
    """Numbers, and the text around them. The first row or column of ``values`` may yet prove to be an axis."""

    values: NDArray
    header: tuple[str, ...] | None = None  # one cell for each column of values
    header_numbers: NDArray[np.float64] | None = None  # the same as numbers, NaN for text
    row_labels: tuple[str, ...] | None = None
    corner: str = ""  # the header's cell above the row labels
    notes: tuple[str, ...] = ()
    headings: tuple[tuple[str, ...], ...] = ()  # the rows just above, which may name the columns of values too
    label_columns: tuple[tuple[str, ...], ...] = ()  # the columns of text that make up the row labels
    captions: Mapping[int, list[list[str]]] = field(default_factory=dict)  # the text, if any, in a gap above a row


def find_table(rows: list[Row], decimal: Decimal) -> Table:
    records = [parse_row(row, decimal) for row in rows if not row.is_comment]
    if not any(record.count for record in records):
        raise ReadError(
            f"it holds no table of numbers outside comments; if it does, pass {option('delimiter', 'MARK')}"
        )
    columns = find_columns(records)
    indices = find_body(records, columns, decimal)
    above, body, below = records[: indices[0]], [records[index] for index in indices], records[indices[-1] + 1 :]
    notes = [f"left out the text from line {record.line} on" for record in below[:1]]
    if len(body) > 1 and set(body[0].cells) <= {"-", ""}:
        body = body[1:]  # a row of units, where there are none
    if _is_summary(body, columns):
        notes.append(f"left out line {body.pop().line}, which sums up the others")

    header = _choose_header(_find_headings(above, columns), columns)
    may_yield = header is None or (not _merit(header, columns)[0] and is_axis_row(body[0], columns))
    if may_yield and heads_the_rest(body, columns):
        header, body = body[0].cells, body[1:]
    if header is None:
        header = _commented_header([row for row in rows if row.line < body[0].line], columns)
    if header is not None and len(unique := [record for record in body if record.cells != header]) < len(body):
        body = unique or body
        notes.append("left out copies of the header")

    unused = [record for record in above if (header or [])[1:] not in (record.cells[1:], record.cells)]
    if lines := listing(str(record.line) for record in unused if 2 * record.count > columns.width):
        notes.append(f"left out the numbers on line {lines}, above the table")

    used = {*columns.values, *columns.labels}
    if empty := [name for column, name in enumerate(header or ()) if name and column > max(used)]:
        notes.append(f"left out {listing(map(repr, empty))}, under which there are no values")

    table = Table(_values(body, columns), notes=tuple(notes), captions=_captions(rows, body))
    nearest = (record.cells for record in above[-_MOST_HEADINGS:])
    table = replace(table, headings=tuple(tuple(unprotect(cell_at(row, c)) for c in columns.values) for row in nearest))
    if columns.labels:
        labels = [[unprotect(cell_at(record.cells, column)) for column in columns.labels] for record in body]
        joined = tuple(" ".join(filter(None, cells)) for cells in labels)
        table = replace(table, row_labels=joined, label_columns=tuple(zip(*labels, strict=True)))
    if header is not None:
        cells = [cell_at(header, column) for column in columns.values]
        table = replace(
            table,
            header=tuple(map(unprotect, cells)),
            header_numbers=np.array([_header_number(cell, decimal) for cell in cells], dtype=float),
            corner=unprotect(cell_at(header, columns.labels[0])) if columns.labels else "",
        )
    return table


def _values(body: list[TableLine], columns: Columns) -> NDArray[np.float64]:
    return np.array([[record.numbers[column] for column in columns.values] for record in body], dtype=float)


def _is_summary(body: list[TableLine], columns: Columns) -> bool:
    """Whether the last row is labelled as a total or a mean, which would pass for one more mixture."""
    return len(body) > 2 and any(SUMMARY.fullmatch(cell_at(body[-1].cells, column)) for column in columns.labels)


def _captions(rows: list[Row], body: list[TableLine]) -> dict[int, list[list[str]]]:
    lines = [record.line for record in body]
    gaps = (index for index, (before, after) in enumerate(pairwise(lines), 1) if after > before + 1)
    captions: dict[int, list[list[str]]] = {index: [] for index in gaps}
    for row in rows:
        index = bisect(lines, row.line)
        if index < len(lines) and lines[index - 1] != row.line:
            captions.setdefault(index, []).append(row.cells)
    return captions


def _header_number(cell: str, decimal: Decimal) -> float | None:
    cell = _UNIT.sub("", cell)
    number = parse_number(cell, decimal)
    return parse_either(cell) if number is None else number  # exports may localise the data and not the header


def _find_headings(above: list[TableLine], columns: Columns) -> list[list[str]]:
    """The rows just above the data that name its columns, the nearest first."""
    candidates = []
    for record in reversed(above):
        cells = ["", *record.cells] if lacks_corner(record.cells, columns) else record.cells
        named = sum(bool(cell_at(cells, column)) for column in columns.values)
        if 2 * named >= len(columns.values) and columns.values[-1] < len(cells) and not any(cells[columns.width :]):
            if named > 1 or len(columns.values) == 1 or not cells[0]:
                candidates.append(cells)
        elif candidates:
            break
    return candidates


def _choose_header(headings: list[list[str]], columns: Columns) -> list[str] | None:
    """Rows such as ``Gain, 2, 4, 4`` above a heading of words are settings. They count only as names that it lacks."""
    words = next((cells for cells in headings if np.isnan(as_numbers(cells)).all()), None)
    if words and words[0] and columns.values[0] == 0 and len(columns.values) > 1:
        spectra = slice(1, columns.values[-1] + 1)
        # Names above pairs of columns leave the second cell empty.
        keyed = [row for row in headings[headings.index(words) + 1 :] if parse_either(row[0]) is None and row[1]]
        are_settings = names_first_column(words)
        settings = [row for row in keyed if not names_an_axis(row[0]) and (are_settings or row[0][-1] in ":=")]
        headings = [row for row in headings if row not in settings]
        if not _tell_apart(words[spectra]) and (naming := [row for row in settings if _tell_apart(row[spectra])]):
            return [words[0], *max(naming, key=lambda row: names_labels(row[0].rstrip(":= ")))[1:]]
    return max(headings, key=lambda cells: _merit(cells, columns), default=None)


def _tell_apart(cells: list[str]) -> bool:
    """Whether they are distinct words, or numbers in order."""
    names = list(filter(None, cells))
    is_word = np.isnan(numbers := as_numbers(names))
    return len(set(names)) == len(names) if is_word.all() else not is_word.any() and is_ordered(numbers)


def _merit(cells: list[str], columns: Columns) -> tuple[bool, ...]:
    """The header is an axis rather than names, and distinct names rather than units or types."""
    numbers = as_numbers(cells[columns.values[0] + 1 :])
    given = numbers[~np.isnan(numbers)]
    is_axis = 2 * len(given) > len(numbers) and len(given) >= min(len(numbers), SHORTEST_AXIS) and is_ordered(given)
    names = set(filter(None, cells))
    is_units = all(map(_UNIT_OR_TYPE.fullmatch, names))
    is_data = not is_axis and len(numbers) > 1 and not np.isnan(numbers).any()  # such as the pH of each sample
    return is_axis, not is_units, not is_data, len(names) > 2, names_an_axis(cells[0])


def _commented_header(above: list[Row], columns: Columns) -> list[str] | None:
    """A header behind a comment mark, as numpy.savetxt and Renishaw's WiRE write it."""
    if not above or not above[-1].is_comment:
        return None
    cells = [cell.lstrip("#") for cell in above[-1].cells if cell or len(above[-1].cells) == columns.width]
    if len(cells) != columns.width:
        return None
    numbers = as_numbers(cells)
    first = next((cell for cell in cells if names_an_axis(cell) or not names_a_coordinate(cell)), "")
    is_names = np.isnan(numbers).all() and names_an_axis(first) and not re.search("[=:]", "".join(cells))
    return cells if is_names or (len(cells) > 3 and is_ordered(numbers[1:])) else None
