"""How much of an uneven noise an operator passes to each of its outputs."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..operators import Operator

_PROBES = 16
_MOST_EXACT_ENTRIES = 2**22


def carried_noise(operator: Operator | None, levels: np.ndarray) -> np.ndarray:
    """Return the standard deviation of ``operator(noise)``, for independent noise of ``levels``, one signal a row.

    It is exact for even noise and for small operators. Otherwise seeded probes measure how it differs from even noise.
    """
    if operator is None:
        return levels
    levels = np.broadcast_to(levels, (len(levels), *operator.dims))
    rows, shape = levels.reshape(len(levels), -1), (len(levels), *operator.dimsd)
    if not np.ptp(rows, axis=1).any():
        return rows[:, 0].reshape(-1, *(1,) * len(operator.dimsd)) * operator.atom_norms()
    if max(operator.shape) * operator.shape[1] <= _MOST_EXACT_ENTRIES:
        return np.sqrt(rows**2 @ _squared_entries(operator)).reshape(shape)
    rng, even, uneven = np.random.default_rng(0), np.full(operator.dimsd, 1e-300), np.zeros(shape)
    for _ in range(_PROBES):
        probe = rng.choice([-1.0, 1.0], operator.dims)
        even += operator.apply(probe) ** 2
        uneven += operator.apply(levels * probe) ** 2
    return np.sqrt(uneven / even) * operator.atom_norms()


@lru_cache(maxsize=2)  # a fit asks again whenever its weights have changed
def _squared_entries(operator: Operator) -> np.ndarray:
    return dense_transpose(operator) ** 2


def dense_transpose(operator: Operator) -> np.ndarray:
    """Return the transpose of the operator's matrix: row i is the image of the i-th unit vector."""
    size = operator.shape[1]
    return operator.apply(np.eye(size).reshape(size, *operator.dims)).reshape(size, -1)
