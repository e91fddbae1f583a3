"""EMSA/MSA spectra of electron microscopes: lines of "#KEY : value", then the numbers, several to a line."""

import re
from pathlib import Path

import numpy as np

from .._decoding import read_text
from .._errors import ReadError
from .._measurements import Measurements
from .._options import Options


def read(path: Path, options: Options) -> Measurements:
    text, _ = read_text(path, options.encoding)
    keys = {key.upper(): value.strip() for key, value in re.findall(r"(?m)^#(\w+)[^:\n]*:(.*)", text)}
    numbers = np.array(re.findall(r"[^\s,]+", re.sub(r"(?m)^\s*#.*", "", text)), dtype=np.float64)
    has_axis = keys.get("DATATYPE", "").upper() == "XY"
    count = len(numbers) / (2 if has_axis else 1)
    if count != float(keys.get("NPOINTS") or count) or count % 1 or not count:
        raise ReadError(
            f"the file is damaged or cut short: it has {count:g} points, and promises {keys.get('NPOINTS')}"
        )
    if has_axis:
        return Measurements(
            numbers[None, 1::2].copy(), numbers[::2].copy(), keys.get("XUNITS") or None, orientation="columns"
        )
    axis = float(keys.get("OFFSET") or 0) + float(keys.get("XPERCHAN") or 1) * np.arange(len(numbers))
    return Measurements(numbers[None], axis, keys.get("XUNITS") or None, orientation="columns")
