"""From rows of cells to a table: the block of numbers, the header above it and the labels beside it."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._axes import is_ordered, names_an_axis, names_labels
from .._errors import ReadError, option
from .._labels import SUMMARY, unprotect
from .._numbers import parse_either, parse_number
from .._options import Decimal
from .cells import Row

_UNIT = re.compile(r"(?<=\d)\s*(nm|[\u00b5\u03bcu]m|ppm|k?eV|[kMGT]?Hz|cm\W{0,3}[1\u00b9]|1/cm)$")


@dataclass(frozen=True)
class Table:
    """Numbers, and the text around them. The first row or column of ``values`` may yet prove to be an axis."""

    values: NDArray
    header: tuple[str, ...] | None = None  # one cell for each column of values
    header_numbers: NDArray[np.float64] | None = None  # the same as numbers, NaN for text
    row_labels: tuple[str, ...] | None = None
    corner: str = ""  # the header's cell above the row labels
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Record:
    """A row with its cells parsed: ``None`` for text, NaN for missing."""

    line: int
    cells: list[str]
    numbers: list[float | None]
    count: int  # of real numbers


@dataclass(frozen=True)
class _Columns:
    values: list[int]
    labels: list[int]
    width: int


def find_table(rows: list[Row], decimal: Decimal) -> Table:
    records = [_parse(row, decimal) for row in rows if not row.is_comment]
    if not any(record.count for record in records):
        raise ReadError(
            f"it holds no table of numbers outside comments; if it does, pass {option('delimiter', 'MARK')}"
        )
    columns = _find_columns(records)
    start, stop = _find_body(records, columns, decimal)
    body = records[start:stop]
    notes = [f"left out the text from line {record.line} on" for record in records[stop : stop + 1]]
    if len(body) > 1 and set(body[0].cells) <= {"-", ""}:
        body = body[1:]  # a row of units, where there are none
    if _is_summary(body, columns):
        notes.append(f"left out line {body.pop().line}, which sums up the others")

    header = _find_header(records[:start], columns)
    if header is None and _heads_the_rest(body, columns):
        header, body = body[0].cells, body[1:]
    if header is None:
        header = _commented_header([row for row in rows if row.line < body[0].line], columns)

    for record in records[:start]:
        if 2 * record.count > columns.width and header not in (record.cells, ["", *record.cells]):
            notes.append(f"left out the numbers on line {record.line}, above the table")

    table = Table(_values(body, columns), notes=tuple(notes))
    if columns.labels:
        labels = [[unprotect(_cell(record.cells, column)) for column in columns.labels] for record in body]
        table = replace(table, row_labels=tuple(" ".join(filter(None, cells)) for cells in labels))
    if header is not None:
        cells = [_cell(header, column) for column in columns.values]
        table = replace(
            table,
            header=tuple(map(unprotect, cells)),
            header_numbers=np.array([_header_number(cell, decimal) for cell in cells], dtype=float),
            corner=unprotect(_cell(header, columns.labels[0])) if columns.labels else "",
        )
    return table


def _values(body: list[_Record], columns: _Columns) -> NDArray[np.float64]:
    return np.array([[record.numbers[column] for column in columns.values] for record in body], dtype=float)


def _is_summary(body: list[_Record], columns: _Columns) -> bool:
    """Whether the last row is labelled as a total or a mean, which would pass for one more mixture."""
    return len(body) > 2 and any(SUMMARY.fullmatch(_cell(body[-1].cells, column)) for column in columns.labels)


def _parse(row: Row, decimal: Decimal) -> _Record:
    numbers = [parse_number(cell, decimal) for cell in row.cells]
    return _Record(row.line, row.cells, numbers, int(np.sum(~np.isnan(np.array(numbers, dtype=float)))))


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _header_number(cell: str, decimal: Decimal) -> float | None:
    cell = _UNIT.sub("", cell)
    number = parse_number(cell, decimal)
    return parse_either(cell) if number is None else number  # exports may localise the data and not the header


def _find_columns(records: list[_Record]) -> _Columns:
    """Sort the columns into values and labels, from the rows of the width that holds most numbers."""
    widths: Counter[int] = Counter()
    for record in reversed(records):  # in a tie, the data are below the header
        widths[len(record.cells)] += record.count
    width = widths.most_common(1)[0][0]
    typical = [record for record in records if len(record.cells) == width and record.count]

    values: list[int] = []
    labels: list[int] = []
    for column in range(width):
        filled = [record.numbers[column] for record in typical if record.cells[column]]
        texts = filled.count(None)
        # Text on the first rows alone is a header or a preamble, however long.
        if 2 * texts > len(filled) and None in filled[-3:] and (filled[-1] is None or None in filled[texts:]):
            labels.append(column)
        elif filled or (values and any(any(record.cells[column:]) for record in typical)):
            values.append(column)
    if not values:
        raise ReadError(f"no column holds only numbers; check the file, or pass {option('delimiter', 'MARK')}")
    return _Columns(values, labels, width)


def _fault(record: _Record, columns: _Columns, decimal: Decimal) -> str | None:
    """Why a row is not a row of data, if it is not."""
    if len(record.cells) <= columns.values[-1] or any(record.cells[columns.width :]):
        return f"line {record.line} has {len(record.cells)} cells where the others have {columns.width}"
    for column in columns.values:
        if record.numbers[column] is None:
            cell = record.cells[column]
            fault = f"line {record.line}, column {column + 1}: {cell[:40]!r} is not a number"
            if parse_either(cell) is None:
                return f"{fault}; correct it, or leave the cell empty if the value is missing"
            return f"{fault} with {decimal!r} as the decimal mark; use one mark, and pass {option('decimal', '.', ',')}"
    if not any(record.cells[column] for column in columns.values):
        return f"line {record.line} has no values"
    return None


def _find_body(records: list[_Record], columns: _Columns, decimal: Decimal) -> tuple[int, int]:
    """Locate the rows of data. Text may come before and after them, but a damaged row never passes for such text."""
    faults = [_fault(record, columns, decimal) for record in records]
    sound = [index for index, fault in enumerate(faults) if fault is None]
    if not sound:
        raise ReadError(next(fault for fault, record in zip(faults, records, strict=True) if record.count))

    # A spreadsheet pads a line such as "Laser,532" with empty cells, so only a well filled row proves the start.
    start = next((index for index in sound if 2 * records[index].count > len(columns.values)), sound[0])
    stop = sound[-1] + 1
    is_headed = _heads_the_rest(records[start:stop], columns)
    while start > 0 and faults[start - 1] is None and not is_headed:
        start -= 1

    def begins_as_data(record: _Record) -> bool:
        first = columns.values[0]
        return record.count > 0 and bool(_cell(record.cells, first)) and record.numbers[first] is not None

    for index in range(start, len(records)):
        is_label_alone = columns.labels and len(records[index].cells) == columns.width and not records[index].count
        is_missing_row = is_label_alone and None not in (records[index].numbers[column] for column in columns.values)
        if faults[index] and (not is_missing_row if index < stop else begins_as_data(records[index])):
            raise ReadError(faults[index])
    for index in range(0 if is_headed else start):
        record = records[index]
        is_header = _lacks_corner(record.cells, columns) or (
            index == 0 and all(parse_either(cell) is not None for cell in record.cells) and None in record.numbers
        )
        if begins_as_data(record) and 2 * sum(map(bool, record.cells)) > columns.width and not is_header:
            raise ReadError(faults[index] or faults[start - 1])
    return start, stop


def _lacks_corner(cells: list[str], columns: _Columns) -> bool:
    """R, and any table parted by spaces, has no cell above the first column."""
    if len(cells) != columns.width - 1 or columns.values[-1] != len(cells):
        return False
    numbers = np.array([parse_either(cell) for cell in cells], dtype=float)
    return bool(np.isnan(numbers).all()) or (len(cells) > 2 and is_ordered(numbers))


def _find_header(above: list[_Record], columns: _Columns) -> list[str] | None:
    """Of the rows just above the data that name its columns, prefer an axis, and then distinct names to units."""
    candidates = []
    for record in reversed(above):
        cells = ["", *record.cells] if _lacks_corner(record.cells, columns) else record.cells
        named = sum(bool(_cell(cells, column)) for column in columns.values)
        if 2 * named >= len(columns.values) and columns.values[-1] < len(cells) and not any(cells[columns.width :]):
            if named > 1 or len(columns.values) == 1 or not cells[0]:
                candidates.append(cells)
        elif candidates:
            break

    def merit(cells: list[str]) -> tuple[bool, ...]:
        numbers = np.array([parse_either(cell) for cell in cells[columns.values[0] + 1 :]], dtype=float)
        return is_ordered(numbers), len(set(filter(None, cells))) > 2, names_an_axis(cells[0])

    return max(candidates, key=merit, default=None)


def _heads_the_rest(body: list[_Record], columns: _Columns) -> bool:
    """Whether the first row, though numeric, is marked as a header by its corner."""
    first = min(columns.values + columns.labels)
    if len(body) < 2 or not all(_cell(record.cells, first) for record in body[1:]):
        return False
    corner = body[0].cells[first]
    top = np.array([body[0].numbers[column] for column in columns.values if body[0].cells[column]], dtype=float)
    if first in columns.labels:
        is_named = names_an_axis(corner) or names_labels(corner)
        return corner in ("", "label") or corner.startswith("label \\") or (is_named and is_ordered(top))
    left = np.array([record.numbers[first] for record in body[1:]], dtype=float)
    return not corner and any(len(line) > 2 and is_ordered(line) for line in (top, left))


def _commented_header(above: list[Row], columns: _Columns) -> list[str] | None:
    """A header behind a comment mark, as numpy.savetxt writes it."""
    if not above or not above[-1].is_comment or len(above[-1].cells) != columns.width:
        return None
    cells = [cell.lstrip("#") for cell in above[-1].cells]
    numbers = np.array([parse_either(cell) for cell in cells], dtype=float)
    is_names = np.isnan(numbers).all() and names_an_axis(cells[0]) and not re.search("[=:]", "".join(cells))
    return cells if is_names or (len(cells) > 3 and is_ordered(numbers[1:])) else None
