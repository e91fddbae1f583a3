"""What the priors on neighbouring samples share."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..operators import FiniteDifference
from .base import Prior


@lru_cache(maxsize=32)
def differences(shape: tuple[int, ...]) -> FiniteDifference:
    """Return the same operator for the same shape, since a fit keeps its noise levels by operator."""
    return FiniteDifference(shape)


def signal_shape(x: np.ndarray) -> tuple[int, ...]:
    """Return the shape of one row of ``x``. A lone vector is one row."""
    return x.shape[1:] or x.shape


class SmoothDifferences(Prior):
    """Base of the smooth functions of ``G x`` whose second derivative in each difference is at most ``curvature``."""

    separable = True
    hasgrad = True

    def __init__(self, curvature: float) -> None:
        self._curvature = curvature
        # |G|^2 < 4 for each axis. This is for images, until a problem gives the shape.
        self.lipschitz = 8 * curvature

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        return self._replace(lipschitz=self._curvature * differences(shape).norm() ** 2)
