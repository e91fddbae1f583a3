"""The compiled loops of convolution and of differences, in any number of axes.

For a convolution, a batch has shape (N, rows, width): the first axes of a signal are laid out as rows. An extended
signal is described by `rows` and `columns`, which give the sample at each of its places, or -1 for a zero. The signal's
own columns start at `margin`.
"""

from ..support.shapes import Array
from .jit import borrowing_kernel, inlined
from .simd import WIDE, load, multiply_add, store, zeros


@borrowing_kernel
def extend(rows: Array, columns: Array, margin: int, X: Array, E: Array) -> None:
    """Fill E with the extended signals of X."""
    width = X.shape[2]
    for s in range(len(X)):
        for r in range(len(rows)):
            line = E[s, r]
            if rows[r] < 0:
                for j in range(len(line)):
                    line[j] = 0
                continue
            x, inside = X[s, rows[r]], line[margin:]
            for j in range(width):
                inside[j] = x[j]
            for m in range(len(line) - width):
                j = m if m < margin else m + width
                line[j] = x[columns[j]] if columns[j] >= 0 else 0


@borrowing_kernel
def fold(rows: Array, columns: Array, margin: int, E: Array, X: Array) -> None:
    """The transpose of `extend`: add each entry of E to the sample of X that it stands for."""
    width = X.shape[2]
    for s in range(len(X)):
        for i in range(X.shape[1]):
            x = X[s, i]
            for j in range(width):
                x[j] = 0
        for r in range(len(rows)):
            if rows[r] < 0:
                continue
            x, line = X[s, rows[r]], E[s, r]
            inside = line[margin:]
            for j in range(width):
                x[j] += inside[j]
            for m in range(len(line) - width):
                j = m if m < margin else m + width
                if columns[j] >= 0:
                    x[columns[j]] += line[j]


@inlined
def _sum_taps(taps: Array, offsets: Array, x: Array, start: int, y: Array, j: int, count: int) -> None:
    total = zeros(y, WIDE)
    for k in range(len(taps)):
        total = multiply_add(taps[k], load(x, start + offsets[k], count, WIDE), total)
    store(y, j, count, total)


@borrowing_kernel
def correlate(taps: Array, offsets: Array, starts: Array, E: Array, Y: Array) -> None:
    """``Y[s, r, j] = sum_k taps[k] E[s, starts[r] + j + offsets[k]]``, where the signals of E are flat."""
    width = Y.shape[2]
    whole = width - width % WIDE
    for s in range(len(E)):
        for r in range(len(starts)):
            x, y = E[s], Y[s, r]
            for j in range(0, whole, WIDE):
                _sum_taps(taps, offsets, x, starts[r] + j, y, j, WIDE)
            if whole < width:
                _sum_taps(taps, offsets, x, starts[r] + whole, y, whole, width - whole)


# Differences along one axis of the flat signals X (N, size), in band `band` of C (N, bands, size). Neighbours along the
# axis are `step` apart, and each run of `period` samples covers it once.


@borrowing_kernel
def differences(X: Array, C: Array, band: int, step: int, period: int, periodic: bool) -> None:
    inner = period - step
    for s in range(len(X)):
        for start in range(0, X.shape[1], period):
            x, c = X[s, start:], C[s, band, start:]
            ahead, x_last, c_last = x[step:], x[inner:], c[inner:]
            for j in range(inner):
                c[j] = ahead[j] - x[j]
            for j in range(step):
                c_last[j] = x[j] - x_last[j] if periodic else 0


@borrowing_kernel
def add_differences_adjoint(C: Array, X: Array, band: int, step: int, period: int, periodic: bool) -> None:
    inner = period - step
    for s in range(len(X)):
        for start in range(0, X.shape[1], period):
            x, c = X[s, start:], C[s, band, start:]
            ahead, x_last, c_last = x[step:], x[inner:], c[inner:]
            for j in range(inner):
                x[j] -= c[j]
            for j in range(inner):
                ahead[j] += c[j]
            for j in range(step if periodic else 0):
                x[j] += c_last[j]
                x_last[j] -= c_last[j]
