"""From cells of text to measurements: the table in them, its margins, and how the spectra lie in it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import ReadError
from .._measurements import Measurements
from .._options import Decimal, Options
from .cells import Row
from .layout import arrange
from .pairs import padded_rows, read_pairs
from .table import find_table


def from_rows(rows: list[Row], decimal: Decimal, options: Options) -> Measurements:
    try:
        table = find_table(rows, decimal)
    except ReadError:
        # Rows of unequal length are damage, unless they prove to be pairs of columns that end one after another.
        with suppress(ReadError):
            if (padded := padded_rows(rows)) and (found := read_pairs(find_table(padded, decimal), options)):
                return found
        raise
    found = arrange(table, options)
    return replace(found, Y=np.ascontiguousarray(found.Y))
