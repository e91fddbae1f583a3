"""Counters, coordinates and reference values that would pass for spectra, or for samples of them."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from ...support.dimensions import names_an_axis, position_named
from .._axes import is_counter, is_even, is_raster, is_regular_where_given, names_a_coordinate
from .._errors import ReadError, listing, option
from .._measurements import Measurements, noted
from .._options import Options
from .dropping import spell, without

_ENOUGH_SAMPLES = 8  # to tell a spectrum by its shape
_OUTERMOST = 4  # coordinates stand at the edges, so of an array, which may be huge, only so many a side are looked at
_PROBE_SAMPLES = 256
_MOST_NAMED = 16
_OTHER_SCALE = 10  # the factor between values that do not belong together
_CONDITION = re.compile(
    r"time|temp|date|index|pixel", re.IGNORECASE
)  # of the names of coordinates, those that no spectrum has


def without_coordinates(found: Measurements, options: Options, is_table: bool) -> Measurements:
    """Leave out what is surely no spectrum: a copy of the axis, 1, 2, 3, ..., or a coordinate by name and by shape."""
    found = _without_axis_copies(found, is_table)
    if not is_table or not _can_be_judged(found) or options.drop == ():
        return found
    lines = dict(enumerate(found.Y))
    certain = set(_minority([index for index, line in lines.items() if line[0] in (0, 1) and is_counter(line)], lines))
    if found.labels and found.orientation == "columns":
        named = {index: label for index, label in enumerate(found.labels) if _names_no_spectrum(label)}
        others = [line for index, line in lines.items() if index not in named]
        certain |= {index for index, label in named.items() if others and _is_as_named(label, lines[index], others)}
    if 0 < len(certain) < len(found.Y):
        names = listing(repr(found.labels[index]) if found.labels else f"line {index + 1}" for index in sorted(certain))
        return without(found, certain, f"left out {names} as an axis, a counter or a coordinate")
    return found


def check_spectra(found: Measurements, options: Options, is_table: bool) -> Measurements:
    """Ask about, or point out, what only looks like no spectrum."""
    if not _can_be_judged(found) or options.drop is not None:
        return found
    lines = {index: np.asarray(found.Y[index]) for index in _inspected(found, is_table)}
    steady = {index: line for index, line in lines.items() if _starts_steadily(line)}
    regular = _minority([index for index, line in steady.items() if is_regular_where_given(line)], lines)
    outer = [index for index in _inspected(found, is_table=False) if index in steady]
    rasters = [index for index in outer if is_raster(lines[index]) and len(np.unique(lines[index])) > 2]
    made = _minority([index for index in regular if is_even(lines[index])] + rasters, lines)  # not by any detector

    asks = is_table and options.axis is None and (found.orientation == "columns" or found.labels is None)
    if suspects := sorted({*made, *(regular if asks else ())}):
        others = [line for index, line in lines.items() if index not in suspects]
        refuses = asks or any(stands_apart(lines[index], others) for index in suspects)
        cause = "looks like an axis, a counter or a coordinate"
    elif is_table and found.labels:
        suspects, refuses = _on_another_scale(found.labels, lines)
        cause = "is on a wholly different scale, under a name unlike the rest"
    if not suspects:
        return found

    numbers = ",".join(str(index + 1) for index in suspects[:_MOST_NAMED])
    doubt = f"spectrum {spell(found, suspects[:1])} (in {found.orientation}) {cause}"
    doubt += f"; pass {option('drop', numbers)} to leave {'it' if len(suspects) == 1 else 'all such'} out"
    if not refuses:
        return noted(found, doubt)
    place = "none" if found.axis is None else "header" if found.orientation == "rows" else "first-column"
    keep = option("axis", place) if asks and not made and suspects[0] in regular else option("drop", "none")
    raise ReadError(f"{doubt}, or {keep} if it is a spectrum")


def check_samples(found: Measurements, options: Options) -> Measurements:
    """Without an axis to tell, any column beside spectra in rows passes for one of their samples."""
    count, samples = found.Y.shape
    if found.axis is not None or found.orientation != "rows" or count < 3 or options.drop == ():
        return found
    if samples < _ENOUGH_SAMPLES:
        for index, column in enumerate(found.Y.T if 1 < samples < count / 4 and found.labels is None else []):
            others = np.delete(found.Y, index, axis=1)
            if (column.min() > others.max() or column.max() < others.min()) and (is_even(column) or is_raster(column)):
                raise ReadError(
                    f"column {index + 1} looks like an axis, so the rows are not spectra; pass "
                    f"{option('orientation', 'columns')}, or {option('axis', 'none')} if they are"
                )
        return found
    for end, place, remedy in (
        (0, "first", f"pass {option('labels', 'first-column')}" if found.labels is None else "take it out"),
        (-1, "last", "take it out"),
    ):
        column, inner = found.Y[:, end], found.Y[:, 1:-1]
        is_class = np.ptp(column) > 0 and not (column % 1).any() and np.mean(inner % 1 > 0) > 0.5
        if is_class or stands_apart(column, [inner]):
            found = noted(found, f"the {place} column is unlike the rest; if it holds classes or references, {remedy}")
    return found


def _can_be_judged(found: Measurements) -> bool:
    return len(found.Y) > 1 and found.Y.shape[1] >= _ENOUGH_SAMPLES


def _without_axis_copies(found: Measurements, is_table: bool) -> Measurements:
    if found.axis is None or len(found.axis) < (_ENOUGH_SAMPLES if found.orientation == "rows" and found.labels else 3):
        return found
    alike = [index for index in _inspected(found, is_table) if found.Y[index, 0] == found.axis[0]]
    copies = [index for index in alike if np.array_equal(found.Y[index], found.axis) and np.ptp(found.axis)]
    return without(found, copies, "left out copies of the axis") if 0 < len(copies) < len(found.Y) else found


def _starts_steadily(line: NDArray) -> bool:
    """A cheap test, which spares reading the whole of a noisy spectrum."""
    steps = np.diff(line[:_PROBE_SAMPLES].astype(np.float64))
    return bool(min(np.mean(steps > 0), np.mean(steps < 0)) <= 1 / 3)


def _names_no_spectrum(label: str) -> bool:
    is_numbered = re.search(r"\d\d", label)  # "dye, 532 nm"
    return names_a_coordinate(label) or (names_an_axis(label) and not is_numbered)


def _is_as_named(label: str, line: NDArray, spectra: list[NDArray]) -> bool:
    """Names such as "sample" or "y" are given to spectra too, so they need the shape that no spectrum has."""
    if is_raster(line) or is_even(line) or (position_named(label) and not np.ptp(line)):
        return True
    if _CONDITION.match(label):
        return is_regular_where_given(line) or not np.ptp(line) or stands_apart(line, spectra)
    return names_an_axis(label) and is_regular_where_given(line)


def _on_another_scale(labels: tuple[str, ...], lines: dict[int, NDArray]) -> tuple[list[int], bool]:
    """The lines that stand apart from the rest, and whether the rest are a family such as "run 1", "run 2", ..."""
    patterns = {index: re.sub(r"[-\d.]+", "0", labels[index]) for index in lines}
    common, count = next(iter(Counter(patterns.values()).most_common(1)), ("", 0))
    if is_family := count >= 3 and 2 * count > len(lines):
        odd = [index for index in lines if patterns[index] != common]
    else:
        odd = [max(lines, key=lambda index: largest_value([lines[index]]))] if len(lines) > 2 else []
    rest = [line for index, line in lines.items() if index not in odd]
    return [index for index in odd if stands_apart(lines[index], rest)], is_family


def largest_value(lines: list[NDArray]) -> float:
    return max((np.nanmax(np.abs(line, dtype=np.float64), initial=0) for line in lines), default=0)


def stands_apart(line: NDArray, others: list[NDArray]) -> bool:
    """Whether most of its values dwarf all of theirs. A blank, which is far smaller, is a spectrum like any other."""
    largest = largest_value(others)
    return bool(largest > 0 and np.mean(np.abs(line, dtype=np.float64) > _OTHER_SCALE * largest) > 0.5)


def _inspected(found: Measurements, is_table: bool) -> list[int]:
    count = len(found.Y)
    if not is_table:
        return sorted({*range(min(_OUTERMOST, count)), *range(max(count - _OUTERMOST, 0), count)})
    return list(range(count))


def _minority(some: list[int], every: Collection[int]) -> list[int]:
    """Where most lines are ramps or steps, that is what the spectra look like."""
    return some if 2 * len(some) <= len(every) else []
