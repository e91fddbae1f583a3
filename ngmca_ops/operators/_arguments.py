"""Checks on the arguments that several operators take."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support.shapes import Array, Shape


def as_levels(levels: int) -> int:
    if not isinstance(levels, Integral) or not 1 <= levels <= 30:
        raise ValueError(f"levels must be an integer from 1 to 30, not {levels!r}")
    return int(levels)


def as_axes(axes: int | Sequence[int] | None, dims: Shape) -> tuple[int, ...]:
    """The chosen axes of signals of shape `dims`, counted from 0, in the order given. None is all of them."""
    if axes is None:
        return tuple(range(len(dims)))
    chosen: list[Any] = list(axes) if np.iterable(axes) else [axes]
    if not chosen or not all(isinstance(axis, Integral) and -len(dims) <= int(axis) < len(dims) for axis in chosen):
        raise ValueError(f"axes must be among the {len(dims)} axes of signals of shape {dims}, not {axes!r}")
    counted = tuple(int(axis) % len(dims) for axis in chosen)
    if len(set(counted)) < len(counted):
        raise ValueError(f"axes names an axis twice: {axes!r}")
    return counted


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
    return np.array(array, dtype=complex if array.dtype.kind == "c" else float)
