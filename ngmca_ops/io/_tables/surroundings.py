"""What stands around a table and could pass for a part of it: stray cells, and rows of settings."""

from dataclasses import replace
from itertools import zip_longest

from ...support.dimensions import names_an_axis
from .._axes import SHORTEST_AXIS, names_a_coordinate
from .._errors import listing
from .._numbers import is_number
from .cells import Row

_SPARSE = 4  # a column of stray cells is this many times emptier than the fullest
_FAR = 2  # empty lines


def without_strays(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Leave out a few cells beyond an empty column, and lone numbers far below the table. Return a note too."""
    columns = list(zip_longest(*(row.cells for row in rows if not row.is_comment), fillvalue=""))
    counts = [len(column) - column.count("") for column in columns]
    width, fullest = len(columns), max(counts, default=0)
    for index in reversed(range(width)):
        if not counts[index]:
            width = index
        elif _SPARSE * counts[index] > fullest or sum(map(is_number, columns[index])) >= SHORTEST_AXIS:
            break
    strays = [(row.line, cell) for row in rows if not row.is_comment for cell in row.cells[width:] if cell]
    if strays:
        rows = [replace(row, cells=row.cells[:width]) for row in rows if any(row.cells[:width])]

    end = len(rows)
    while (
        end > 1 and len(list(filter(None, rows[end - 1].cells))) == 1 and rows[end - 1].line > rows[end - 2].line + _FAR
    ):
        end -= 1
    if end and sum(map(is_number, rows[end - 1].cells)) > 1:
        rows, strays = rows[:end], strays + [(row.line, "".join(row.cells)) for row in rows[end:] if not row.is_comment]
    shown = listing(f"{cell!r} on line {line}" for line, cell in strays)
    return rows, [f"left out what stands apart from the table: {shown}"] * bool(strays)


def below_settings(rows: list[Row]) -> list[Row] | None:
    """The rows from a heading that names its first column, if too few rows of numbers precede it to be spectra."""
    numeric = 0
    for index, row in enumerate(rows):
        if any(map(is_number, row.cells)):
            numeric += is_number(row.cells[0]) and not row.is_comment
        elif numeric and len(row.cells) == len(rows[-1].cells) and names_first_column(row.cells):
            return rows[index:] if len(rows) - index > _SPARSE * numeric else None
        if numeric >= SHORTEST_AXIS:
            break
    return None


def names_first_column(cells: list[str]) -> bool:
    return names_an_axis(cells[0]) or names_a_coordinate(cells[0])
