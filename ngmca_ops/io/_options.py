"""What the user has said about a file. ``None`` leaves a choice to the reader."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from ._errors import ReadError, option

Orientation: TypeAlias = Literal["rows", "columns"]
Place: TypeAlias = Literal["header", "first-column", "none"]
Decimal: TypeAlias = Literal[".", ","]
Layout: TypeAlias = Literal["wide", "long"]
Maps: TypeAlias = Literal["images", "spectra"]

_CHOICES = {
    "orientation": Orientation,
    "axis": Place,
    "labels": Place,
    "decimal": Decimal,
    "layout": Layout,
    "maps": Maps,
}
_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_ORIENTATION_BY_AXIS: dict[str | None, Orientation] = {"header": "rows", "first-column": "columns"}
_ORIENTATION_BY_LABELS: dict[str | None, Orientation] = {"header": "columns", "first-column": "rows"}


@dataclass
class Options:
    orientation: Orientation | None = None
    axis: Place | None = None
    labels: Place | None = None
    variable: str | None = None
    delimiter: str | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    lazy: bool = False
    layout: Layout | None = None
    maps: Maps | None = None
    drop: tuple[str, ...] | None = None
    resample: bool = False

    def __post_init__(self) -> None:
        for name, kind in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                raise ReadError(f"{value!r} is not a choice; pass {option(name, *get_args(kind))}")

        if self.delimiter is not None:
            self.delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(self.delimiter) != 1 or self.delimiter.isalnum() or self.delimiter in '"\r\n.':
                choices = option("delimiter", "comma", "semicolon", "tab", "space")
                raise ReadError(f"{self.delimiter!r} cannot part cells; pass one punctuation mark, or {choices}")

        implied = {self.orientation, _ORIENTATION_BY_AXIS.get(self.axis), _ORIENTATION_BY_LABELS.get(self.labels)}
        implied.discard(None)
        if len(implied) > 1:
            raise ReadError(
                "the options disagree: spectra in rows have their axis in the header and their labels in the first "
                "column, and spectra in columns the reverse"
            )
        self.orientation = next(iter(implied), None)


def bounds_of(range: Iterable[float | None]) -> tuple[float, float]:
    """The lower and the upper end of a range that may be open, or given from high to low."""
    try:
        first, second = () if isinstance(range, str) else range
        ends = -math.inf if first is None else float(first), math.inf if second is None else float(second)
    except (TypeError, ValueError):
        ends = math.nan, math.nan
    if any(map(math.isnan, ends)):
        raise ReadError(f"range must be two positions, such as (400, 1800) or (None, 1800), not {range!r}")
    return min(ends), max(ends)


def names_to_drop(drop: str | int | Iterable[str | int] | None) -> tuple[str, ...] | None:
    """One text for each measurement to leave out: ``"2,5"`` is two, and ``"none"`` is none."""
    if drop is None:
        return None
    items = map(str, [drop] if isinstance(drop, str) or not isinstance(drop, Iterable) else drop)
    groups = (item.split(",") if re.fullmatch(r"\d+(,\d+)+", item) else [item] for item in items)
    return tuple(name for group in groups for name in group if name != "none")
