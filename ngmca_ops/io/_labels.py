"""Labels that stay text in a spreadsheet, by a leading apostrophe that reading takes off again."""

import re

from ._numbers import parse_either

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
SUMMARY = re.compile("(grand )?total|sum|mean|average", re.IGNORECASE)
_DATE_OR_TRUTH = re.compile(rf"true|false|{_MONTH}[-/., ]*\d[-/., \d]*", re.IGNORECASE)


def protect(label: str) -> str:
    """Mark a label that would be taken for a formula, number, date, missing value or row of totals."""
    converted = not label[:1].isalpha() or _DATE_OR_TRUTH.fullmatch(label) or parse_either(label.strip()) is not None
    return f"'{label}" if converted or SUMMARY.fullmatch(label) else label


def unprotect(cell: str) -> str:
    is_quoted = len(cell) > 2 and cell[1].isalpha() and cell[0] == cell[-1] == "'"
    return cell[1:-1] if is_quoted else cell.removeprefix("'")
