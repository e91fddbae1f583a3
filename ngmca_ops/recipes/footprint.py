"""How much memory a fit needs. docs/data.md states the formula."""

from __future__ import annotations

import math

import numpy as np

from ..noise.estimate import SPARE_DIRECTIONS
from ..priors import Prior
from ..support.memory import require_memory


def require_room(shape: tuple[int, ...], dtype: np.dtype, rank: int, prior: Prior | None, blocks: int = 0) -> None:
    """Refuse a fit to Y of ``shape`` that would pass the memory limit. A ``prior`` of None is the default.

    The solver keeps three arrays of coefficients (dual variables, work space, weights) and about ten like S. Each
    of the further ``blocks``, weights among them, keeps about six like Y.
    """
    m, n = shape[0], math.prod(shape[1:])
    if prior is None:  # at most 6 levels for spectra, and otherwise 2
        coefficients = max(7, 2 ** len(shape) - 1) * n
    else:
        coefficients = sum(transform.shape[0] for _, transform in prior._leaves() if transform is not None)
    entries = rank * (3 * coefficients + 10 * n) + (rank + SPARE_DIRECTIONS + 6 * blocks * m) * n
    size = entries * dtype.itemsize + 8 * rank * (10 * m + 10 * rank)
    require_memory(size, f"a fit of rank {rank} to Y of shape {shape}")
