"""The formula of reweighting, in one compiled pass."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter

from .jit import kernel
from .threads import in_parallel


@kernel
def _reweight(pilot: np.ndarray, weight: np.ndarray, precision: np.ndarray, pooled: bool) -> None:
    planes, height, width = pilot.shape
    energy = np.empty((height, width), pilot.dtype)
    one = np.ones(1, pilot.dtype)[0]
    for p in range(planes):
        for i in range(height):
            line, pool = pilot[p, i], energy[i]
            for j in range(width):
                line[j] *= precision[p]
            if pooled:
                for j in range(width - 2):
                    pool[j + 1] = line[j] * line[j] + line[j + 1] * line[j + 1] + line[j + 2] * line[j + 2]
                pool[0] = 2 * line[0] ** 2 + line[min(1, width - 1)] ** 2
                pool[-1] = 2 * line[-1] ** 2 + line[max(width - 2, 0)] ** 2
            else:
                for j in range(width):
                    pool[j] = line[j] * line[j]
        share = one / np.full(1, 9 if pooled else 3, pilot.dtype)[0]
        for i in range(height):
            line, pool = pilot[p, i], energy[i]
            above, below = (energy[max(i - 1, 0)], energy[min(i + 1, height - 1)]) if pooled else (pool, pool)
            scale = weight[p]
            for j in range(width):
                line[j] = scale / (one + share * (above[j] + pool[j] + below[j]))


def reweight(pilot: np.ndarray, weight: np.ndarray, noise: np.ndarray, pooled_axes: int) -> np.ndarray:
    """Return ``weight / (1 + (pilot / noise)^2)``, overwriting ``pilot``.

    The square is averaged over three neighbours along each of the last ``pooled_axes`` axes, which are at most two.
    """
    axes = max(pooled_axes, 1)
    scalars = np.broadcast_arrays(weight, 1 / noise, np.empty(pilot.shape[:-axes] + (1,) * axes))
    if scalars[0].shape[-axes:] != (1,) * axes:
        energy = (pilot / noise) ** 2
        if pooled_axes:
            energy = np.abs(uniform_filter(energy, 3, axes=tuple(range(-pooled_axes, 0))))
        return (weight / (1 + energy)).astype(pilot.dtype)
    weight, precision = (np.array(values, pilot.dtype).ravel() for values in scalars[:2])
    planes, pooled = pilot.reshape(len(weight), -1, pilot.shape[-1]), pooled_axes > 0
    in_parallel(lambda a, b: _reweight(planes[a:b], weight[a:b], precision[a:b], pooled), len(planes), pilot.size)
    return pilot
