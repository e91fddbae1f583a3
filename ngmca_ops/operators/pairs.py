"""Complex numbers as pairs of real ones: a last axis of length 2 holds the real and the imaginary part."""

import numpy as np

from ..support.shapes import Array


def as_pairs(values: Array) -> Array:
    """Complex numbers as pairs of real ones. It is a view where that is possible."""
    values = np.ascontiguousarray(values, np.complex64 if values.dtype in (np.float32, np.complex64) else complex)
    return values[..., None].view(values.real.dtype)


def as_complex(pairs: Array) -> Array:
    """Pairs of real numbers as complex ones. It is a view where that is possible."""
    pairs = np.ascontiguousarray(pairs, np.float32 if pairs.dtype == np.float32 else float)
    return pairs.view(np.result_type(pairs, 1j))[..., 0]
