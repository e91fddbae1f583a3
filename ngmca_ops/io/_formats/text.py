"""Delimited text, step by step."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._decoding import read_text
from .._measurements import Measurements
from .._numbers import find_decimal
from .._options import Options
from .._tables.cells import split_rows
from .._tables.layout import arrange
from .._tables.table import find_table


def read_delimited(path: Path, options: Options) -> Measurements:
    text, notes = read_text(path, options.encoding)
    rows, delimiter = split_rows(text, options)
    cells = (cell for row in reversed(rows) if not row.is_comment for cell in row.cells)  # data come last
    table = find_table(rows, options.decimal or find_decimal(cells, delimiter))
    found = arrange(table, options)
    if "".join([found.axis_name or "", *(found.labels or ())]).isascii():
        notes = ()  # the encoding made no difference
    return replace(found, Y=np.ascontiguousarray(found.Y), notes=found.notes + notes)
