"""The evidence that a line of numbers is an axis or a coordinate and not a spectrum: its shape, and its name."""

import re
from enum import Enum
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..support.dimensions import position_named

_STEADY_SHARE = 0.9  # of the steps; real axes repeat a rounded value, or step back where two detectors meet
_STEP_RATIO = 4  # the most by which a step of an axis differs from the median step
SHORTEST_AXIS = 6  # noise of this length is in order once in 360 times

_PROBE_SAMPLES = 4096
_SHORTEST_RUN = 4  # of an axis that starts again

_LABEL_NAME = re.compile(
    r"(time|timestamp|date|index|id|no|nr|name|label|sample|spectrum|scan|frame|run|temp|temperature|unnamed: 0)"
    r"([ _]?(id|no|name|number))?\.?( ?[(\[/].*|[ _](s|ms|sec|min|h))?",
    re.IGNORECASE,
)
_COUNTER_NAME = re.compile(
    r"(pixel|px|channel|point|row|col|column|line|#)s?([ _]?(no|nr|number|index))?\.?", re.IGNORECASE
)


class Verdict(Enum):
    DATA = "data"
    DOUBTFUL = "doubtful"
    AXIS = "axis"


def names_labels(name: str) -> bool:
    return bool(_LABEL_NAME.fullmatch(name))


def names_a_coordinate(name: str) -> bool:
    """Whether it names a place, a time or a count."""
    return bool(position_named(name) or names_labels(name) or _COUNTER_NAME.fullmatch(name))


def is_ordered(line: NDArray) -> bool:
    """Whether nearly all steps go the same way."""
    steps = _steps(line)
    return bool(steps.size and max(np.mean(steps > 0), np.mean(steps < 0)) >= _STEADY_SHARE)


def is_regular(line: NDArray) -> bool:
    """Whether nearly all steps go the same way and are of a like size."""
    if not is_ordered(line):
        return False
    steps = _steps(line)
    ratios = steps / np.nanmedian(steps)
    return bool(np.mean((ratios > 1 / _STEP_RATIO) & (ratios < _STEP_RATIO)) >= _STEADY_SHARE)


def is_regular_where_given(line: NDArray) -> bool:
    """Like :func:`is_regular`, for a line that may lack up to half of its values."""
    given = line[~np.isnan(line)]
    return 2 * len(given) >= len(line) and is_regular(given)


def is_counter(line: NDArray) -> bool:
    """Whether it is 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(line) > 1 and line[0] in (0, 1) and bool(np.all(_steps(line) == 1))


def is_even(line: NDArray) -> bool:
    """Whether all steps are the same, and not zero."""
    steps = _steps(line)
    return bool(steps.size and steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def is_raster(line: NDArray) -> bool:
    """Whether it steps through a grid as a stage does: evenly spaced levels, each met equally often and in order."""
    levels, counts = np.unique(line, return_counts=True)
    if len(levels) < 2 or counts[0] < 2 or np.ptp(counts) or not is_regular(levels):
        return False
    changes = np.flatnonzero(line[1:] != line[:-1]) + 1
    visits = line[np.r_[0, changes]]
    sweep = visits[: len(levels)]
    is_steady = is_ordered(sweep) and len(sweep) == len(set(sweep.tolist())) and not (changes % changes[0]).any()
    return is_steady and bool(np.all(np.abs(_steps(np.searchsorted(levels, visits))) % max(len(levels) - 1, 1) <= 1))


def split_runs(line: NDArray) -> list[slice]:
    """The stretches of an axis that starts again and again, or no stretch if it is no such axis.

    A step back where two detectors overlap is no new start: the stretches must cover much the same range.
    """
    probe = _steps(line[:_PROBE_SAMPLES])
    if len(line) > _PROBE_SAMPLES and max(np.mean(probe > 0), np.mean(probe < 0)) < 0.6:
        return []  # noise, of which the rest need not be read
    steps = _steps(line)
    steps *= 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
    if not np.isfinite(steps).all() or 3 * np.sum(steps > 0) < 2 * len(line):
        return []
    jumps = np.flatnonzero(steps < (1.5 - _SHORTEST_RUN) * np.median(steps[steps > 0])) + 1
    if np.sum(steps < 0) - len(jumps) > (1 - _STEADY_SHARE) * len(steps):
        return []
    stretches = pairwise(np.split(line, jumps))
    starts = [int(jump) for jump, pair in zip(jumps, stretches, strict=True) if _cover_one_range(*pair)]
    return [slice(*ends) for ends in pairwise([0, *starts, len(line)])] if starts else []


def _cover_one_range(first: NDArray, second: NDArray) -> bool:
    inside = [(one >= other.min()) & (one <= other.max()) for one, other in ((first, second), (second, first))]
    return bool(min(map(np.sum, inside)) >= 2 and max(map(np.mean, inside)) >= 0.5)


def judge(lines: NDArray) -> Verdict:
    """Judge the first of several parallel lines. Spectra may rise steadily too, but then so do their neighbours."""
    if len(lines) < 2 or lines.shape[1] < 3 or not is_ordered(lines[0]):
        return Verdict.DATA
    line, neighbour = (row[np.isfinite(row)].astype(np.float64) for row in lines[:2])
    if line.size < 3:
        return Verdict.DATA
    apart = neighbour.size == 0 or line.min() > neighbour.max() or line.max() < neighbour.min()
    apart = apart or np.ptp(line) > 10 * np.ptp(neighbour)
    if line.size < SHORTEST_AXIS and not is_even(line):
        return Verdict.DOUBTFUL if apart else Verdict.DATA
    is_one_of_many = all(map(is_regular, lines[1:3])) and 0.1 < np.ptp(line) / np.ptp(neighbour) < 10
    stands_out = (apart and not is_one_of_many) or not is_ordered(neighbour)
    return Verdict.AXIS if is_regular(line) and stands_out else Verdict.DOUBTFUL


def _steps(line: NDArray) -> NDArray[np.float64]:
    return np.diff(np.where(np.isfinite(line), line, np.nan).astype(np.float64))
