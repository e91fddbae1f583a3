"""The small loop behind the proxes that have no closed form."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from .base import Prior

MAX_STEPS = 20_000


def fixed_point(
    step: Callable[[np.ndarray], np.ndarray], start: np.ndarray, prior: Prior, accelerate: bool = True
) -> np.ndarray:
    """Repeat ``step`` to its fixed point, with restarted Nesterov momentum for proximal-gradient steps.

    Warns, naming ``prior``, if the point still moves at the end: no prox is wrong silently.
    """
    tolerance = 1e-6 if start.dtype == np.float32 else 1e-11
    x = ahead = start
    age, largest = 0, 0.0
    for _ in range(MAX_STEPS):
        new = step(ahead)
        largest = max(largest, float(np.linalg.norm(new)))
        change = np.linalg.norm(new - ahead)
        if not change > tolerance * largest:
            return new
        age = age + 1 if accelerate and np.vdot(ahead - new, new - x) <= 0 else 0
        x, ahead = new, new + age / (age + 3) * (new - x)
    warnings.warn(
        f"the prox of {prior} has no closed form, and still moved by {change / largest:.0e} after {MAX_STEPS} steps",
        RuntimeWarning,
        stacklevel=3,
    )
    return x
