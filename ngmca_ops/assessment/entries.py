"""The few hundred columns of a factor that say most about how its rows can be mixed."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter

from .factors import FreeFactor

#: About how many entries stand for a long factor.
ENTRIES = 600


def telling_entries(factor: FreeFactor) -> np.ndarray:
    """Return columns of the factor, and means of neighbouring ones, in units of their noise."""
    entries = factor.values / np.sqrt(factor.variances * factor.inflation)
    if entries.shape[1] > 4 * ENTRIES:
        entries = np.hstack([entries, _block_means(factor)])
    entries = entries[:, entries.any(axis=0)]
    # Negative values count as zero, or the choice would favour those that noise has pushed furthest.
    return entries[:, most_telling(entries, np.maximum(entries, 0) + 3 * factor.sigmas)]


def most_telling(sizes: np.ndarray, ceilings: np.ndarray) -> np.ndarray:
    """Return, for each two rows, the columns where the size of one is largest beside the ceiling of the other."""
    rank, count = sizes.shape
    if count <= ENTRIES:
        return np.arange(count)
    each = min(2 * max(ENTRIES // rank**2, 1), ENTRIES // 2)
    chosen = [np.arange(0, count, 8 * count // ENTRIES)]  # and some at even steps, for mixtures far from the fit
    chosen += [np.argpartition(-sizes / ceiling, each)[:, :each].ravel() for ceiling in ceilings]
    return np.unique(np.concatenate(chosen))


def local_means(rows: np.ndarray, shape: tuple[int, ...], side: int) -> tuple[np.ndarray, int]:
    """Return the means over windows of flattened signals of ``shape``, and the number of samples in a window."""
    window = [min(side, length) for length in shape]
    return uniform_filter(rows.reshape(-1, *shape), [1, *window]).reshape(rows.shape), int(np.prod(window))


def _block_means(factor: FreeFactor) -> np.ndarray:
    """Means of neighbours are non-negative too, and less noisy. The error of the model does not average out."""
    side = 16 if len(factor.shape) == 1 else 4
    means, count = local_means(np.vstack([factor.values, factor.tame_variances]), factor.shape, side)
    centres = (slice(None), *[slice(min(side, length) // 2, None, side) for length in factor.shape])
    means = means.reshape(-1, *factor.shape)[centres].reshape(len(means), -1)
    return means[:-1] / np.sqrt(means[-1] * (1 / count + factor.inflation - 1))
