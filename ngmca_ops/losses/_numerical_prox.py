"""The prox of a loss that gives only its gradient."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

_MOST_STEPS = 200


def prox_from_gradient(
    gradient: Callable[[np.ndarray], np.ndarray], point: np.ndarray, tau: float | np.ndarray, lower: float
) -> np.ndarray:
    """Return the root of ``mu - point + tau * gradient(mu)`` at each entry, or ``lower`` where it would lie below.

    All the entries are searched at once, by the Illinois form of the secant rule, within brackets. SciPy's search
    drops entries as they converge, which a loss with an array for a parameter could not follow.
    """
    dtype, point = point.dtype, point.astype(float)
    precision = 4 * np.finfo(dtype).eps
    size = float(np.abs(point).mean()) or 1.0
    floor = lower + precision * np.maximum(size, np.abs(lower)) if np.isfinite(lower).all() else lower

    def excess(mu: np.ndarray) -> np.ndarray:
        return mu - point + tau * gradient(mu)

    # The excess of a convex loss rises at least as fast as mu, so one step of its size passes the root.
    a = np.maximum(point, floor + 1e-3 * size)
    at_a = excess(a)
    for doubling in range(60):
        b = np.maximum(a - 2.0**doubling * at_a, floor)
        at_b = excess(b)
        if not ((at_a * at_b > 0) & (b > floor) & (np.abs(at_b) > precision * (np.abs(b) + np.abs(point)))).any():
            break
    a = np.where(at_a * at_b > 0, b, a)

    for count in range(_MOST_STEPS):
        tolerance = precision * (np.abs(b) + np.abs(point))
        unsettled = (np.abs(at_b) > tolerance) & (np.abs(b - a) > tolerance)
        if not unsettled.any():
            break
        # Every fourth step halves the bracket, in case the gradient jumps or is very steep.
        share = 0.5 if count % 4 == 3 else at_b / np.where(unsettled, at_b - at_a, np.inf)
        c = np.where(unsettled, b + share * (a - b), b)
        at_c = excess(c)
        crossed = at_c * at_b < 0
        a, at_a = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2)
        b, at_b = c, at_c
    return b.astype(dtype, copy=False)
