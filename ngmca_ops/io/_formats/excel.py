"""Workbooks (.xlsx, .xlsb, .xls, .ods) through python-calamine. A sheet is read like a table of text."""

import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...support.memory import require_memory
from .._decoding import memory_of_table, plain_characters
from .._errors import ReadError, import_extra, listing, option
from .._measurements import Measurements, noted
from .._numbers import find_decimal, parse_either
from .._options import Decimal, Options
from .._tables import from_rows
from .._tables.cells import as_row

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MEMORY_PER_BYTE = 4  # of the unpacked workbook, until its size in cells is known
_CHARACTERS_PER_CELL = 16
_MUCH_SMALLER = 20  # a sheet of settings, beside the measurements


def recognises(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return path.suffix.lower().startswith((".xls", ".ods"))  # instruments use the same container as .xls
    with zipfile.ZipFile(path) as archive:
        return bool(_WORKBOOK_PARTS & set(archive.namelist()))


def read(path: Path, options: Options) -> Measurements:
    calamine = import_extra("python_calamine", "excel", "workbooks", "python-calamine")
    require_memory(_MEMORY_PER_BYTE * _unpacked_size(path), f"opening {path}")
    try:
        with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            sheets = {name: _cells(book.get_sheet_by_name(name), path) for name in _names(book, options.variable)}
    except calamine.CalamineError as error:
        raise ReadError("the workbook is damaged or locked by a password; export the data as CSV") from error

    counts = {name: sum(map(_is_number, (cell for row in rows for cell in row))) for name, rows in sheets.items()}
    filled = sorted((name for name in counts if counts[name]), key=lambda name: -counts[name])
    if not filled:
        raise ReadError("it holds no sheet of numbers; formulas count only once a spreadsheet has saved their values")
    if len(filled) > 1 and _MUCH_SMALLER * counts[filled[1]] > counts[filled[0]]:
        raise ReadError(f"several sheets hold numbers; pass {option('variable', 'NAME')}, one of {listing(filled)}")

    cells = sheets[filled[0]]
    decimal = options.decimal or find_decimal(
        (cell.strip() for row in cells for cell in row if isinstance(cell, str)), "\t"
    )
    rows = [as_row(line, [_spelled(cell, decimal) for cell in row]) for line, row in enumerate(cells, 1)]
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


def _cells(sheet: Any, path: Path) -> list[list[object]]:
    count = sheet.height * sheet.width
    require_memory(memory_of_table(_CHARACTERS_PER_CELL * count, count, sheet.height), f"reading {path}")
    above = sheet.start[0] if sheet.start else 0  # so that messages count rows as the spreadsheet does
    return [[]] * above + sheet.to_python()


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
