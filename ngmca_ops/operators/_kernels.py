"""The compiled loops of the wavelet transforms and of convolution.

All of them come down to `_correlate`. None allocates: the callers lend the scratch arrays. `_filters.tabulate`
describes the tables. Images are passed as flat arrays where a filter runs down their columns.
"""

from numpy import uintp

from ._arguments import Array
from ._filters import Table
from ._jit import borrowing_kernel, subroutine


@subroutine
def _correlate(x: Array, start: int, step: int, taps: Array, y: Array, add: bool) -> None:
    """``y[i] = sum_k taps[k] x[start + i + k step]``, or ``+=`` if `add`.

    Taps are taken 8, 4, 2 or 1 at a time, so that they stay in registers while the loop over i is vectorised.
    Indices are unsigned because numba's test for negative ones would prevent that.
    """
    zero = y.dtype.type(0)
    k = 0
    while k < len(taps):
        p = start + k * step
        if len(taps) - k >= 8:
            a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
            e, f, g, h = taps[k + 4], taps[k + 5], taps[k + 6], taps[k + 7]
            for i in range(len(y)):
                total = a * x[uintp(p + i)] + b * x[uintp(p + i + step)]
                total += c * x[uintp(p + i + 2 * step)] + d * x[uintp(p + i + 3 * step)]
                total += e * x[uintp(p + i + 4 * step)] + f * x[uintp(p + i + 5 * step)]
                total += g * x[uintp(p + i + 6 * step)] + h * x[uintp(p + i + 7 * step)]
                y[i] = total + (y[i] if add else zero)
            k += 8
        elif len(taps) - k >= 4:
            a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
            for i in range(len(y)):
                total = a * x[uintp(p + i)] + b * x[uintp(p + i + step)]
                total += c * x[uintp(p + i + 2 * step)] + d * x[uintp(p + i + 3 * step)]
                y[i] = total + (y[i] if add else zero)
            k += 4
        elif len(taps) - k >= 2:
            a, b = taps[k], taps[k + 1]
            for i in range(len(y)):
                y[i] = a * x[uintp(p + i)] + b * x[uintp(p + i + step)] + (y[i] if add else zero)
            k += 2
        else:
            a = taps[k]
            for i in range(len(y)):
                y[i] = a * x[uintp(p + i)] + (y[i] if add else zero)
            k += 1
        add = True


@subroutine
def _filter(table: Table, f: int, x: Array, y: Array, add: bool) -> None:
    """``y = F x``, or ``+=`` if `add`, for filter `f` of the table."""
    layout, taps, pointers, columns, weights = table
    first, stop, rows, offset, step, edge = layout[f]
    _correlate(x, first - offset, step, taps[f], y[first:stop], add)
    for e in range(rows - (stop - first)):
        i = uintp(e if e < first else e + stop - first)
        total = y[i] if add else y.dtype.type(0)
        for entry in range(pointers[uintp(edge + e)], pointers[uintp(edge + e + 1)]):
            total += weights[entry] * x[columns[entry]]
        y[i] = total


@subroutine
def _filter_down(table: Table, f: int, image: Array, pitch: int, i: int, y: Array, add: bool) -> None:
    """Row `i` of ``F image``, into `y`. The rows of the flat `image` start `pitch` apart."""
    layout, taps, pointers, columns, weights = table
    first, stop, _, offset, step, edge = layout[f]
    if first <= i < stop:
        _correlate(image, (i - offset) * pitch, step * pitch, taps[f], y, add)
        return
    if not add:
        for j in range(len(y)):
            y[j] = 0
    edge += i if i < first else i - (stop - first)
    for entry in range(pointers[edge], pointers[edge + 1]):
        weight, start = weights[entry], columns[entry] * pitch
        for j in range(len(y)):
            y[j] += weight * image[uintp(start + j)]


@subroutine
def _copy(x: Array, y: Array) -> None:
    for i in range(len(y)):
        y[i] = x[i]


# Undecimated wavelets. Filters 2 j and 2 j + 1 are the low and high pass of level j, counted from the finest.
# Successive approximations alternate between `spare` and the output, so that the last one lands in the output.


