"""EMSA/MSA spectra of electron microscopes: lines of "#KEY : value", then the numbers, several to a line."""

import re
from pathlib import Path

import numpy as np

from .._decoding import read_text
from .._errors import check_count
from .._measurements import Measurements
from .._options import Options
from .._units import Units


def read(path: Path, options: Options) -> Measurements:
    text, _ = read_text(path, options.encoding)
    keys = {key.upper(): value.strip() for key, value in re.findall(r"(?m)^#(\w+)[^:\n]*:?(.*)", text)}
    numbers = np.array(re.findall(r"[^\s,]+", re.sub(r"(?m)^\s*#.*", "", text)), dtype=np.float64)
    has_axis = keys.get("DATATYPE", "").upper() == "XY"
    count = len(numbers) / (2 if has_axis else 1)
    notes = check_count(count, float(keys.get("NPOINTS") or count), is_closed="ENDOFDATA" in keys)
    if has_axis:
        axis, y = numbers.reshape(-1, 2).T.copy()
    else:
        axis, y = float(keys.get("OFFSET") or 0) + float(keys.get("XPERCHAN") or 1) * np.arange(count), numbers
    units = Units(keys.get("XUNITS"), keys.get("YUNITS"))
    return Measurements(y[None], axis, units.axis or None, orientation="columns", notes=notes, _units=units)
