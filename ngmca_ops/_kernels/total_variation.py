"""The exact prox of the total variation of a line, by Johnson's dynamic programme (2013), in linear time."""

from __future__ import annotations

import numpy as np

from .jit import kernel
from .threads import in_parallel


@kernel
def _denoise(y: np.ndarray, weight: np.ndarray, x: np.ndarray) -> None:
    """Minimise ``sum((x - y)^2) / 2 + sum(weight[k] * |x[k + 1] - x[k]|)``.

    The least cost of samples 0 to k, as a function of ``x[k]``, has a rising, piecewise linear derivative. Its knots
    stand in a queue, each with what it adds to the slope. The difference to the next sample clips that derivative at
    ``-weight[k]`` and ``weight[k]``, which drops knots from both ends. The best ``x[k]`` is then ``x[k + 1]``, clipped
    to the two places where that happens.
    """
    n = len(y)
    knots, bends, highs = np.empty(2 * n + 2), np.empty(2 * n + 2), np.empty(n)
    first, last, before = n + 1, n, 0.0
    for k in range(n):
        limit = weight[k] if k < n - 1 else 0.0
        # Left of all the knots, the derivative plus the limit is slope * x - level.
        slope, level = 1.0, y[k] + before - limit
        while first <= last and slope * knots[first] < level:
            slope, level, first = slope + bends[first], level + bends[first] * knots[first], first + 1
        low, low_bend = level / slope, slope
        slope, level = 1.0, y[k] - before + limit
        while first <= last and slope * knots[last] > level:
            slope, level, last = slope - bends[last], level - bends[last] * knots[last], last - 1
        first, last, before = first - 1, last + 1, limit
        knots[first], bends[first], x[k] = low, low_bend, low
        knots[last], bends[last], highs[k] = level / slope, -slope, level / slope
    for k in range(n - 2, -1, -1):
        x[k] = min(max(x[k + 1], x[k]), highs[k])


def denoise_lines(y: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the prox of the total variation along the last axis. ``weight`` broadcasts against ``y``."""
    lines = np.ascontiguousarray(y).reshape(-1, y.shape[-1])
    weights, out = np.broadcast_to(weight.astype(float), y.shape).reshape(lines.shape), np.empty_like(lines)

    def job(start: int, stop: int) -> None:
        for i in range(start, stop):
            _denoise(lines[i], weights[i], out[i])

    in_parallel(job, len(lines), 8 * y.size)
    return out.reshape(y.shape)
