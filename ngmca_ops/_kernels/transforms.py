"""The compiled loops of the wavelet transforms.

`_filter` applies one filter of a table (see `filters.tabulate`) along a signal, and `_filter_down` down the columns
of a flat image. `_split`, `_merge` and `_merge_down` take a low-pass and a high-pass filter at once, for speed. The
transforms at the end of the file are written in terms of these. Nothing here allocates: callers lend scratch arrays.
"""

from typing import Any

from numpy import uintp

from ..support.shapes import Array
from .filters import BLOCK, Table
from .jit import borrowing_kernel, inlined, subroutine
from .simd import WIDE, load, load_under, multiply_add, plus, prefetch, store, zeros


@inlined
def _fetch_ahead(x: Array, i: int) -> None:
    """Have the memory that a pass over a long array reaches next arrive while this part is computed."""
    if len(x) > 2048:
        prefetch(x, i + 256, WIDE)


@inlined
def _correlate(x: Array, start: int, step: int, taps: Array, y: Array, first: int, count: int, add: bool) -> None:
    """``y[first + i] = sum_k taps[k] x[start + i + k step]`` for i below `count`; ``+=`` if `add`."""
    whole = count - count % WIDE
    for i in range(0, whole, WIDE):
        _correlate_vector(x, start + i, step, taps, y, first + i, WIDE, add)
    if whole < count:
        _correlate_vector(x, start + whole, step, taps, y, first + whole, count - whole, add)


@inlined
def _correlate_vector(x: Array, start: int, step: int, taps: Array, y: Array, i: int, count: int, add: bool) -> None:
    store(y, i, count, _add_taps(x, start, step, taps, count, load(y, i, count, WIDE) if add else zeros(y, WIDE)))


@inlined
def _add_taps(x: Array, start: int, step: int, taps: Array, count: int, total: Any) -> Any:
    _fetch_ahead(x, start + (len(taps) - 1) * step)
    for k in range(len(taps)):
        total = multiply_add(taps[k], load(x, start + k * step, count, WIDE), total)
    return total


@inlined
def _split_vector(
    x: Array, start: int, step: int, h: Array, g: Array, low: Array, i: int, high: Array, j: int, count: int
) -> None:
    """`_correlate_vector` with the taps h into ``low[i:]`` and g into ``high[j:]``, loading x only once."""
    _fetch_ahead(low, i)
    _fetch_ahead(high, j)
    smooth, detail = zeros(x, WIDE), zeros(x, WIDE)
    for k in range(len(h)):
        samples = load(x, start + k * step, count, WIDE)
        smooth, detail = multiply_add(h[k], samples, smooth), multiply_add(g[k], samples, detail)
    store(low, i, count, smooth)
    store(high, j, count, detail)


@subroutine
def _edges(table: Table, f: int, x: Array, y: Array, signals: int, add: bool) -> None:
    """The edge rows of ``y = F x``, or ``+=`` if `add`, for several `signals` laid end to end."""
    layout, _, pointers, columns, weights = table
    first, stop, length, _, _, block = layout[f]
    whole = signals - signals % 4
    for begin, end in ((0, first), (stop, length)):
        for i in range(begin, end, BLOCK):
            count, diagonals = end - i, range(pointers[block], pointers[block + 1])
            for s in range(0, whole * length, 4 * length):  # four signals share each weight and its mask
                t, u, v = s + length, s + 2 * length, s + 3 * length
                a, b = _edge_start(y, s + i, count, add), _edge_start(y, t + i, count, add)
                c, d = _edge_start(y, u + i, count, add), _edge_start(y, v + i, count, add)
                for diagonal in diagonals:
                    weight, j = load(weights, diagonal * BLOCK, BLOCK, BLOCK), columns[uintp(diagonal)]
                    a, b = _edge_term(weight, x, s + j, a), _edge_term(weight, x, t + j, b)
                    c, d = _edge_term(weight, x, u + j, c), _edge_term(weight, x, v + j, d)
                store(y, s + i, count, a)
                store(y, t + i, count, b)
                store(y, u + i, count, c)
                store(y, v + i, count, d)
            for s in range(whole * length, signals * length, length):
                a = _edge_start(y, s + i, count, add)
                for diagonal in diagonals:
                    a = _edge_term(load(weights, diagonal * BLOCK, BLOCK, BLOCK), x, s + columns[uintp(diagonal)], a)
                store(y, s + i, count, a)
            block += 1


@inlined
def _edge_start(y: Array, i: int, count: int, add: bool) -> Any:
    return load(y, i, count, BLOCK) if add else zeros(y, BLOCK)


@inlined
def _edge_term(weight: Any, x: Array, start: int, total: Any) -> Any:
    return multiply_add(weight, load_under(x, start, weight), total)


