"""The steps of a random walk over the factorisations that respect the constraints to within the noise.

A factor is a table with one row for each component. Whatever mixes when the components do is a block of its columns,
and ``edges`` holds where the blocks begin: the noise, the shape, the signs, the known entries and the unimodal curve.
"""

import numpy as np

from .jit import borrowing_kernel

#: How many standard deviations a sum of squares may lie above its mean.
_SIGMAS = 2.5


@borrowing_kernel
def _square(x: np.ndarray, d: np.ndarray, t: float) -> float:
    total = 0.0
    for k in range(len(x)):
        total += (x[k] + t * d[k]) ** 2
    return total


@borrowing_kernel
def _chi_square_bound(count: float) -> float:
    return count + _SIGMAS * np.sqrt(2 * count) + _SIGMAS**2 / 2


@borrowing_kernel
def _negativity(x: np.ndarray, d: np.ndarray, t: float) -> float:
    """Given how many entries noise has made negative, their squares add up to a chi-square variable at most."""
    total, count = 0.0, 0.0
    for k in range(len(x)):
        below = min(x[k] + t * d[k], 0.0)
        total += below * below
        count += 1.0 if below < 0 else 0.0
    return total / _chi_square_bound(count)


@borrowing_kernel
def _mismatch(x: np.ndarray, d: np.ndarray, t: float, known: np.ndarray, is_known: np.ndarray) -> float:
    """The same for the distance from the known values, which may be scaled, since the row may be."""
    along, size, total, count = 0.0, 1e-300, 0.0, 0.0
    for k in range(len(x)):
        entry = x[k] + t * d[k]
        along += entry * known[k]
        size += known[k] * known[k]
        total += is_known[k] * entry * entry
        count += is_known[k]
    if along > 0:  # summed again, since the difference of two large sums would lose the noise
        total = 0.0
        for k in range(len(x)):
            total += is_known[k] * (x[k] + t * d[k] - along / size * known[k]) ** 2
    return total / _chi_square_bound(count)


@borrowing_kernel
def _valley(x: np.ndarray, d: np.ndarray, t: float, widths: np.ndarray) -> float:
    """The squared depth of the deepest valley, in units of the ``widths`` of the noise at its floor."""
    top, deepest = 0, 0.0
    for k in range(len(x)):
        if x[k] + t * d[k] > x[top] + t * d[top]:
            top = k
    for first, step in ((0, 1), (len(x) - 1, -1)):
        rim = first
        for k in range(first, top, step):
            fall = x[rim] - x[k] + t * (d[rim] - d[k])
            deepest = max(deepest, fall / (widths[rim] + widths[k]))
            rim = k if fall < 0 else rim
    return deepest**2


@borrowing_kernel
def violations(x: np.ndarray, d: np.ndarray, t: float, row: int, rules: tuple) -> tuple[float, float, float]:
    """How far ``x + t d`` breaks the signs, the known values and unimodality. Noise alone seldom takes one above 1."""
    edges, known, is_known, widths, _ = rules
    a, b, c, e, f = edges[0], edges[1], edges[2], edges[3], edges[4]
    variance = _square(x[a:b], d[a:b], t)
    return (
        _negativity(x[c:e], d[c:e], t) / variance,
        _mismatch(x[e:f], d[e:f], t, known[row], is_known[row]) / variance,
        _valley(x[f:], d[f:], t, widths) / variance,
    )


@borrowing_kernel
def _is_allowed(x: np.ndarray, d: np.ndarray, t: float, row: int, rules: tuple) -> bool:
    """Whether :func:`violations` are within the limits. It stops at the first that is not."""
    edges, known, is_known, widths, limits = rules
    a, b, c, e, f = edges[0], edges[1], edges[2], edges[3], edges[4]
    variance = _square(x[a:b], d[a:b], t)
    return (
        _negativity(x[c:e], d[c:e], t) <= limits[row, 0] * variance
        and _mismatch(x[e:f], d[e:f], t, known[row], is_known[row]) <= limits[row, 1] * variance
        and _valley(x[f:], d[f:], t, widths) <= limits[row, 2] * variance
    )


@borrowing_kernel
def sweep(
    own: np.ndarray,
    other: np.ndarray,
    own_rules: tuple,
    other_rules: tuple,
    directions: np.ndarray,
    moves: np.ndarray,
    uniforms: np.ndarray,
    d: np.ndarray,
) -> None:
    """Take each move ``(i, index, push)``, which leaves the product of the factors as it is.

    With ``v = directions[index]``, whose entry ``i`` is zero, ``own[i]`` gains ``t v @ own`` and each ``other[j]``
    loses ``t v[j] other[i]``. The step ``t`` is uniform among those allowed, or among those of the sign of ``push``.
    ``d`` is room for a row of ``own``.
    """
    rank = len(own)
    a, b, p, q = own_rules[0][1], own_rules[0][2], other_rules[0][1], other_rules[0][2]
    for move in range(len(moves)):
        i, v, push = moves[move, 0], directions[moves[move, 1]], moves[move, 2]
        x, y, reach = own[i], other[i], 0.0
        for k in range(len(d)):
            d[k] = 0.0
        for j in range(rank):
            if v[j] != 0:
                for k in range(len(d)):
                    d[k] += v[j] * own[j, k]
                reach = max(reach, v[j] ** 2 / _square(other[j, p:q], y[p:q], 0.0))
        # No non-negative row survives the loss of more than its own length.
        longest = max(
            _square(x[a:b], x[a:b], 0.0) / _square(d[a:b], d[a:b], 0.0), 1 / reach / _square(y[p:q], y[p:q], 0.0)
        )
        low, high = -np.sqrt(longest) * (push <= 0), np.sqrt(longest) * (push >= 0)
        for uniform in uniforms[move]:
            t = low + uniform * (high - low)
            allowed = True
            for j in range(rank):
                allowed = allowed and (v[j] == 0 or _is_allowed(other[j], y, -t * v[j], j, other_rules))
            allowed = allowed and _is_allowed(x, d, t, i, own_rules)
            if allowed:
                for k in range(len(d)):
                    x[k] += t * d[k]
                for j in range(rank):
                    if v[j] != 0:
                        for k in range(len(y)):
                            other[j, k] -= t * v[j] * y[k]
                break
            low, high = (t, high) if t < 0 else (low, t)
