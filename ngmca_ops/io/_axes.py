"""The evidence that a line of numbers is an axis and not a spectrum: its shape, and its name."""

import re
from enum import Enum

import numpy as np
from numpy.typing import NDArray

_STEADY_SHARE = 0.9  # of the steps; real axes repeat a rounded value, or step back where two detectors meet
_STEP_RATIO = 4  # the most by which a step of an axis differs from the median step
_TOO_LONG_FOR_CHANCE = 6  # noise of this length is in order once in 360 times

_AXIS_NAME = re.compile(
    r"wave|lambda|\u03bb|wellen|longueur|shift|freq|energy|theta|m/z|cm\W{0,3}[1\u00b9]|1/cm"
    r"|(?<![a-z])(axis|ppm|nm|[\u00b5\u03bcu]m|k?ev|[kmgt]?hz|wl)(?![a-z])",
    re.IGNORECASE,
)
_LABEL_NAME = re.compile(
    r"(time|timestamp|date|index|id|no|nr|name|label|sample|spectrum|scan|frame|run|temp|temperature|unnamed: 0)"
    r"([ _]?(id|no|name|number))?\.?( ?[(\[/].*|[ _](s|ms|sec|min|h))?",
    re.IGNORECASE,
)


class Verdict(Enum):
    DATA = "data"
    DOUBTFUL = "doubtful"
    AXIS = "axis"


def names_an_axis(name: str) -> bool:
    return bool(_AXIS_NAME.search(name))


def names_labels(name: str) -> bool:
    return bool(_LABEL_NAME.fullmatch(name))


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


def is_counter(line: NDArray) -> bool:
    """Whether it is 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(line) > 1 and line[0] in (0, 1) and bool(np.all(_steps(line) == 1))


def judge(lines: NDArray) -> Verdict:
    """Judge the first of several parallel lines. Spectra may rise steadily too, but then so do their neighbours."""
    if len(lines) < 2 or lines.shape[1] < 3 or not is_ordered(lines[0]):
        return Verdict.DATA
    line, neighbour = (row[np.isfinite(row)].astype(np.float64) for row in lines[:2])
    if line.size < 3:
        return Verdict.DATA
    apart = neighbour.size == 0 or line.min() > neighbour.max() or line.max() < neighbour.min()
    apart = apart or np.ptp(line) > 10 * np.ptp(neighbour)
    is_even = np.allclose(_steps(line), line[1] - line[0], rtol=1e-3, atol=0)
    if line.size < _TOO_LONG_FOR_CHANCE and not is_even:
        return Verdict.DOUBTFUL if apart else Verdict.DATA
    is_one_of_many = all(map(is_regular, lines[1:3])) and 0.1 < np.ptp(line) / np.ptp(neighbour) < 10
    stands_out = (apart and not is_one_of_many) or not is_ordered(neighbour)
    return Verdict.AXIS if is_regular(line) and stands_out else Verdict.DOUBTFUL


def _steps(line: NDArray) -> NDArray[np.float64]:
    return np.diff(np.where(np.isfinite(line), line, np.nan).astype(np.float64))
