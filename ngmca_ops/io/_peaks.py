"""Peak lists, from which spectra can be simulated."""

import math
import os
import re
import unicodedata
from pathlib import Path

from ..support.dimensions import names_an_axis
from ._decoding import read_text
from ._errors import ReadError, clipped, reading
from ._labels import SUMMARY, unprotect
from ._numbers import find_decimal, is_number, parse_number
from ._options import Decimal, Options
from ._tables.cells import split_rows

_NAME = re.compile("compound|name|molecule|species|label", re.IGNORECASE)
_INTENSITY = re.compile("intens|height|amplitude|area", re.IGNORECASE)


def read_peaks(
    path: str | os.PathLike[str],
    *,
    delimiter: str | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
) -> dict[str, list[tuple[float, float]]]:
    """Read a peak list for :func:`ngmca_ops.datasets.spectra_from_peaks`.

    Each line has a compound's name, a position and an intensity. They come in that order, unless a header such as
    ``ppm,intensity,compound`` gives another. The options are those of :func:`read`.

    Returns
    -------
    dict
        For each compound, in order of appearance, its ``(position, intensity)`` pairs.
    """
    options = Options(delimiter=delimiter, decimal=decimal, encoding=encoding)
    with reading(Path(path)):
        text, _ = read_text(Path(path), encoding)
        rows, delimiter = split_rows(text, options)
        rows = [row for row in rows if not row.is_comment]
        start = next((index for index, row in enumerate(rows) if sum(map(is_number, row.cells)) >= 2), None)
        if start is None:
            raise ReadError("it holds no lines of a name, a position and an intensity")
        columns = _find_columns(rows[start - 1].cells if start else [])
        if start and len(rows[start - 1].cells) >= 3 and any(map(is_number, rows[start - 1].cells)):
            start -= 1  # a damaged first peak, not a header
        decimal = decimal or find_decimal((cell for row in rows[start:] for cell in row.cells), delimiter)

        peaks: dict[str, list[tuple[float, float]]] = {}
        for row in rows[start:]:
            name, *cells = (row.cells[column] if column < len(row.cells) else "" for column in columns)
            if row is rows[-1] and peaks and SUMMARY.fullmatch(name):
                break  # a spreadsheet's totals
            position, intensity = (parse_number(cell, decimal) for cell in cells)
            if not name or position is None or intensity is None or not math.isfinite(position + intensity):
                found = clipped(str(row.cells))
                raise ReadError(f"line {row.line} should hold a name, a position and an intensity, not {found}")
            name = unicodedata.normalize("NFC", unprotect(name))  # an accent has two spellings that look alike
            peaks.setdefault(name, []).append((position, intensity))
    return peaks


def _find_columns(header: list[str]) -> list[int]:
    tests = (_NAME.search, lambda cell: names_an_axis(cell) or "position" in cell.lower(), _INTENSITY.search)
    named = [next((column for column, cell in enumerate(header) if test(cell)), None) for test in tests]
    unnamed = (column for column in range(3) if column not in named)
    return [next(unnamed) if column is None else column for column in named]
