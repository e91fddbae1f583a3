"""The check of what any reader found: that the axis is one axis, and that each spectrum is a spectrum."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..support.memory import require_memory
from ._axes import is_counter, is_even, is_raster, is_regular, names_a_coordinate, names_an_axis, split_runs
from ._common_axis import on_common_axis
from ._errors import ReadError, clipped, listing, option
from ._measurements import Measurements, noted
from ._options import Options

_ENOUGH_SAMPLES = 8  # to tell a spectrum by its shape
_OUTERMOST = 4  # coordinates stand at the edges, so of an array, which may be huge, only so many a side are looked at
_PROBE_SAMPLES = 256
_MOST_NAMED = 16
_OTHER_SCALE = 10  # the factor between values that do not belong together


def check(found: Measurements, options: Options, *, is_table: bool) -> Measurements:
    """Mend with a note, or refuse, a reading that cannot be right.

    A table of cells does not say what it holds, so it gets less benefit of the doubt than an array.
    """
    found = _without_dropped(found, options.drop or ())
    if found.Y.ndim == 2 and options.axis != "none":
        found = _check_axis(found, options, is_table)
        found = _check_spectra(_without_axis_copies(found, is_table), options, is_table)
        found = _check_ends(found) if is_table else found
    if not isinstance(found.Y, np.memmap) and (empty := np.sum(~found.Y.any(axis=tuple(range(1, found.Y.ndim))))):
        found = noted(found, f"{empty} of the {len(found.Y)} measurements {'is' if empty == 1 else 'are'} all zero")
    return found


def _without_dropped(found: Measurements, drop: tuple[str, ...]) -> Measurements:
    unwanted: set[int] = set()
    for name in drop:
        if name.isdecimal():
            matches = {int(name) - 1} if 1 <= int(name) <= len(found.Y) else set()
        else:
            matches = {index for index, label in enumerate(found.labels or ()) if label == name}
        if not matches:
            raise ReadError(f"there is no measurement {name!r} to drop; give a label, or a number up to {len(found.Y)}")
        unwanted |= matches
    if len(unwanted) == len(found.Y):
        raise ReadError("nothing is left once the measurements to drop are left out")
    return _without(found, unwanted, f"left out {_names(found, unwanted)}, as asked") if unwanted else found


def _check_axis(found: Measurements, options: Options, is_table: bool) -> Measurements:
    axis = found.axis
    if axis is None:
        return found
    if not np.isfinite(axis).all():
        return _check_axis(_without_unplaced_ends(found, axis, is_table), options, is_table)
    if options.layout == "wide" or len(axis) < _ENOUGH_SAMPLES:
        return found
    is_guess = is_table and found.orientation == "columns"
    if runs := split_runs(axis):
        cause = f"the axis starts again at sample {runs[1].start + 1}"
        if len(found.Y) == 1 or options.layout == "long":
            split = on_common_axis([(axis[run], y[run]) for run in runs for y in found.Y], options.resample)
            note = f"{cause}, so each of its {len(runs)} runs was read on its own"
            return noted(replace(found, Y=split.Y, axis=split.axis, labels=None), note, *split.notes)
        choice = f"{option('layout', 'long')} if each run holds new spectra"
        if is_guess:
            raise ReadError(f"{cause}; pass {choice}, or {option('layout', 'wide')} if they are parts of the same")
        return noted(found, f"{cause}, as in unfolded data; pass {choice}")

    repeats, steps = len(axis) - len(np.unique(axis)), np.diff(axis)
    if is_guess and 2 * repeats >= len(axis):
        raise ReadError(
            f"the axis repeats: it has {len(axis) - repeats} values for {len(axis)} samples. Add a column that tells "
            f"the spectra apart, or pass {option('layout', 'wide')} if every column is one spectrum"
        )
    if (steps > 0).any() and (steps < 0).any():
        turn = np.flatnonzero(steps * steps[np.flatnonzero(steps)[0]] < 0)[0]
        return noted(found, f"the axis turns back at sample {turn + 2}")
    return noted(found, f"the axis repeats {repeats} of its values") if repeats else found


def _without_unplaced_ends(found: Measurements, axis: NDArray, is_table: bool) -> Measurements:
    """Spectrometers export the pixels beyond their calibration too, with no position."""
    (placed,) = np.nonzero(np.isfinite(axis))
    if not is_table or 2 * len(placed) < len(axis) or np.ptp(placed) + 1 > len(placed):
        raise ReadError(f"the axis has no value at sample {np.isfinite(axis).argmin() + 1}")
    note = f"left out {len(axis) - len(placed)} sample(s) at the ends, where the axis has no value"
    return noted(replace(found, Y=found.Y[:, placed], axis=axis[placed]), note)


def _without_axis_copies(found: Measurements, is_table: bool) -> Measurements:
    if found.axis is None or len(found.axis) < (_ENOUGH_SAMPLES if found.orientation == "rows" and found.labels else 3):
        return found
    alike = [index for index in _inspected(found, is_table) if found.Y[index, 0] == found.axis[0]]
    copies = [index for index in alike if np.array_equal(found.Y[index], found.axis) and np.ptp(found.axis)]
    return _without(found, copies, "left out copies of the axis") if 0 < len(copies) < len(found.Y) else found


def _check_spectra(found: Measurements, options: Options, is_table: bool) -> Measurements:
    if len(found.Y) < 2 or found.Y.shape[1] < _ENOUGH_SAMPLES or options.drop == ():
        return found
    lines = {index: np.asarray(found.Y[index]) for index in _inspected(found, is_table)}
    steady = {index: line for index, line in lines.items() if _starts_steadily(line)}
    regular = _minority([index for index, line in steady.items() if is_regular(line)], lines)
    outer = [index for index in _inspected(found, is_table=False) if index in steady]
    rasters = [index for index in outer if is_raster(lines[index]) and len(np.unique(lines[index])) > 2]
    made = _minority([index for index in regular if is_even(lines[index])] + rasters, lines)  # not by any detector

    # Two signs agree on these: the shape, and the name or the numbers 1, 2, 3, ...
    certain = [index for index in made if is_table and is_counter(lines[index])]
    if is_table and found.labels and found.orientation == "columns":
        named = [index for index in lines if _names_no_spectrum(found.labels[index])]
        named = named if len(named) < len(lines) else []
        others = [line for index, line in lines.items() if index not in named]
        for index in named:
            line = lines[index]
            if index in regular or is_raster(line) or not np.ptp(line) or _stands_apart(line, others):
                certain.append(index)

    spectra = {index: line for index, line in lines.items() if index not in {*made, *certain}}
    asks = is_table and options.axis is None and (found.orientation == "columns" or found.labels is None)
    suspects = [index for index in sorted({*made, *(regular if asks else ())}) if index not in certain]
    cause = "looks like an axis, a counter or a coordinate"
    refuses = asks or any(_stands_apart(lines[index], list(spectra.values())) for index in suspects)
    if not suspects and is_table and found.labels:
        suspects, refuses = _on_another_scale(found.labels, spectra)
        cause = "is on a wholly different scale, under a name unlike the rest"

    if suspects and options.drop is None:
        numbers = ",".join(str(index + 1) for index in suspects[:_MOST_NAMED])
        doubt = f"spectrum {_names(found, suspects[:1])} (in {found.orientation}) {cause}"
        doubt += f"; pass {option('drop', numbers)} to leave {'it' if len(suspects) == 1 else 'all such'} out"
        if refuses:
            place = "none" if found.axis is None else "header" if found.orientation == "rows" else "first-column"
            keep = option("axis", place) if asks and not made and suspects[0] in regular else option("drop", "none")
            raise ReadError(f"{doubt}, or {keep} if it is a spectrum")
        found = noted(found, doubt)
    if certain and len(set(certain)) < len(found.Y):
        return _without(found, certain, f"left out {_names(found, certain)}: an axis, a counter or a coordinate")
    return found


def _check_ends(found: Measurements) -> Measurements:
    """Without an axis to tell, a column of reference values beside spectra in rows passes for one of their samples."""
    if found.axis is not None or found.orientation != "rows" or len(found.Y) < 3 or found.Y.shape[1] < _ENOUGH_SAMPLES:
        return found
    for end, place, remedy in (
        (0, "first", f"pass {option('labels', 'first-column')}" if found.labels is None else "take it out"),
        (-1, "last", "take it out"),
    ):
        column, inner = found.Y[:, end], found.Y[:, 1:-1]
        is_class = np.ptp(column) > 0 and not (column % 1).any() and np.mean(inner % 1 > 0) > 0.5
        if is_class or _stands_apart(column, [inner]):
            found = noted(found, f"the {place} column is unlike the rest; if it holds classes or references, {remedy}")
    return found


def _starts_steadily(line: NDArray) -> bool:
    """A cheap test, which spares reading the whole of a noisy spectrum."""
    steps = np.diff(line[:_PROBE_SAMPLES].astype(np.float64))
    return bool(min(np.mean(steps > 0), np.mean(steps < 0)) <= 1 / 3)


def _names_no_spectrum(label: str) -> bool:
    is_numbered = re.search(r"\d\d", label)  # "dye, 532 nm"
    return names_a_coordinate(label) or (names_an_axis(label) and not is_numbered)


def _on_another_scale(labels: tuple[str, ...], lines: dict[int, NDArray]) -> tuple[list[int], bool]:
    """The lines that stand apart from the rest, and whether the rest are a family such as "run 1", "run 2", ..."""
    patterns = {index: re.sub(r"[-\d.]+", "0", labels[index]) for index in lines}
    common, count = next(iter(Counter(patterns.values()).most_common(1)), ("", 0))
    if is_family := count >= 3 and 2 * count > len(lines):
        odd = [index for index in lines if patterns[index] != common]
    else:
        odd = [max(lines, key=lambda index: _largest([lines[index]]))] if len(lines) > 2 else []
    rest = [line for index, line in lines.items() if index not in odd]
    return [index for index in odd if _stands_apart(lines[index], rest)], is_family


def _largest(lines: list[NDArray]) -> float:
    return max((np.nanmax(np.abs(line, dtype=np.float64), initial=0) for line in lines), default=0)


def _stands_apart(line: NDArray, others: list[NDArray]) -> bool:
    """Whether most of its values dwarf all of theirs. A blank, which is far smaller, is a spectrum like any other."""
    largest = _largest(others)
    return bool(largest > 0 and np.mean(np.abs(line, dtype=np.float64) > _OTHER_SCALE * largest) > 0.5)


def _inspected(found: Measurements, is_table: bool) -> list[int]:
    count = len(found.Y)
    if not is_table:
        return sorted({*range(min(_OUTERMOST, count)), *range(max(count - _OUTERMOST, 0), count)})
    return list(range(count))


def _minority(some: list[int], every: Collection[int]) -> list[int]:
    """Where most lines are ramps or steps, that is what the spectra look like."""
    return some if 2 * len(some) <= len(every) else []


def _names(found: Measurements, indices: Collection[int]) -> str:
    labels = found.labels
    return listing(
        f"{index + 1} ({clipped(labels[index], 30)!r})" if labels else str(index + 1) for index in sorted(set(indices))
    )


def _without(found: Measurements, unwanted: Collection[int], note: str) -> Measurements:
    kept = sorted(set(range(len(found.Y))) - set(unwanted))
    labels = found.labels and tuple(found.labels[index] for index in kept)
    if kept[-1] - kept[0] + 1 == len(kept):
        Y = found.Y[kept[0] : kept[-1] + 1]  # a mapped file stays mapped
    else:
        require_memory(found.Y[0].nbytes * len(kept), "leaving out measurements")
        Y = np.asarray(found.Y)[kept]
    return noted(replace(found, Y=Y, labels=labels), note)