@borrowing_kernel
def undecimated_1d(table: Table, X: Array, C: Array, spare: Array) -> None:
    """From signals X (N, n) to bands C (N, levels + 1, n)."""
    levels = C.shape[1] - 1
    for s in range(len(X)):
        finer = X[s]
        for level in range(levels):
            coarser = C[s, 0] if (levels - level) % 2 else spare
            _filter(table, 2 * level, finer, coarser, False)
            _filter(table, 2 * level + 1, finer, C[s, levels - level], False)
            finer = coarser


@borrowing_kernel
def undecimated_1d_adjoint(table: Table, C: Array, X: Array, spare: Array) -> None:
    levels = C.shape[1] - 1
    for s in range(len(X)):
        coarser = C[s, 0]
        for level in range(levels - 1, -1, -1):
            finer = spare if level % 2 else X[s]
            _filter(table, 2 * level, coarser, finer, False)
            _filter(table, 2 * level + 1, C[s, levels - level], finer, True)
            coarser = finer


@borrowing_kernel
def undecimated_2d(
    down: Table, across: Table, x: Array, C: Array, spare: Array, line: Array, level: int, start: int, stop: int
) -> None:
    """Rows `start` to `stop` of one level, from the flat image x to its flat bands C (3 levels + 1, h w)."""
    width, depth = len(line), len(C) // 3 - level
    finer = x if level == 0 else (spare if depth % 2 else C[0])
    coarser = C[0] if depth % 2 else spare
    low, high, band = 2 * level, 2 * level + 1, 3 * depth - 2
    for i in range(start, stop):
        row = slice(i * width, (i + 1) * width)
        _filter_down(down, low, finer, width, i, line, False)
        _filter(across, low, line, coarser[row], False)
        _filter(across, high, line, C[band + 1][row], False)
        _filter_down(down, high, finer, width, i, line, False)
        _filter(across, low, line, C[band][row], False)
        _filter(across, high, line, C[band + 2][row], False)


@borrowing_kernel
def undecimated_2d_adjoint(
    down: Table, across: Table, C: Array, x: Array, spare: Array, line: Array, level: int, start: int, stop: int
) -> None:
    width, depth = len(line), len(C) // 3 - level
    coarser = C[0] if depth == 1 else (x if level % 2 else spare)
    finer = spare if level % 2 else x
    low, high, band = 2 * level, 2 * level + 1, 3 * depth - 2
    for i in range(start, stop):
        row = finer[i * width : (i + 1) * width]
        _filter_down(down, low, coarser, width, i, line, False)
        _filter_down(down, high, C[band], width, i, line, True)
        _filter(across, low, line, row, False)
        _filter_down(down, low, C[band + 1], width, i, line, False)
        _filter_down(down, high, C[band + 2], width, i, line, True)
        _filter(across, high, line, row, True)


# The starlet. Filter j smooths at level j.


