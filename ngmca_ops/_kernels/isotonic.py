"""The errors of isotonic regressions, for the projection on unimodal signals."""

import numpy as np

from .jit import kernel


@kernel
def prefix_errors(x: np.ndarray, floor: float) -> np.ndarray:
    """Return, for k from 0 to n, the squared error of the best increasing fit to ``x[:k]`` that is above ``floor``."""
    errors = np.zeros(len(x) + 1)
    # The fit is a stack of constant blocks. Each new sample absorbs the blocks that lie above it.
    means, counts, scatters = np.empty(len(x)), np.empty(len(x), np.int64), np.empty(len(x))
    top = 0
    for k in range(len(x)):
        mean, count, scatter = x[k], 1, 0.0
        while top and means[top - 1] >= mean:
            top -= 1
            gap, share = means[top] - mean, counts[top] / (counts[top] + count)
            scatter += scatters[top] + count * share * gap * gap
            mean += share * gap
            count += counts[top]
        means[top], counts[top], scatters[top] = mean, count, scatter
        top += 1
        errors[k + 1] = errors[k + 1 - count] + scatter + (count * (floor - mean) ** 2 if mean < floor else 0.0)
    return errors
