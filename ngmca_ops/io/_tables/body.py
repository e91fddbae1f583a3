"""The block of numbers among rows of cells: its columns, and its rows."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...support.dimensions import names_an_axis
from .._axes import SHORTEST_AXIS, is_ordered, is_regular, names_labels
from .._errors import ReadError, option
from .._numbers import as_numbers, parse_either, parse_number
from .._options import Decimal
from .cells import Row

_ROWS_THAT_SHOW_A_TREND = 4
_NUMBER_AMONG_WORDS = re.compile(r"(^|[\s<>~])[-+]?\d[\d.,]*\W?$")


@dataclass(frozen=True, slots=True)
class TableLine:
    """A row with its cells parsed: ``None`` for text, NaN for missing."""

    line: int
    cells: list[str]
    numbers: list[float | None]
    count: int  # of real numbers


@dataclass(frozen=True)
class Columns:
    values: list[int]
    labels: list[int]
    width: int


def parse_row(row: Row, decimal: Decimal) -> TableLine:
    numbers = [parse_number(cell, decimal) for cell in row.cells]
    return TableLine(row.line, row.cells, numbers, sum(number is not None and number == number for number in numbers))


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def find_columns(records: list[TableLine]) -> Columns:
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
    return Columns(values, labels, width)


def _fault(record: TableLine, columns: Columns, decimal: Decimal) -> str | None:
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


def find_body(records: list[TableLine], columns: Columns, decimal: Decimal) -> list[int]:
    """Locate the rows of data. Text may stand around them and between blocks, but a damaged row never passes for it."""
    faults = [_fault(record, columns, decimal) for record in records]
    sound = [index for index, fault in enumerate(faults) if fault is None]
    if not sound:
        raise ReadError(next(fault for fault, record in zip(faults, records, strict=True) if record.count))

    # A spreadsheet pads a line such as "Laser,532" with empty cells, so only a well filled row proves the start.
    start = next((index for index in sound if 2 * records[index].count > len(columns.values)), sound[0])
    stop = sound[-1] + 1
    is_headed = heads_the_rest(records[start:stop], columns)
    following = next((index for index in sound if index > start), start)
    if _is_described(records[start], records[start + 1 : following], columns):
        start, is_headed = following, True
    while start > 0 and faults[start - 1] is None and not is_headed:
        start -= 1

    titles: set[int] = set()
    for before, after in pairwise(index for index in sound if index >= start):
        if after > before + 1 and _parts_blocks(records, start, before, after, columns):
            titles.update(range(before + 1, after))
        elif damaged := [index for index in range(before + 1, after) if _is_damaged_row(records[index], columns)]:
            raise ReadError(faults[damaged[0]])  # rather than blame a title beside it
    for index in range(start, len(records)):
        if faults[index] and index not in titles:
            record = records[index]
            if not _is_missing_row(record, columns) if index < stop else _begins_as_data(record, columns):
                raise ReadError(faults[index])
    for index in range(0 if is_headed else start):
        record = records[index]
        is_header = lacks_corner(record.cells, columns) or (
            index == 0 and all(parse_either(cell) is not None for cell in record.cells) and None in record.numbers
        )
        if _is_damaged_row(record, columns) and not (is_header or _is_axis_with_names(record, columns)):
            raise ReadError(faults[index] or faults[start - 1])
    if start > 1 and not is_headed and _is_spoilt_first_row(records[start - 2], records[start - 1], columns):
        raise ReadError(faults[start - 1])
    return [index for index in range(start, stop) if index not in titles]


def _begins_as_data(record: TableLine, columns: Columns) -> bool:
    first = columns.values[0]
    return record.count > 0 and bool(cell_at(record.cells, first)) and record.numbers[first] is not None


def _is_damaged_row(record: TableLine, columns: Columns) -> bool:
    return _begins_as_data(record, columns) and 2 * sum(map(bool, record.cells)) > columns.width


def _is_spoilt_first_row(header: TableLine, record: TableLine, columns: Columns) -> bool:
    """Whether a row between the header and the data has numbers but for a first one such as "about 20"."""
    if len(header.cells) != columns.width or len(record.cells) != columns.width or len(columns.values) < 2:
        return False
    first, *others = columns.values
    is_spoilt = record.numbers[first] is None and _NUMBER_AMONG_WORDS.search(record.cells[first])
    is_filled = record.count == len(others) and all(header.cells[column] for column in others)
    return bool(is_spoilt and is_filled and not is_axis_row(record, columns))


def _is_missing_row(record: TableLine, columns: Columns) -> bool:
    is_label_alone = bool(columns.labels) and len(record.cells) == columns.width and not record.count
    return is_label_alone and None not in (record.numbers[column] for column in columns.values)


def _is_axis_with_names(record: TableLine, columns: Columns) -> bool:
    """Whether it is a header such as "400, 402, ..., 700, class". A word in the place of a number is damage."""
    if len(record.cells) <= columns.values[-1] or not is_axis_row(record, columns):
        return False
    numbers = np.array([record.numbers[column] for column in columns.values], dtype=float)
    words = [record.cells[column] for column, number in zip(columns.values, numbers, strict=True) if np.isnan(number)]
    (places,) = np.nonzero(~np.isnan(numbers))
    steps = np.abs(np.diff(numbers[places]))
    has_hole = (steps[np.diff(places) > 1] > 1.5 * np.median(steps)).any()
    return bool(words) and all(word[:1].isalpha() for word in words) and not has_hole


def is_axis_row(record: TableLine, columns: Columns) -> bool:
    numbers = np.array([record.numbers[column] for column in columns.values], dtype=float)
    return record.count >= SHORTEST_AXIS and is_regular(numbers[~np.isnan(numbers)])


def _is_described(first: TableLine, between: list[TableLine], columns: Columns) -> bool:
    """Whether the first row of numbers is an axis, with rows of units or types between it and the data."""
    if not between or any(record.count for record in between):
        return False
    return is_axis_row(first, columns) and any(2 * record.numbers.count(None) > columns.width for record in between)


def _parts_blocks(records: list[TableLine], start: int, before: int, after: int, columns: Columns) -> bool:
    """Whether the text between two rows of data heads a new block: the header returns, or an axis starts again."""
    text = records[before + 1 : after]
    preamble = [record.cells for record in records[:start]]
    novel = [record for record in text if record.cells not in preamble]
    if any(_is_damaged_row(record, columns) or 2 * record.count > columns.width for record in novel):
        return False
    if all(_is_missing_row(record, columns) for record in novel) and len(novel) == len(text):
        return False
    if len(novel) < len(text) or records[after].cells == records[start].cells:
        return True
    rows = [*records[before + 1 - _ROWS_THAT_SHOW_A_TREND : before + 1], records[after]]
    if before + 1 - start < _ROWS_THAT_SHOW_A_TREND or any(len(row.cells) <= columns.values[-1] for row in rows):
        return False
    lines = np.array([[row.numbers[column] for row in rows] for column in columns.values[:3]], dtype=float)
    return any(is_regular(line[:-1]) and (line[-1] - line[1]) * (line[1] - line[0]) < 0 for line in lines)


def lacks_corner(cells: list[str], columns: Columns) -> bool:
    """R, and any table parted by spaces, has no cell above the first column."""
    if len(cells) != columns.width - 1 or columns.values[-1] != len(cells):
        return False
    numbers = as_numbers(cells)
    return bool(np.isnan(numbers).all()) or (len(cells) > 2 and is_ordered(numbers))


def is_label_corner(cell: str) -> bool:
    """Whether it is the corner that :func:`write_csv` writes."""
    return cell == "label" or cell.startswith("label \\")


def heads_the_rest(body: list[TableLine], columns: Columns) -> bool:
    """Whether the first row, though numeric, is marked as a header by its corner."""
    first = min(columns.values + columns.labels)
    if len(body) < 2 or not all(cell_at(record.cells, first) for record in body[1:]):
        return False
    corner = body[0].cells[first]
    top = np.array([body[0].numbers[column] for column in columns.values if body[0].cells[column]], dtype=float)
    if first in columns.labels:
        is_named = names_an_axis(corner) or names_labels(corner)
        return not corner or is_label_corner(corner) or (is_named and is_ordered(top))
    left = np.array([record.numbers[first] for record in body[1:]], dtype=float)
    return not corner and any(len(line) > 2 and is_ordered(line) for line in (top, left))
