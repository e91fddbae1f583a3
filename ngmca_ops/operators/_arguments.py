"""Checks on the arguments that several operators take."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ..support.shapes import Array


def as_levels(levels: int) -> int:
    if not isinstance(levels, Integral) or not 1 <= levels <= 30:
        raise ValueError(f"levels must be an integer from 1 to 30, not {levels!r}")
    return int(levels)


def as_boundary(boundary: str, offered: Sequence[str] = ("periodic", "symmetric", "zero")) -> str:
    if boundary not in offered:
        raise ValueError(f"boundary must be one of {', '.join(map(repr, offered))}, not {boundary!r}")
    return boundary


def finite_copy(values: ArrayLike, what: str, complex_too: bool = False) -> Array:
    """A copy in double precision, which later changes to the caller's array do not reach."""
    array = np.asarray(values)
    if array.dtype.kind not in ("biufc" if complex_too else "biuf"):
        raise TypeError(f"{what} must hold real numbers, not {array.dtype}")
    if not np.isfinite(array).all():
        raise ValueError(f"{what} holds NaN or infinite values")
    return np.array(array, dtype=complex if array.dtype.kind == "c" else float, order="C")
