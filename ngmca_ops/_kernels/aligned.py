"""Arrays that start on a cache line."""

import ctypes
import math

import numpy as np

from ..support.shapes import Array, Shape

_CACHE_LINE = 64


def empty_aligned(shape: Shape, dtype: np.dtype) -> Array:
    """Like ``np.empty``, which aligns to 16 bytes only. The kernels' wide loads are faster on whole cache lines."""
    size = math.prod(shape) * dtype.itemsize
    if size < 2**12:  # not worth the microsecond
        return np.empty(shape, dtype)
    buffer = np.empty(size + _CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(buffer.data))
    return np.ndarray(shape, dtype, buffer, -address % _CACHE_LINE)
