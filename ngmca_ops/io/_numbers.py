"""The ways that people and programs spell numbers."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ._errors import ReadError, option
from ._options import Decimal

_MISSING = {"", "-", "--", "\u2013", "\u2014", "?", ".", "na", "n/a", "n.a.", "<na>", "nan", "null", "none"}
_SPREADSHEET_ERRORS = {"#n/a", "#nv", "#div/0!", "#num!", "#value!"}
_OTHER_SEPARATORS = " \u00a0\u202f\u2009'\u2019"
_PLAIN_SPELLING = str.maketrans({"\u2212": "-", "\u2013": "-", "d": "e", "D": "e"})  # Fortran writes 1.0D+03
_ENOUGH_VOTES = 500


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}{_OTHER_SEPARATORS}]\d{{3}})+)"
    return re.compile(
        rf"[-+\u2212\u2013]?(?:{whole}(?:[{decimal}]\d+)?|[{decimal}]\d+)(?:[eE][-+\u2212]?\d+|[dD][-+]\d+)?"
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": _PLAIN_SPELLING | str.maketrans("", "", "," + _OTHER_SEPARATORS),
    ",": _PLAIN_SPELLING | str.maketrans(",", ".", "." + _OTHER_SEPARATORS),
}


def parse_number(cell: str, decimal: Decimal) -> float | None:
    """Return the number in a cell, NaN if it marks a missing value, or ``None`` if it is text."""
    if "_" not in cell and (decimal == "." or ("." not in cell and "," not in cell)):  # float("1_2") is 12
        try:
            return float(cell)
        except ValueError:
            pass
    if _NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal]))
    return math.nan if marks_missing(cell) else None


def parse_either(cell: str) -> float | None:
    """Like :func:`parse_number`, with a decimal point if that fits and else a decimal comma."""
    number = parse_number(cell, ".")
    return parse_number(cell, ",") if number is None else number


def is_number(cell: str) -> bool:
    """Whether it holds a number, or a mark for a missing one."""
    return bool(cell) and parse_either(cell) is not None


def as_numbers(cells: Iterable[str]) -> NDArray[np.float64]:
    """With NaN for text."""
    return np.array([parse_either(cell) for cell in cells], dtype=float)


def marks_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or cell.lower() in _SPREADSHEET_ERRORS


def find_decimal(cells: Iterable[str], delimiter: str) -> Decimal:
    """Tell the decimal mark from the cells that can be read in only one way."""
    votes: Counter[Decimal] = Counter()
    undecided = None
    has_integers = False
    for cell in cells:
        has_integers = has_integers or cell.isdigit()
        if "." in cell or "," in cell:
            with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
            if (with_point is None) != (with_comma is None):
                votes["," if with_point is None else "."] += 1
                if votes.total() == _ENOUGH_VOTES:
                    break
            elif with_point is not None and not math.isnan(with_point):
                undecided = cell
    if votes:
        return votes.most_common(1)[0][0]
    if undecided is None:
        return "."
    # Semicolons part cells in the countries where commas are decimal and points group thousands.
    if "," in undecided and delimiter == ";":
        return ","
    if "." in undecided and not (delimiter == ";" and has_integers):
        return "."
    raise ReadError(f"in {undecided!r} the mark may be decimal or group thousands; pass {option('decimal', '.', ',')}")
