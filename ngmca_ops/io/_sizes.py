"""The one check of the sizes that files declare, made before anything is loaded. ``reading`` adds the file's name."""

import math
import re

import numpy as np
from numpy.typing import DTypeLike

from ..support.memory import require_memory
from ..support.shapes import Shape

# Each cell of text becomes a Python string and then a float, and each line two lists and two records.
MEMORY_PER_CHARACTER, _MEMORY_PER_CELL, _MEMORY_PER_LINE = 8, 130, 500
COPIES_AS_OBJECTS = 10  # what an array takes while its entries are Python objects
_PROBES, _PROBE_CHARACTERS = 16, 4096
_CELL = re.compile(r"[^\s,;|]+(?:,\d+(?=[\t;]))?|(?<=[\t,;|])[\t,;|]")


def check_size(shape: Shape, dtype: DTypeLike = np.float64, copies: float = 1) -> None:
    """Refuse an array that would not fit, with the ``copies`` of it that reading takes."""
    shape = tuple(map(int, shape))  # NumPy's integers would overflow
    check_bytes(copies * math.prod(shape) * np.dtype(dtype).itemsize, f"an array of shape {shape}")


def check_bytes(nbytes: float, what: str = "reading it") -> None:
    require_memory(min(nbytes, 2.0**100), what)


def memory_of_text(text: str) -> float:
    """What its table would take: a byte costs several times more in short lines and cells than in long ones."""
    starts = range(0, len(text), max(len(text) // _PROBES, _PROBE_CHARACTERS))
    sample = "".join(text[start : start + _PROBE_CHARACTERS] for start in starts)
    cells = len(_CELL.findall(sample)) * len(text) / max(len(sample), 1)
    return memory_of_table(len(text), cells, text.count("\n"))


def memory_of_table(characters: float, cells: float, lines: float) -> float:
    return MEMORY_PER_CHARACTER * characters + _MEMORY_PER_CELL * cells + _MEMORY_PER_LINE * lines