@subroutine
def _filter(table: Table, f: int, x: Array, y: Array, add: bool) -> None:
    """``y = F x`` for filter `f` of the table, or ``+=`` if `add`."""
    first, stop, _, offset, step, _ = table[0][f]
    _correlate(x, first - offset, step, table[1][f], y, first, stop - first, add)
    _edges(table, f, x, y, 1, add)


@subroutine
def _split(table: Table, f: int, x: Array, low: Array, high: Array, signals: int) -> None:
    """``low = H x`` and ``high = G x`` for the filters f and f + 1, on several `signals` laid end to end."""
    first, stop, length, offset, step, _ = table[0][f]
    first_high, h, g = table[0][f + 1, 0], table[1][f], table[1][f + 1]
    if first < stop:
        # One run over all the signals: what it writes between their interiors, the edge rows then replace.
        count = (signals - 1) * length + stop - first
        whole = count - count % WIDE
        for i in range(0, whole, WIDE):
            _split_vector(x, first - offset + i, step, h, g, low, first + i, high, first_high + i, WIDE)
        _split_vector(
            x, first - offset + whole, step, h, g, low, first + whole, high, first_high + whole, count - whole
        )
    _edges(table, f, x, low, signals, False)
    _edges(table, f + 1, x, high, signals, False)


@inlined
def _merge_vector(
    low: Array, start: int, high: Array, start_high: int, step: int, h: Array, g: Array, y: Array, i: int, count: int
) -> None:
    """Each sample loaded meets tap k, for ``y[i:]``, and tap k + half, for the outputs `half` steps before.

    Loads are what limits the speed, and this halves them.
    """
    half = len(h) // 2
    head, tail = zeros(y, WIDE), zeros(y, WIDE)
    for k in range(half):
        a, d = load(low, start + k * step, count, WIDE), load(high, start_high + k * step, count, WIDE)
        head = multiply_add(h[k], a, multiply_add(g[k], d, head))
        tail = multiply_add(h[uintp(k + half)], a, multiply_add(g[uintp(k + half)], d, tail))
    store(y, i, count, head)
    store(y, i - half * step, count, plus(tail, load(y, i - half * step, count, WIDE)))


@subroutine
def _merge(table: Table, f: int, low: Array, high: Array, y: Array, signals: int) -> None:
    """The transpose of `_split`: ``y = H^T low + G^T high``, from a table of the transposed filters."""
    first, stop, length, offset, step, _ = table[0][f]
    start, start_high, h, g = first - offset, first - table[0][f + 1, 3], table[1][f], table[1][f + 1]
    if first < stop:
        # The run spills half a filter into the edge rows, which span a whole filter and are written afterwards.
        count = (signals - 1) * length + stop - first + len(h) // 2 * step
        whole = count - count % WIDE
        for i in range(0, whole, WIDE):
            _merge_vector(low, start + i, high, start_high + i, step, h, g, y, first + i, WIDE)
        _merge_vector(low, start + whole, high, start_high + whole, step, h, g, y, first + whole, count - whole)
    _edges(table, f, low, y, signals, False)
    _edges(table, f + 1, high, y, signals, True)


