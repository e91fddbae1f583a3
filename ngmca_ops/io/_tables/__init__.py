"""From cells of text to measurements: the table in them, its margins, and how the spectra lie in it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import ReadError
from .._measurements import Measurements, noted
from .._options import Decimal, Options
from .._units import Units, axis_unit, value_unit
from .cells import Row
from .layout import arrange
from .pairs import padded_rows, read_pairs
from .surroundings import below_settings, without_strays
from .table import Table, find_table


def from_rows(rows: list[Row], decimal: Decimal, options: Options) -> Measurements:
    rows, notes = without_strays(rows)
    found = None
    try:
        table = find_table(rows, decimal)
    except ReadError:
        # Rows of unequal length are damage, unless they prove to be pairs of columns that end one after another.
        with suppress(ReadError):
            if padded := padded_rows(rows):
                table = find_table(padded, decimal)
                found = read_pairs(table, options)
        if found is None:
            if (rest := below_settings(rows)) is None:
                raise
            table = find_table(rest, decimal)
            notes.append(f"left out the numbers above the heading on line {rest[0].line}")
    found = found or arrange(table, options)
    return noted(replace(found, Y=np.ascontiguousarray(found.Y), _units=_units(found, table, rows)), *notes)


def _units(found: Measurements, table: Table, rows: list[Row]) -> Units:
    """The units in lines such as ``YUNITS,ABSORBANCE``, or else those that the headings of the columns name."""
    keyed = {row.cells[0].upper(): row.cells[1] for row in rows if len(row.cells) > 1 and row.cells[0][1:] == "UNITS"}
    headings = [row for row in (table.header, *table.headings[-1:]) if row and found.orientation == "columns"]
    axis = next((axis_unit(row[0]) for row in headings[::-1] if found.axis_name in (row[0], headings[0][0])), None)
    values = next(filter(None, (value_unit(row[-1]) for row in headings)), None)
    return Units(keyed.get("XUNITS") or axis, keyed.get("YUNITS") or values)
