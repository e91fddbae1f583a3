"""The prox of a sum of norms, and that of its conjugate, in one pass."""

from __future__ import annotations

import math

import numpy as np

from .jit import kernel
from .threads import in_parallel

_BLOCK = 512  # groups handled at a time, to stay in cache


@kernel
def _scale_groups(x: np.ndarray, radii: np.ndarray, scalars: np.ndarray, out: np.ndarray) -> None:
    """Multiply each column of x by ``offset + sign * min(radius / norm, 1)``, where that is 0 if the radius is."""
    offset, sign, zero, one = scalars[0], scalars[1], scalars[2], scalars[3]
    limits, factors = np.full(_BLOCK, radii[0]), np.empty(_BLOCK, x.dtype)
    for start in range(0, x.shape[1], _BLOCK):
        count = min(_BLOCK, x.shape[1] - start)
        if len(radii) > 1:
            limits = radii[start : start + count]
        factors[:] = zero
        for i in range(len(x)):
            row = x[i, start : start + count]
            for j in range(count):
                factors[j] += row[j] * row[j]
        for j in range(count):
            norm, limit = math.sqrt(factors[j]), limits[j]
            factors[j] = offset + sign * (limit / norm if norm > limit else one if limit > zero else zero)
        for i in range(len(x)):
            row, result = x[i, start : start + count], out[i, start : start + count]
            for j in range(count):
                result[j] = factors[j] * row[j]


def shrink_groups(x: np.ndarray, radii: np.ndarray, axis: int, *, conjugate: bool = False) -> np.ndarray:
    """Shorten each vector along ``axis`` by its radius or, with ``conjugate``, to at most its radius.

    ``radii`` has the axes of x, and broadcasts against it, with length 1 along ``axis``.
    """
    out = np.empty(x.shape, x.dtype)
    if x.size:
        shape = (math.prod(x.shape[:axis]), x.shape[axis], -1)
        groups, results = np.require(x, requirements=("C", "A", "W")).reshape(shape), out.reshape(shape)
        within = x.shape[axis + 1 :] if math.prod(radii.shape[axis:]) > 1 else radii.shape[axis + 1 :]
        table = np.array(np.broadcast_to(radii, (*x.shape[:axis], 1, *within)), x.dtype, order="C")
        table, scalars = table.reshape(len(groups), -1), np.array([0, 1, 0, 1] if conjugate else [1, -1, 0, 1], x.dtype)

        def job(start: int, stop: int) -> None:
            for i in range(start, stop):
                _scale_groups(groups[i], table[i], scalars, results[i])

        in_parallel(job, len(groups), x.size)
    return out