@subroutine
def _smooth(down: Table, across: Table, is_image: bool, level: int, x: Array, y: Array, line: Array) -> None:
    width = len(line)
    if not is_image:
        _filter(across, level, x, y, False)
        return
    for i in range(len(x) // width):
        _filter_down(down, level, x, width, i, line, False)
        _filter(across, level, line, y[i * width : (i + 1) * width], False)


@borrowing_kernel
def starlet(down: Table, across: Table, is_image: bool, X: Array, C: Array, line: Array) -> None:
    """From flat signals or images X (N, size) to bands C (N, levels + 1, size)."""
    levels = C.shape[1] - 1
    for s in range(len(X)):
        _copy(X[s], C[s, levels])
        for level in range(levels):
            detail, coarser = C[s, levels - level], C[s, levels - level - 1]
            _smooth(down, across, is_image, level, detail, coarser, line)
            for i in range(len(detail)):
                detail[i] -= coarser[i]


@borrowing_kernel
def starlet_adjoint(down: Table, across: Table, is_image: bool, C: Array, X: Array, line: Array, spare: Array) -> None:
    levels = C.shape[1] - 1
    for s in range(len(X)):
        x = X[s]
        _copy(C[s, 0], x)
        for level in range(levels - 1, -1, -1):
            detail = C[s, levels - level]
            for i in range(len(x)):
                spare[i] = x[i] - detail[i]
            _smooth(down, across, is_image, level, spare, x, line)
            for i in range(len(x)):
                x[i] += detail[i]


# Decimated wavelets: one level along one axis, in place, on the corner of the images that holds the approximation.
# Filters 4 j to 4 j + 3 are the blocks of level j, which maps [even | odd] samples to [low | high] coefficients.


@borrowing_kernel
def decimated_across(table: Table, X: Array, level: int, height: int, width: int, line: Array, adjoint: bool) -> None:
    half, f = width - width // 2, 4 * level
    even, odd = line[:half], line[half:width]
    for s in range(len(X)):
        for i in range(height):
            row = X[s, i]
            low, high = row[:half], row[half:width]
            if not adjoint:
                for j in range(len(odd)):
                    even[j], odd[j] = row[2 * j], row[2 * j + 1]
                even[half - 1] = row[2 * half - 2]
            x0, x1, y0, y1 = (low, high, even, odd) if adjoint else (even, odd, low, high)
            for block in range(4):
                _filter(table, f + block, x1 if block % 2 else x0, y1 if block // 2 else y0, block % 2 == 1)
            if adjoint:
                for j in range(len(odd)):
                    row[2 * j], row[2 * j + 1] = even[j], odd[j]
                row[2 * half - 2] = even[half - 1]


@borrowing_kernel
def decimated_down(table: Table, X: Array, level: int, height: int, width: int, spare: Array, adjoint: bool) -> None:
    half, f = height - height // 2, 4 * level
    for s in range(len(X)):
        for i in range(height):
            _copy(X[s, i], spare[i * width : (i + 1) * width])
        second, pitch = (spare[half * width :], width) if adjoint else (spare[width:], 2 * width)
        for i in range(height):
            part, k = (i % 2, i // 2) if adjoint else (i // half, i % half)
            _filter_down(table, f + 2 * part, spare, pitch, k, X[s, i][:width], False)
            _filter_down(table, f + 2 * part + 1, second, pitch, k, X[s, i][:width], True)


# Convolution. `rows` and `columns` give the sample at each place of the extended image, or -1 for a zero;
# the image itself starts at column `margin`. A 1-D signal is an image of one row.


@borrowing_kernel
def correlate(taps: Array, rows: Array, columns: Array, margin: int, X: Array, Y: Array, line: Array) -> None:
    """Extend each image of X (N, h, w), and correlate it with the 2-D `taps`."""
    height, width = X.shape[1:]
    for s in range(len(X)):
        for i in range(height):
            for j in range(width):
                Y[s, i, j] = 0
        for r in range(len(rows)):
            if rows[r] < 0:
                continue
            x = X[s, rows[r]]
            _copy(x, line[margin : margin + width])
            for m in range(len(line) - width):
                j = m if m < margin else m + width
                line[j] = x[columns[j]] if columns[j] >= 0 else 0
            for i in range(max(0, r - len(taps) + 1), min(height, r + 1)):
                _correlate(line, 0, 1, taps[r - i], Y[s, i], True)


@borrowing_kernel
def correlate_adjoint(
    flipped: Array, rows: Array, columns: Array, margin: int, Y: Array, X: Array, line: Array, padded: Array
) -> None:
    """Spread each image of Y over the extended image, and fold that back. `padded` must come filled with zeros."""
    height, width = Y.shape[1:]
    reach = flipped.shape[1] - 1
    for s in range(len(X)):
        for i in range(height):
            for j in range(width):
                X[s, i, j] = 0
        for r in range(len(rows)):
            if rows[r] < 0:
                continue
            first = max(0, r - len(flipped) + 1)
            for i in range(first, min(height, r + 1)):
                _copy(Y[s, i], padded[reach : reach + width])
                _correlate(padded, 0, 1, flipped[r - i], line, i > first)
            x, inside = X[s, rows[r]], line[margin:]
            for j in range(width):
                x[j] += inside[j]
            for m in range(reach):
                j = m if m < margin else m + width
                if columns[j] >= 0:
                    x[columns[j]] += line[j]
