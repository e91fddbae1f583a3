"""Searching the residual of a low-rank fit for large entries, in one pass and without forming it."""

from __future__ import annotations

import numpy as np

from .jit import kernel
from .threads import in_parallel

_LARGE = 2**22  # entries; below, NumPy is fast enough and needs no compiling
_BLOCK = 1024


@kernel
def _mark_high(
    X: np.ndarray, left: np.ndarray, right: np.ndarray, bars: np.ndarray, high: np.ndarray, first: int, last: int
) -> None:
    # Four rows or four directions at a time, since the loops are bound by their loads and stores.
    m, count = left.shape
    coordinates, residual = np.empty((count, _BLOCK), X.dtype), np.empty(_BLOCK, X.dtype)
    for start in range(first * _BLOCK, last * _BLOCK, _BLOCK):
        stop = min(start + _BLOCK, X.shape[1])
        width, marks = stop - start, high[start:stop]
        coordinates[:] = 0
        for i in range(0, m, 4):
            a, b = X[i, start:stop], X[min(i + 1, m - 1), start:stop]
            c, d = X[min(i + 2, m - 1), start:stop], X[min(i + 3, m - 1), start:stop]
            for k in range(0, count, 2):
                p, q, r, s = right[i, k], right[i + 1, k], right[i + 2, k], right[i + 3, k]
                t, u, v, w = right[i, k + 1], right[i + 1, k + 1], right[i + 2, k + 1], right[i + 3, k + 1]
                one, other = coordinates[k], coordinates[k + 1]
                for j in range(width):
                    e, f, g, h = a[j], b[j], c[j], d[j]
                    one[j] += p * e + q * f + r * g + s * h
                    other[j] += t * e + u * f + v * g + w * h
        for i in range(m):
            row, bar, found = X[i, start:stop], bars[i], 0
            for j in range(width):
                residual[j] = row[j]
            for k in range(0, count, 4):
                a, b, c, d = coordinates[k], coordinates[k + 1], coordinates[k + 2], coordinates[k + 3]
                p, q, r, s = left[i, k], left[i, k + 1], left[i, k + 2], left[i, k + 3]
                for j in range(width):
                    residual[j] -= p * a[j] + q * b[j] + r * c[j] + s * d[j]
            for j in range(width):
                found |= abs(residual[j]) > bar
            if found:
                for j in range(width):
                    marks[j] |= abs(residual[j]) > bar


def high_columns(X: np.ndarray, left: np.ndarray, right: np.ndarray, bars: np.ndarray) -> np.ndarray:
    """Return the columns in which ``|X - left @ right.T @ X|`` exceeds the entry of ``bars`` for some row."""
    dtype, (m, n) = np.result_type(X, np.float32), X.shape
    left, right, bars, high = left.astype(dtype), right.astype(dtype), bars.astype(dtype), np.zeros(n, bool)
    if X.size >= _LARGE and X.flags.carray and X.dtype == dtype:
        spare = (0, -left.shape[1] % 4)
        left, right = np.pad(left, ((0, 0), spare)), np.pad(right, ((0, -m % 4), spare))
        in_parallel(lambda first, last: _mark_high(X, left, right, bars, high, first, last), -(-n // _BLOCK), X.size)
        return np.flatnonzero(high)
    for start in range(0, n, width := max(128 * _BLOCK // m, 1)):
        block = X[:, start : start + width]
        sizes = left @ (right.T @ block)
        np.abs(np.subtract(sizes, block, out=sizes), out=sizes)
        rows = sizes.max(axis=1) > bars
        high[start : start + width] = np.any(sizes[rows] > bars[rows, None], axis=0)
    return np.flatnonzero(high)
