"""Arithmetic on stacks of signals. Large ones are split over the kernels' threads, which BLAS's would fight with."""

from __future__ import annotations

from typing import Any

import numpy as np

from .jit import kernel
from .threads import in_parallel

_LARGE = 400_000  # entries; below, NumPy is as fast and needs no compiling
_BLOCK = 512  # samples handled at a time, to stay in cache; fixed, so that sums do not depend on the thread count
_MOST_ROWS = 32  # beyond, a product is bound by arithmetic, where BLAS wins


def _suits_kernels(*arrays: np.ndarray) -> bool:
    first = arrays[0]
    return (
        first.size >= _LARGE
        and first.dtype in (np.float32, np.float64)
        and all(x.flags.carray and x.dtype == first.dtype for x in arrays)
    )


def _over_blocks(compiled: Any, samples: int, work: int, *arguments: np.ndarray) -> None:
    in_parallel(lambda first, last: compiled(*arguments, first, last), -(-samples // _BLOCK), work)


@kernel
def _mix(matrix: np.ndarray, X: np.ndarray, out: np.ndarray, first: int, last: int) -> None:
    for start in range(first * _BLOCK, last * _BLOCK, _BLOCK):
        for i in range(len(out)):
            result = out[i, start : start + _BLOCK]
            result[:] = 0
            for k in range(len(X)):
                factor, row = matrix[i, k], X[k, start : start + _BLOCK]
                for j in range(len(result)):
                    result[j] += factor * row[j]


def mix(matrix: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Return ``matrix @ X`` for ``X`` of shape ``(r, *signal)``, in the float type of ``X``."""
    rows = X.reshape(len(X), -1)
    if _suits_kernels(rows) and max(matrix.shape) <= _MOST_ROWS and matrix.shape[1] == len(X):
        out = np.empty((len(matrix), rows.shape[1]), X.dtype)
        _over_blocks(_mix, rows.shape[1], X.size + out.size, np.array(matrix, X.dtype, order="C"), rows, out)
    else:
        out = matrix.astype(X.dtype, copy=False) @ rows
    return out.reshape(len(matrix), *X.shape[1:])


@kernel
def _inner_products(X: np.ndarray, Z: np.ndarray, sums: np.ndarray, first: int, last: int) -> None:
    for block in range(first, last):
        for i in range(len(X)):
            left = X[i, block * _BLOCK : (block + 1) * _BLOCK]
            for k in range(len(Z)):
                right, total = Z[k, block * _BLOCK : (block + 1) * _BLOCK], sums[block, i, k]
                for j in range(len(left)):
                    total += left[j] * right[j]
                sums[block, i, k] = total


def inner_products(X: np.ndarray, Z: np.ndarray) -> np.ndarray:
    """Return ``X @ Z.T`` in float64, for two stacks of signals of one shape."""
    X, Z = X.reshape(len(X), -1), Z.reshape(len(Z), -1)
    if not (_suits_kernels(X, Z) and max(len(X), len(Z)) <= _MOST_ROWS and X.shape[1] == Z.shape[1]):
        return (X @ Z.T).astype(float, copy=False)
    sums = np.zeros((-(-X.shape[1] // _BLOCK), len(X), len(Z)), X.dtype)
    _over_blocks(_inner_products, X.shape[1], X.size + Z.size, X, Z, sums)
    return sums.sum(axis=0, dtype=float)


@kernel
def _squared_gaps(X: np.ndarray, Z: np.ndarray, share: np.ndarray, sums: np.ndarray, first: int, last: int) -> None:
    for i in range(len(X)):
        for block in range(first, last):
            left, right = X[i, block * _BLOCK : (block + 1) * _BLOCK], Z[i, block * _BLOCK : (block + 1) * _BLOCK]
            total = sums[i, block]
            for j in range(len(left)):
                gap = left[j] - share[0] * right[j]
                total += gap * gap
            sums[i, block] = total


def squared_norms(X: np.ndarray, minus: np.ndarray | None = None) -> np.ndarray:
    """Return the squared norm of each signal of ``X``, or of ``X - minus``."""
    other = X if minus is None else minus
    if not (_suits_kernels(X, other) and X.shape == other.shape):
        rows = (X if minus is None else X - minus).reshape(len(X), -1)
        return np.vecdot(rows, rows)
    X, other, share = X.reshape(len(X), -1), other.reshape(len(X), -1), np.array([minus is not None], X.dtype)
    sums = np.zeros((len(X), -(-X.shape[1] // _BLOCK)), X.dtype)
    _over_blocks(_squared_gaps, X.shape[1], X.size, X, other, share, sums)
    return sums.sum(axis=1, dtype=float)


def squared_norm(x: np.ndarray, minus: np.ndarray | None = None) -> float:
    """Return the squared norm of ``x``, or of ``x - minus``."""
    if x.size >= _LARGE:
        return float(squared_norms(x, minus).sum())
    x = x if minus is None else x - minus
    return float(np.vdot(x, x))


def entrywise(ufunc: np.ufunc, x: np.ndarray, *others: Any, out: np.ndarray | None = None) -> np.ndarray:
    """Return ``ufunc(x, *others, out=out)``, where each other argument is a number or has the shape of ``x``."""
    if not _suits_kernels(x):
        return ufunc(x, *others, out=out)
    result = np.empty_like(x) if out is None else out
    flat = [np.ravel(argument) if np.ndim(argument) else argument for argument in (x, *others)]

    def job(start: int, stop: int) -> None:
        ufunc(*(a[start:stop] if np.ndim(a) else a for a in flat), out=result.reshape(-1)[start:stop])

    in_parallel(job, x.size, x.size)
    return result


@kernel
def _add_blend(total: np.ndarray, x: np.ndarray, y: np.ndarray, shares: np.ndarray) -> None:
    of_x, of_y = shares[0], shares[1]
    for j in range(len(total)):
        total[j] += of_x * x[j] + of_y * y[j]


def add_blend(total: np.ndarray, x: np.ndarray, y: np.ndarray, share: float) -> None:
    """Add ``share * x + (1 - share) * y`` to ``total``. All three have one shape."""
    if share != 1 and all(a.flags.carray and a.dtype == total.dtype for a in (total, x, y)):
        _add_blend(total.reshape(-1), x.reshape(-1), y.reshape(-1), np.array([share, 1 - share], total.dtype))
    else:
        total += x if share == 1 else share * x + (1 - share) * y


def row_norms(X: np.ndarray) -> np.ndarray:
    """Return the norm of each signal of ``X``."""
    return np.sqrt(squared_norms(X))


def scale_rows(X: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return each signal of ``X`` times its entry of ``factors``, in the float type of ``X``."""
    return X * factors.astype(X.dtype).reshape(-1, *(1,) * (X.ndim - 1))
