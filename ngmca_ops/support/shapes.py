"""The shapes of signals, and the names of array types."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]
ShapeLike = int | Sequence[int]

FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


def as_shape(shape: ShapeLike) -> Shape:
    """``1024`` or ``(128, 128)`` as a tuple of positive Python integers."""
    sides: list[Any] = list(shape) if np.iterable(shape) else [shape]
    if not sides or not all(isinstance(side, Integral) and int(side) > 0 for side in sides):
        raise ValueError(f"a shape is a positive integer or a tuple of them, such as 1024 or (128, 128), not {shape!r}")
    return tuple(int(side) for side in sides)


def show_shape(shape: Shape) -> str:
    """A shape as one would type it."""
    return str(shape[0] if len(shape) == 1 else shape)
