"""What the starts share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache

import numpy as np
from scipy.ndimage import uniform_filter

from ..driver.model import Model
from ..noise.levels import spread_over_bands
from ..operators import UndecimatedWavelet


class Start(ABC):
    """A first guess of A. Any function ``start(model)`` that returns an ``(m, r)`` array serves as well."""

    @abstractmethod
    def __call__(self, model: Model) -> np.ndarray:
        """Return a mixing matrix of shape ``(m, r)``."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class Cloud:
    """The samples as points in the signal subspace, where a start only has to find a square matrix of directions.

    Attributes
    ----------
    signals
        Shape ``(k, *signal)``, with ``k <= r``: rounding errors span no direction.
    sigma
        The noise level of each coordinate.
    points, point_sigma
        The same as a ``(k, n)`` table, averaged over neighbours where those are alike, and the noise left in it.
    """

    def __init__(self, model: Model) -> None:
        subspace, self._model = model.subspace, model
        count = max(int(np.sum(subspace.strengths[: model.rank] > 1e-11 * subspace.strengths[0])), 1)
        self.basis, self.signals = subspace.basis[:, :count], subspace.coordinates[:count]
        self.sigma = float(subspace.coordinate_noise(model.noise.sigma))

        self.continuous = is_continuous(model)
        window = (1, *(3 if self.continuous else 1,) * (self.signals.ndim - 1))
        self.points = uniform_filter(self.signals, window).reshape(count, -1)
        self.point_sigma = self.sigma / np.sqrt(np.prod(window))

    @cached_property
    def details(self) -> np.ndarray:
        """A ``(k, count)`` sample of the wavelet details, scaled so that each has the noise level ``sigma``."""
        shape, noise = self.signals.shape[1:], self._model.noise
        W = wavelets_for(shape, levels=3)
        gains = spread_over_bands(noise.levels(W)[:1] / noise.sigma[0], W, len(shape))[0, 1:]
        gains = np.maximum(gains, 1e-3).astype(self.signals.dtype)
        return np.vstack([thinned((W.apply(x)[1:] / gains).reshape(1, -1), 40_000) for x in self.signals])

    def sources(self, directions: np.ndarray) -> np.ndarray:
        """Return a sample of the sources that ``directions`` unmix, in units of their noise."""
        return unit_noise_rows(directions, self.point_sigma) @ thinned(self.points, 20_000)

    def share_of_zeros(self, directions: np.ndarray) -> float:
        """Return how often those sources are within the noise, or negligible beside their peak."""
        sources = self.sources(directions)
        return float(np.mean(sources < np.maximum(2, 0.02 * sources.max(axis=1, keepdims=True))))

    def mostly_zero(self, directions: np.ndarray) -> bool:
        return self.share_of_zeros(directions) > 0.7

    def mixing(self, directions: np.ndarray) -> np.ndarray:
        """Return the A whose columns have these coordinates, with random columns for the sources beyond them."""
        A = self.basis @ directions
        return np.hstack([A, self._model.rng.random((len(A), self._model.rank - A.shape[1]))])


@lru_cache(maxsize=16)
def wavelets_for(shape: tuple[int, ...], levels: int) -> UndecimatedWavelet:
    """Return the frame that suits most spectra, or most images. Coiflets are nearly symmetric, as peaks are."""
    return UndecimatedWavelet(shape, "coif2" if len(shape) == 1 else "db2", levels, boundary="symmetric")


def is_continuous(model: Model) -> bool:
    """Whether neighbouring samples are alike, as in spectra and images but not in the columns of a table."""
    signal = model.subspace.coordinates[0]
    if max(signal.shape) < 16:
        return False
    steps = np.diff(signal, axis=int(np.argmax(signal.shape)))
    sigma = model.subspace.coordinate_noise(model.noise.sigma)
    # For unrelated neighbours, half the mean squared step equals the variance.
    return bool(np.mean(steps**2) / 2 < 0.7 * signal.var() + 0.3 * sigma**2)


def towards_data(directions: np.ndarray) -> np.ndarray:
    """Return the columns at unit norm, on the side of the first coordinate where non-negative data lie."""
    return directions / np.linalg.norm(directions, axis=0) * np.where(directions[0] < 0, -1, 1)


def unit_noise_rows(directions: np.ndarray, sigma: float) -> np.ndarray:
    """Return the unmixing matrix, scaled so that each unmixed source carries noise of level 1."""
    unmixing = np.linalg.pinv(directions)
    return unmixing / (sigma * np.linalg.norm(unmixing, axis=1, keepdims=True))


def thinned(columns: np.ndarray, most: int) -> np.ndarray:
    """Return about ``most`` evenly spread columns, in float64. An odd stride does not lock on to an image's grid."""
    return np.ascontiguousarray(columns[:, :: (columns.shape[1] // most) | 1], dtype=float)
