"""Bruker OPUS files through brukeropus."""

from pathlib import Path
from typing import Any

import numpy as np

from .._errors import ReadError, import_extra, listing, option
from .._measurements import Measurements
from .._options import Options
from .._units import Units

#: The blocks of a file, from the finished spectrum down to the raw one of the sample.
_PREFERRED = ("a", "t", "r", "km", "atr", "ra", "logr", "pas", "e", "arit", "aria", "gcsc", "sm")
_UNITS = {
    "WN": "Wavenumber (1/cm)",
    "MI": "Wavelength (µm)",
    "LGW": "log wavenumber",
    "MIN": "Time (min)",
    "PNT": "Point",
}


def read(path: Path, options: Options) -> Measurements:
    library = import_extra("brukeropus", "opus", "Bruker OPUS files")
    file = library.read_opus(str(path))
    if any(block.start + block.size > path.stat().st_size for block in _unused_blocks(file)):
        raise ReadError("the file is cut short")
    blocks = {key: getattr(file, key) for key in file.all_data_keys}
    if not blocks:
        raise ReadError("it is an OPUS file in which brukeropus finds no spectrum; export it as JCAMP-DX or a table")
    ranked = [key for stem in _PREFERRED for key in sorted(blocks) if key.partition("_")[0] == stem]
    key = options.variable or next(iter(ranked or (blocks if len(blocks) == 1 else ())), None)
    if key not in blocks:
        cause = f"it has no block {key!r}" if key else "it holds no finished spectrum"
        choices = listing(f"{name} ({block.label})" for name, block in blocks.items())
        raise ReadError(f"{cause}; pass {option('variable', 'NAME')}, one of {choices}")

    block = blocks[key]
    Y = np.atleast_2d(block.y)
    if Y.shape[1] != len(block.x):
        raise ReadError(
            f"the file is damaged or cut short: its block {key!r} has {Y.shape[1]} of {len(block.x)} points"
        )
    note = f"read the block {key!r} ({block.label})"
    if others := [name for name in blocks if name != key]:
        note += f"; for one of {listing(sorted(others))}, pass {option('variable', 'NAME')}"
    return Measurements(Y, block.x, _UNITS.get(block.dxu), notes=(note,), _units=Units(values=block.label))


def _unused_blocks(file: Any) -> list[Any]:
    """The blocks that the library could not use, as when they lie beyond the end of the file."""
    return [
        *file.parse_error_blocks,
        *file.unknown_blocks,
        *file.unmatched_data_blocks,
        *file.unmatched_data_status_blocks,
    ]