@subroutine
def _filter_down(table: Table, f: int, image: Array, pitch: int, top: int, y: Array, width: int, add: bool) -> None:
    """Fill y with the rows of ``F image`` from `top` on. The rows of `image` start `pitch` samples apart."""
    first, stop, _, offset, step, first_block = table[0][f]
    taps = table[1][f]
    if pitch == width and first <= top and top + len(y) // width <= stop:  # one run over interior rows
        _correlate(image, (top - offset) * pitch, step * pitch, taps, y, 0, len(y), add)
        return
    top_blocks = (first + BLOCK - 1) // BLOCK
    for row in range(len(y) // width):
        i = top + row
        if first <= i < stop:
            _correlate(image, (i - offset) * pitch, step * pitch, taps, y, row * width, width, add)
            continue
        place = first_block * BLOCK + (i if i < first else top_blocks * BLOCK + i - stop)
        whole = width - width % WIDE  # with a constant count there are no masks, which some processors are slow at
        for j in range(0, whole, WIDE):
            _edge_down(table, place, image[j:], pitch, y, row * width + j, WIDE, add)
        if whole < width:
            _edge_down(table, place, image[whole:], pitch, y, row * width + whole, width - whole, add)


@inlined
def _edge_down(table: Table, place: int, image: Array, pitch: int, y: Array, i: int, count: int, add: bool) -> None:
    """``y[i : i + count]``, from the first columns of `image` and the edge row at `place` in the table."""
    _, _, pointers, columns, weights = table
    block, lane = place // BLOCK, place % BLOCK
    total = load(y, i, count, WIDE) if add else zeros(y, WIDE)
    for diagonal in range(pointers[block], pointers[block + 1]):
        weight = weights[uintp(diagonal * BLOCK + lane)]
        if weight != 0:
            total = multiply_add(weight, load(image, (columns[uintp(diagonal)] + lane) * pitch, count, WIDE), total)
    store(y, i, count, total)


@subroutine
def _merge_down(table: Table, f: int, low: Array, high: Array, top: int, y: Array, width: int) -> None:
    """Fill y with the rows of ``H^T low + G^T high`` from `top` on, in one pass if they are all in the interior."""
    first, stop, _, offset, step, _ = table[0][f]
    if top < first or top + len(y) // width > stop or len(y) % WIDE:
        _filter_down(table, f, low, width, top, y, width, False)
        _filter_down(table, f + 1, high, width, top, y, width, True)
        return
    start, start_high, h, g = (top - offset) * width, (top - table[0][f + 1, 3]) * width, table[1][f], table[1][f + 1]
    for i in range(0, len(y), WIDE):
        total = _add_taps(low, start + i, step * width, h, WIDE, zeros(y, WIDE))
        store(y, i, WIDE, _add_taps(high, start_high + i, step * width, g, WIDE, total))


@subroutine
def _copy(x: Array, y: Array) -> None:
    for i in range(len(y)):
        y[i] = x[i]


@borrowing_kernel
def filter_along(table: Table, f: int, X: Array, Y: Array, add: bool) -> None:
    """Apply filter `f` along one axis of an array, or add the result if `add`. X and Y are (before, the rest).

    The rows of X and Y stand for the indices before that axis. Volumes are transformed by this, one axis at a time.
    """
    after = X.shape[1] // table[0][f, 2]
    for s in range(len(X)):
        if after == 1:
            _filter(table, f, X[s], Y[s], add)
            continue
        first, stop, length = table[0][f, :3]
        for top, end in ((0, first), (first, stop), (stop, length)):  # so that the interior is one run
            _filter_down(table, f, X[s], after, top, Y[s, top * after : end * after], after, add)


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
            _split(table, 2 * level, finer, coarser, C[s, levels - level], 1)
            finer = coarser


@borrowing_kernel
def undecimated_1d_adjoint(table: Table, C: Array, X: Array, spare: Array) -> None:
    levels = C.shape[1] - 1
    for s in range(len(X)):
        coarser = C[s, 0]
        for level in range(levels - 1, -1, -1):
            finer = spare if level % 2 else X[s]
            _merge(table, 2 * level, coarser, C[s, levels - level], finer, 1)
            coarser = finer


@borrowing_kernel
def undecimated_2d(
    down: Table, across: Table, x: Array, C: Array, spare: Array, strip: Array, level: int, start: int, stop: int
) -> None:
    """Rows `start` to `stop` of one level, from the flat image x to its flat bands C (3 levels + 1, h w).

    A few rows at a time are filtered down the columns into the two halves of `strip`, and then across while they are
    in the cache.
    """
    width = across[0][0, 2]
    height, depth = len(strip) // (2 * width), len(C) // 3 - level
    finer = x if level == 0 else (spare if depth % 2 else C[0])
    coarser = C[0] if depth % 2 else spare
    low, high, band = 2 * level, 2 * level + 1, 3 * depth - 2
    for top in range(start, stop, height):
        rows, place = min(height, stop - top), slice(top * width, None)
        smooth, detail = strip[: rows * width], strip[height * width :][: rows * width]
        _filter_down(down, low, finer, width, top, smooth, width, False)
        _filter_down(down, high, finer, width, top, detail, width, False)
        _split(across, low, smooth, coarser[place], C[band + 1][place], rows)
        _split(across, low, detail, C[band][place], C[band + 2][place], rows)


@borrowing_kernel
def undecimated_2d_adjoint(
    down: Table, across: Table, C: Array, x: Array, spare: Array, strip: Array, level: int, start: int, stop: int
) -> None:
    width = across[0][0, 2]
    height, depth = len(strip) // (2 * width), len(C) // 3 - level
    coarser = C[0] if depth == 1 else (x if level % 2 else spare)
    finer = spare if level % 2 else x
    low, band = 2 * level, 3 * depth - 2
    for top in range(start, stop, height):
        rows = min(height, stop - top)
        smooth, detail = strip[: rows * width], strip[height * width :][: rows * width]
        _merge_down(down, low, coarser, C[band], top, smooth, width)
        _merge_down(down, low, C[band + 1], C[band + 2], top, detail, width)
        _merge(across, low, smooth, detail, finer[top * width :], rows)


# The starlet. Filter j smooths at level j.


@subroutine
def _smooth(down: Table, across: Table, is_image: bool, level: int, x: Array, y: Array, line: Array) -> None:
    width = len(line)
    if not is_image:
        _filter(across, level, x, y, False)
        return
    for i in range(len(x) // width):
        _filter_down(down, level, x, width, i, line, width, False)
        _filter(across, level, line, y[i * width :], False)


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
            _filter_down(table, f + 2 * part, spare, pitch, k, X[s, i][:width], width, False)
            _filter_down(table, f + 2 * part + 1, second, pitch, k, X[s, i][:width], width, True)
