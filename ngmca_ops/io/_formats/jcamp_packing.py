"""The spellings of numbers in JCAMP-DX: plain, and compressed as SQZ, DIF and DUP."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from .._errors import ReadError, clipped


def _digits(zero: str, positive: str, negative: str) -> dict[str, str]:
    signed = {
        letter: f"{sign}{digit}"
        for sign, row in (("", positive), ("-", negative))
        for digit, letter in enumerate(row, 1)
    }
    return dict.fromkeys(zero, "0") | signed


_ABSOLUTE, _DIFFERENCE = _digits("@", "ABCDEFGHI", "abcdefghi"), _digits("%", "JKLMNOPQR", "jklmnopqr")
_REPEAT = _digits("", "STUVWXYZs", "")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\?")
_PACKED = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]\d\d)?|[@%A-Za-s]\d*\.?\d*|\?")


def unpack_lines(lines: list[str], most: int) -> tuple[NDArray[np.float64], float]:
    """The ordinates of an (X++(Y..Y)) table, with NaN for "?", and the step in x that the starts of its lines show.

    ``most`` is the number that the file promises. Reading stops soon after it.
    """
    lines = [line for line in lines if line.strip()]
    # E and e are digits too, but then they follow the x of a line without a blank.
    is_packed = any(
        re.search(r"[@%A-DF-Za-df-s]|\s[Ee]", line) or not re.search(r"\d\.?[\s,;+-]+[\d.?]", line)
        for line in lines[:-1] or lines
    )
    token = _PACKED if is_packed else _PLAIN
    values: list[float] = []
    difference = None  # the last step, while the last value was spelled as one
    starts: list[tuple[int, float]] = []  # the index and the x of the first point of each line
    for line in lines:
        if token.sub("", line).strip(" \t,;"):
            raise ReadError(f"the line {clipped(line.strip())!r} holds something other than numbers")
        repeats_last = difference is not None  # as a check
        x, *words = token.findall(line) or ["?"]
        if words and x[0] in "+-.0123456789":
            starts.append((len(values) - repeats_last, float(x)))
        for word in words:
            letter, rest = word[0], word[1:]
            if letter in _REPEAT:
                steps = np.arange(1, min(int(_REPEAT[letter] + rest), most + 3 - len(values)))
                values += (values[-1] + steps * (difference or 0)).tolist()
            elif letter in _DIFFERENCE:
                difference = float(_DIFFERENCE[letter] + rest)
                values.append(values[-1] + difference)
            else:
                value, difference = math.nan if word == "?" else float(_ABSOLUTE.get(letter, letter) + rest), None
                if not repeats_last:
                    values.append(value)
                elif not math.isclose(value, values[-1], abs_tol=1e-9) and len(values) < most:
                    raise ReadError(f"the line {clipped(line.strip())!r} does not begin where the one before it ended")
            repeats_last = False
        if len(values) > most + 1:
            break
    span, width = np.subtract(starts[-1], starts[0]) if starts else (0, 0)
    return np.array(values), width / span if span else 0
