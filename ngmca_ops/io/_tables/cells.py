"""From text to rows of cells: comments, quotes and the delimiter."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from .._errors import ReadError, option
from .._numbers import parse_either, parse_number
from .._options import Options

_DELIMITERS = ("\t", ";", ",", "|", " ")  # a tie goes to the one less likely inside a cell
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV\b|DIV/0!|NUM!|VALUE!)|%|//|!)+ ?")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+# [^\"]*$")
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 60, 1000


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]
    is_comment: bool = False


def split_rows(text: str, options: Options) -> tuple[list[Row], str]:
    """Return the rows that are not empty, with their cells trimmed, and the delimiter."""
    lines = text.split("\n")
    delimiter = options.delimiter
    if declared := _DECLARED_DELIMITER.fullmatch(lines[0]):
        delimiter, lines[0] = delimiter or declared[1], ""

    comments = {}
    for index, line in enumerate(lines):
        if marker := _COMMENT.match(line):
            comments[index + 1], lines[index] = line[marker.end() :], ""
        elif "# " in line:
            lines[index] = _TRAILING_COMMENT.sub("", line)

    delimiter = delimiter or _find_delimiter([line for line in lines if line.strip()], options)
    rows = list(_rows(lines, delimiter))
    rows += [Row(line, _cells(comment, delimiter), is_comment=True) for line, comment in comments.items()]
    return sorted((row for row in rows if any(row.cells)), key=lambda row: row.line), delimiter


def as_row(line: int, cells: list[str]) -> Row:
    """A row that came already parted into cells. A mark makes it a comment, unless it is mostly filled."""
    if cells and (marker := _COMMENT.match(cells[0])) and 2 * sum(map(bool, cells)) <= len(cells):
        return Row(line, [cells[0][marker.end() :], *cells[1:]], is_comment=True)
    return Row(line, cells)


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    for cells in reader:
        if reader.line_num > first_line and reader.line_num == len(lines) and cells[-1].endswith("\n"):
            raise ReadError(f"line {first_line} opens a quotation mark that is never closed")
        yield Row(first_line, [cell.strip() for cell in cells])
        first_line = reader.line_num + 1


def _cells(line: str, delimiter: str) -> list[str]:
    return next(_rows([line], delimiter)).cells


def _find_delimiter(lines: list[str], options: Options) -> str:
    """Of the delimiters that set most digits free as numbers, choose the one that leaves fewest cells of text."""
    sample = [line[:_SAMPLED_CHARACTERS] for line in lines[:: -max(1, len(lines) // _SAMPLED_LINES)]]
    digits, texts = dict.fromkeys(_DELIMITERS, 0), dict.fromkeys(_DELIMITERS, 0)
    for line in sample:
        splits = {delimiter: _cells(line, delimiter) for delimiter in _DELIMITERS}
        numbers = {
            delimiter: [cell for cell in cells if parse_either(cell) is not None] for delimiter, cells in splits.items()
        }
        found = {delimiter: sum(map(str.isdigit, "".join(cells))) for delimiter, cells in numbers.items()}
        is_title = all(4 * len(numbers[mark]) < len(splits[mark]) or not found[mark] for mark in _DELIMITERS)
        for delimiter in _DELIMITERS:
            digits[delimiter] += found[delimiter]
            if not is_title:  # which says nothing about the delimiter
                texts[delimiter] += len(splits[delimiter]) - len(numbers[delimiter])
    present = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in sample)]
    plausible = [delimiter for delimiter in present if 2 * digits[delimiter] >= max(digits.values())]
    delimiter = min(plausible, key=texts.__getitem__, default="\t")
    return "\t" if delimiter == "," and _is_one_column_with_decimal_commas(lines, options) else delimiter


def _is_one_column_with_decimal_commas(lines: list[str], options: Options) -> bool:
    numeric = [line for line in lines if line.lstrip(" -+")[:1].isdigit()]
    if not numeric or any("." in line or parse_number(line.strip(), ",") is None for line in numeric):
        return False
    if options.decimal:
        return options.decimal == ","
    steps = {after - before for before, after in pairwise(parse_either(line.split(",")[0]) or 0 for line in numeric)}
    has_axis = len(numeric) > 2 and (min(steps) > 0 or max(steps) < 0)
    has_header = any("," in line for line in lines[: lines.index(numeric[0])][-1:])
    pairs = [line.strip() for line in numeric if "," in line]
    if not pairs or (len(pairs) == len(numeric) and (has_axis or has_header)):
        return not pairs
    raise ReadError(f"{pairs[0]!r} may be two numbers or one; pass {option('decimal', '.', ',')}")
