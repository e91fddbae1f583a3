"""Workbooks (.xlsx, .xlsb, .xls, .ods) through python-calamine. A sheet is read like a table of text."""

import io
import re
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from .._decoding import plain_characters
from .._errors import ReadError, clipped, import_extra, listing, option
from .._measurements import Measurements, noted
from .._numbers import find_decimal, parse_either
from .._options import Decimal, Options
from .._sizes import check_bytes, check_size, memory_of_table
from .._tables import from_rows
from .._tables.cells import as_row

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MEMORY_PER_BYTE = 4  # of the unpacked workbook, until its size in cells is known
_CHARACTERS_PER_CELL = 16
_PLACE = re.compile(rb'(<(?:\w+:)?(?:c|row)(?: [^>]*?)? r=")([A-Z]{0,3})(\d+)')
_WIDEST_GAP = 4  # enough for a stray cell to stand apart still
_COPIES_IN_LIBRARY = 4  # it takes 32 bytes for each cell
_MUCH_SMALLER = 20  # a sheet of settings, beside the measurements


def recognises(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return path.suffix.lower().startswith((".xls", ".ods"))  # instruments use the same container as .xls
    with zipfile.ZipFile(path) as archive:
        return bool(_WORKBOOK_PARTS & set(archive.namelist()))


def read(path: Path, options: Options) -> Measurements:
    calamine = import_extra("python_calamine", "excel", "workbooks", "python-calamine")
    check_bytes(_MEMORY_PER_BYTE * _unpacked_size(path))
    content, lines = _without_wide_gaps(path)
    try:
        with calamine.CalamineWorkbook.from_filelike(content) as book:
            sheets = {name: _cells(book.get_sheet_by_name(name)) for name in _names(book, options.variable)}
    except calamine.PasswordError as error:
        raise ReadError("the workbook is locked by a password; save it without one") from error
    except calamine.CalamineError as error:
        if "limit" in str(error):
            raise ReadError(f"a sheet spans too many cells ({error}); delete those far from the table") from error
        raise ReadError(f"the workbook could not be read ({clipped(str(error))}); export the data as CSV") from error

    counts = {
        name: sum(map(_is_number, (cell for row in rows.values() for cell in row))) for name, rows in sheets.items()
    }
    filled = sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])
    if not filled:
        raise ReadError("it holds no sheet of numbers; formulas count only once a spreadsheet has saved their values")
    if len(filled) > 1 and _MUCH_SMALLER * counts[filled[1]] > counts[filled[0]]:
        raise ReadError(f"several sheets hold numbers; pass {option('variable', 'NAME')}, one of {listing(filled)}")

    cells = sheets[filled[0]]
    decimal = options.decimal or find_decimal(
        (cell.strip() for row in cells.values() for cell in row if isinstance(cell, str)), "\t"
    )
    rows = [as_row(lines.get(line, line), [_spelled(cell, decimal) for cell in row]) for line, row in cells.items()]
    if options.variable in sheets:
        options = replace(options, variable=None)
    found = from_rows([row for row in rows if any(row.cells)], decimal, options)
    return noted(found, f"read the sheet {filled[0]!r}, not {listing(filled[1:])}") if filled[1:] else found


def _unpacked_size(path: Path) -> int:
    if not zipfile.is_zipfile(path):
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist())


def _names(book: Any, wanted: str | None) -> list[str]:
    names = book.sheet_names
    if wanted is not None and wanted in names:
        return [wanted]
    if wanted is not None and len(names) > 1:
        raise ReadError(f"it has no sheet {wanted!r}; pass {option('variable', 'NAME')}, one of {listing(names)}")
    return names


def _without_wide_gaps(path: Path) -> tuple[io.BytesIO, dict[int, int]]:
    """The workbook, and the true number of any row that was moved.

    The library sets memory aside for the whole rectangle around the cells of a sheet, so in an .xlsx file that has a
    cell far from the others, the empty rows and columns between them are taken out first.
    """
    content = io.BytesIO(path.read_bytes())
    if not zipfile.is_zipfile(path):
        return content, {}
    with zipfile.ZipFile(path) as archive:
        sheets = {
            name: archive.read(name) for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]*\.xml", name)
        }
        places = [[{match[part] for match in _PLACE.finditer(xml)} for part in (2, 3)] for xml in sheets.values()]
        columns = {text: _column_number(text) for letters, _ in places for text in letters}
        new_column, new_row = _closed_up(columns.values()), _closed_up(int(text) for _, rows in places for text in rows)
        for letters, rows in places:
            check_size((len(rows), len(letters)), copies=_COPIES_IN_LIBRARY)
        if max(new_column) * max(new_row) < _MUCH_SMALLER * max(new_column.values()) * max(new_row.values()):
            return content, {}

        def moved(match: re.Match[bytes]) -> bytes:
            number, name = new_column[columns[match[2]]], b""
            while number:
                number, letter = divmod(number - 1, 26)
                name = bytes([ord("A") + letter]) + name
            return match[1] + name + b"%d" % new_row[int(match[3])]

        with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, _PLACE.sub(moved, sheets[name]) if name in sheets else archive.read(name))
    content.seek(0)
    return content, {new: old for old, new in new_row.items()}


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _closed_up(numbers: Iterable[int]) -> dict[int, int]:
    old = sorted({0, 1, *numbers})
    return dict(zip(old, accumulate((min(b - a, _WIDEST_GAP) for a, b in pairwise(old)), initial=0), strict=True))


def _cells(sheet: Any) -> dict[int, list[object]]:
    """The rows that are not empty, by their number in the spreadsheet."""
    rows = {}
    for line, row in enumerate(sheet.iter_rows() if sheet.height else [], 1):
        if row.count("") < len(row):
            rows[line] = row
            count = len(rows) * len(row)
            if (
                len(rows).bit_count() == 1 or line == sheet.end[0] + 1
            ):  # now and then, since asking for the limit is slow
                check_bytes(memory_of_table(_CHARACTERS_PER_CELL * count, count, len(rows)))
    return rows


def _is_number(cell: object) -> bool:
    return type(cell) in (int, float) or (
        isinstance(cell, str) and cell[-1:].isdigit() and parse_either(cell) is not None
    )


def _spelled(cell: object, decimal: Decimal) -> str:
    return (
        repr(cell).removesuffix(".0").replace(".", decimal)
        if isinstance(cell, float)
        else plain_characters(str(cell)).strip()
    )
