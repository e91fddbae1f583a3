"""The one interface through which a fit sees Y."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from .._kernels.dense import inner_products, mix


class Data(ABC):
    """Measurements ``Y`` of shape ``(m, *signal)``, known through two products and their second moments."""

    shape: tuple[int, ...]
    dtype: np.dtype
    _last_moments: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    @property
    def measurements(self) -> int:
        return self.shape[0]

    @property
    def samples(self) -> int:
        return math.prod(self.shape[1:])

    @cached_property
    def live_samples(self) -> int:
        """The samples that carry noise, which excludes empty channels where those are known."""
        return self.samples

    @abstractmethod
    def combine(self, matrix: np.ndarray) -> np.ndarray:
        """Return ``matrix @ Y``, of shape ``(k, *signal)``, for ``matrix`` of shape ``(k, m)``."""

    @abstractmethod
    def correlate(self, signals: np.ndarray) -> np.ndarray:
        """Return ``signals @ Y.T``, of shape ``(k, m)``, for ``signals`` of shape ``(k, *signal)``."""

    def moments(self, S: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return ``S S^T`` and ``S Y^T``. The update of A and the misfit both need them, so the last are kept."""
        if self._last_moments is None or self._last_moments[0] is not S:
            self._last_moments = S, inner_products(S, S), self.correlate(S).astype(float)
        return self._last_moments[1:]

    @cached_property
    def covariance(self) -> np.ndarray:
        """``Y @ Y.T`` in float64."""
        return self.correlate(self.combine(np.eye(self.measurements))).astype(float)

    @cached_property
    def energies(self) -> np.ndarray:
        """The squared norm of each measurement, in float64."""
        return self.covariance.diagonal()


class ArrayData(Data):
    """Y as an array in memory."""

    def __init__(self, Y: np.ndarray) -> None:
        self.Y, self.shape, self.dtype = Y, Y.shape, Y.dtype
        self._rows = Y.reshape(len(Y), -1)

    @cached_property
    def live_samples(self) -> int:
        return max(int(np.count_nonzero(self._rows.any(axis=0))), 1)

    def combine(self, matrix: np.ndarray) -> np.ndarray:
        return mix(matrix, self.Y)

    def correlate(self, signals: np.ndarray) -> np.ndarray:
        return inner_products(signals, self._rows)

    @cached_property
    def covariance(self) -> np.ndarray:
        # In pieces, so that float32 data are summed in float64 without a full copy.
        width = max(2**21 // self.measurements, 256)
        pieces = (self._rows[:, j : j + width].astype(float, copy=False) for j in range(0, self.samples, width))
        return sum((piece @ piece.T for piece in pieces), np.zeros((self.measurements,) * 2))

    @cached_property
    def energies(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self._rows, self._rows, dtype=float)
