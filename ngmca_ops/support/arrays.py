"""Turning what a caller passes into a real array, or saying where it is at fault."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from .memory import require_memory


def as_real_array(values: Any, name: str) -> np.ndarray:
    if isinstance(values, str | os.PathLike):
        raise TypeError(f"{name} must be an array, not text; to read a file, pass ngmca_ops.read({str(values)!r})")
    # Asking the type, since xarray and pandas pass the names of dimensions and columns off as attributes.
    kind = type(values)
    if hasattr(kind, "toarray"):  # SciPy's sparse matrices
        require_memory(8 * math.prod(values.shape), f"a dense copy of {name}")
        values = values.toarray()
    try:
        if hasattr(kind, "columns") and hasattr(kind, "to_numpy") and any(t.kind == "O" for t in values.dtypes):
            raise ValueError(f"its columns {[c for c, t in values.dtypes.items() if t.kind == 'O']} are not numeric")
        array = np.asarray(values)
        if array.dtype.kind == "O":  # nullable pandas columns, and lists that hold None
            array = values.to_numpy(float, na_value=np.nan) if hasattr(values, "to_numpy") else array.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def check_array(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return ``values`` as a finite array of the given shape."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries, first at {first_index(np.ma.getmask(values))}")
    values = as_real_array(values, name)
    if values.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} holds NaN or infinity, first at {first_index(~np.isfinite(values))}")
    return values


def first_index(mask: np.ndarray) -> tuple[int, ...]:
    return tuple(int(index) for index in np.unravel_index(np.argmax(mask), mask.shape))
