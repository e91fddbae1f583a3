"""Headings that form a series, such as ``NIR.900 nm``, ``X1100`` or ``V1``, and the columns that are no part of it."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...support.dimensions import names_an_axis
from .._axes import is_counter, is_ordered, is_regular, names_labels
from .._errors import clipped
from .._options import Options
from .table import Table

_NUMBERED = re.compile(r"(?P<stem>.*?)(?P<mark>[-.]?)(?P<number>\d+(?:[.,_]\d+)?)(?P<unit>\D*(?:(?<=cm)\W*1\W?)?)")
_SPECTRAL_STEM = re.compile(
    r"x|.*(?<![a-z])(nir|mir|ftir|ir|uv|vis|raman|spc|spectra|abs|absorbance|reflectance)", re.I
)
_VARIABLE_STEM = re.compile("v|var|band|ch|channel|pixel|feature", re.I)
_SHORTEST = 8  # fewer numbered columns may as well be a few samples
_LONG = 16  # so many wavelengths are the samples even where there are more rows
_LAST_START_OF_A_COUNT = 10  # V1, V2, ... start later where other columns come first


@dataclass(frozen=True)
class _Series:
    numbers: NDArray[np.float64]  # one for each column, NaN outside the series
    stem: str
    unit: str


def with_axis_from_headings(table: Table, options: Options) -> tuple[Table, Options]:
    """Where the columns are the samples, read the numbers inside their headings as if they stood there alone."""
    if not table.header or table.header_numbers is None or options.orientation == "columns":
        return table, options
    if np.isfinite(table.header_numbers).sum() > 2 or (series := _find_series(table.header)) is None:
        return table, options
    members = ~np.isnan(series.numbers)
    numbers, (height, width) = series.numbers[members], table.values.shape
    only_counts = numbers[0] <= _LAST_START_OF_A_COUNT and is_counter(numbers - numbers[0])
    is_spectral = not only_counts and _is_spectral(series)

    if options.axis != "header":
        are_rows = bool(table.row_labels or options.orientation)
        if len(numbers) < (3 if is_spectral and are_rows else _SHORTEST):
            return table, options
        has_references = not members[int(is_counter(table.values[:, 0])) :].all()
        are_variables = has_references and (_is_spectral(series) or _VARIABLE_STEM.fullmatch(series.stem))
        may_be_tall = bool(is_spectral or are_variables) and len(numbers) >= _LONG and options.axis is None
        if not options.orientation and (
            _has_axis_column(table, members, may_be_tall) or not (are_rows or width >= height or may_be_tall)
        ):
            return table, options
        if names_labels(series.stem):
            return table, options
        if not is_spectral and is_counter(numbers - numbers[0]):
            if members.all() or options.labels == "none":
                return table, options
            return replace(table, header_numbers=series.numbers), replace(options, orientation="rows", axis="none")

    name = next((text for text in (series.unit, series.stem) if names_an_axis(text)), "")
    note = f"took the axis from headings such as {clipped(table.header[members.argmax()])!r}"
    table = replace(table, header_numbers=series.numbers, corner=f"label \\ {name}", notes=(*table.notes, note))
    return table, replace(options, orientation="rows")


def _is_spectral(series: _Series) -> bool:
    """Whether the words speak of an axis. "Dye 532 nm" names a sample."""
    if names_an_axis(series.stem) or _SPECTRAL_STEM.fullmatch(series.stem):
        return True
    return names_an_axis(series.unit) and len(series.stem) < 2


def _has_axis_column(table: Table, members: NDArray[np.bool_], may_be_tall: bool) -> bool:
    assert table.header
    height, width = len(table.values), members.sum()
    for column in np.flatnonzero(~members):
        name, line = table.header[column], table.values[:, column]
        if names_an_axis(name) and is_ordered(line):
            return True
        if column == 0 and is_regular(line) and not table.row_labels:
            if is_counter(line) and (may_be_tall or height < width):
                return False
            return height >= width or not names_labels(name)
    return False


def spectral_numbers(texts: tuple[str, ...]) -> NDArray[np.float64] | None:
    """The numbers in texts such as "X400", "X402", ..., if all of them are positions on one axis."""
    distinct = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    series = _find_series(tuple(distinct)) if 2 * len(distinct) <= len(texts) else None
    if series is None or not _is_spectral(series) or np.isnan(series.numbers).any():
        return None
    return series.numbers[[distinct[text] for text in texts]]


def _find_series(header: tuple[str, ...]) -> _Series | None:
    """The unbroken run of headings, long or more than half of all, that differ only in a number, which is in order."""
    matches = [_NUMBERED.fullmatch(name) for name in header]
    families = Counter((match["stem"], match["unit"]) for match in matches if match)
    family, count = next(iter(families.most_common(1)), (("", ""), 0))
    members = {i: match for i, match in enumerate(matches) if match and (match["stem"], match["unit"]) == family}
    if count < 3 or (2 * count <= len(header) and count < _LONG) or max(members) - min(members) + 1 != count:
        return None
    # A mark that only some have is a sign: R writes -5 as X.5.
    is_signed = len({match["mark"] for match in members.values()}) > 1
    numbers = np.full(len(header), np.nan)
    for column, match in members.items():
        numbers[column] = float(re.sub("[,_]", ".", match["number"])) * (-1 if is_signed and match["mark"] else 1)
    if not is_ordered(numbers[list(members)]):
        return None
    return _Series(numbers, *(text.strip(" _.:=()[]") for text in family))
