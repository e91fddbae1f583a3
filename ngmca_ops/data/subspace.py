"""The leading subspace of the measurements, where nearly all of the signal lies."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg

from .._kernels.dense import inner_products, mix
from .base import Data

#: Up to this many measurements, ``Y @ Y.T`` is formed. Beyond, random projections stand in for it.
COVARIANCE_LIMIT = 1024
_OVERSAMPLING = 10


def principal_directions(data: Data, count: int, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``count`` largest squared singular values of ``Y / scales[:, None]``, and their left vectors."""
    m = data.measurements
    if m <= COVARIANCE_LIMIT:
        whitened = data.covariance / np.outer(scales, scales)
        values, vectors = scipy.linalg.eigh(whitened, subset_by_index=(m - count, m - 1), check_finite=False)
    else:
        basis = np.random.default_rng(0).standard_normal((m, min(count + _OVERSAMPLING, m)))
        for _ in range(2):
            sketch = data.combine(basis.T / scales)
            rows = np.linalg.qr(sketch.reshape(len(sketch), -1).T)[0].T
            basis = np.linalg.qr((data.correlate(rows.reshape(-1, *data.shape[1:])) / scales).T)[0]
        rows = data.combine(basis.T / scales).reshape(basis.shape[1], -1).astype(float)
        values, rotation = np.linalg.eigh(rows @ rows.T)
        values, vectors = values[-count:], basis @ rotation[:, -count:]
    vectors = vectors[:, ::-1]
    return np.maximum(values[::-1], 0), vectors * np.where(vectors.sum(axis=0) < 0, -1, 1)


class Subspace(Data):
    """Y approximated as ``basis @ coordinates``: a stand-in for data that are large or far away.

    The directions are the principal ones of Y with each measurement divided by its entry of ``scales``. If those are
    the relative noise levels, every coordinate carries the same noise.

    Attributes
    ----------
    basis
        Shape ``(m, k)``.
    analyser
        Shape ``(k, m)``, the left inverse of ``basis`` that gives the coordinates.
    coordinates
        Shape ``(k, *signal)``, by decreasing energy.
    strengths
        The squared norm of each coordinate.
    """

    def __init__(self, data: Data, count: int, scales: np.ndarray) -> None:
        self.shape, self.dtype, self.scales, self._data = data.shape, data.dtype, scales, data
        self.strengths, directions = principal_directions(data, min(count, data.measurements, data.samples), scales)
        self.basis, self.analyser = directions * scales[:, None], directions.T / scales
        self.coordinates = data.combine(self.analyser)

    def coordinate_noise(self, sigma: np.ndarray) -> np.floating:
        """Return the noise level of a coordinate, given the level ``sigma`` of each measurement."""
        return np.linalg.norm(self.analyser[0] * sigma)

    def white_noise(self) -> float:
        """Return the noise level of a coordinate by what lies beyond this subspace, or infinity if nothing does.

        The error of the model gathers in the leading directions, so it hardly counts here.
        """
        count, total = len(self.strengths) - 1, np.sum(self.energies / self.scales**2)
        rows, columns = int(np.count_nonzero(self.energies)) - count, self._data.live_samples - count
        rest = total - self.strengths[:count].sum()
        return float(np.sqrt(rest / (rows * columns))) if min(rows, columns) > 0 and rest > 1e-12 * total else np.inf

    def combine(self, matrix: np.ndarray) -> np.ndarray:
        return mix(matrix @ self.basis, self.coordinates)

    def correlate(self, signals: np.ndarray) -> np.ndarray:
        return inner_products(signals, self.coordinates) @ self.basis.T

    @cached_property
    def energies(self) -> np.ndarray:
        return self._data.energies
