"""Delimited text, step by step."""

from pathlib import Path

from .._decoding import read_text
from .._measurements import Measurements, noted
from .._numbers import find_decimal
from .._options import Options
from .._tables import from_rows
from .._tables.cells import split_rows


def read(path: Path, options: Options) -> Measurements:
    text, notes = read_text(path, options.encoding)
    rows, delimiter = split_rows(text, options)
    cells = (cell for row in reversed(rows) if not row.is_comment for cell in row.cells)  # data come last
    found = from_rows(rows, options.decimal or find_decimal(cells, delimiter), options)
    if "".join([found.axis_name or "", *(found.labels or ())]).isascii():
        notes = ()  # the encoding made no difference
    return noted(found, *notes)
