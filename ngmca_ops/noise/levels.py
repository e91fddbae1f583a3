"""The noise level of each measurement, in any transformed domain."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..operators import Operator

#: The median size of a standard Gaussian.
GAUSSIAN_MEDIAN = 0.6744897501960817
_SAMPLES_FOR_A_MEDIAN = 20_000


def mad(rows: np.ndarray) -> np.ndarray:
    """Return a robust standard deviation of each row, from its median absolute deviation.

    Exact zeros are empty channels rather than quiet ones, so they do not count.
    """
    rows = rows.reshape(len(rows), -1)
    # An odd stride does not lock on to the columns of an image.
    rows = rows[:, :: (rows.shape[1] // _SAMPLES_FOR_A_MEDIAN) | 1]
    live = rows.any(axis=0)
    if not live.any():
        return np.zeros(len(rows))
    rows = rows[:, live]
    return np.median(np.abs(rows - np.median(rows, axis=1, keepdims=True)), axis=1) / GAUSSIAN_MEDIAN


def band_mad(coefficients: np.ndarray, transform: Operator | None) -> np.ndarray:
    """Return :func:`mad` for each row and band, shape ``(rows, bands)``, as if the atoms had unit norm."""
    if transform is None:
        return mad(coefficients)[:, None]
    coefficients = coefficients.reshape(len(coefficients), -1)
    return np.stack([mad(coefficients[:, places] / norms) for places, norms in _band_samples(transform)], axis=1)


@lru_cache(maxsize=16)
def _band_samples(transform: Operator) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return for each band enough places for a median, and the norms of their atoms."""
    total, count = transform.shape[0], len(transform.bands)
    places = np.arange(0, total, (total // (count * _SAMPLES_FOR_A_MEDIAN)) | 1)
    index = np.unravel_index(places, transform.dimsd)
    norms, labels = (
        np.broadcast_to(x, transform.dimsd)[index] for x in (transform.atom_norms(), transform.bands.labels)
    )
    members = [(labels == band) & (norms > 0) for band in range(count)]
    return [(places[member], norms[member]) for member in members]


def spread_over_bands(values: np.ndarray, transform: Operator | None, ndim: int) -> np.ndarray:
    """Turn ``values`` of shape ``(rows, bands)``, given for unit atoms, into one for each coefficient."""
    if transform is None:
        return values.reshape(len(values), *(1,) * ndim)
    if values.shape[1] == 1:  # the same in every band
        return values.reshape(-1, *(1,) * len(transform.dimsd)) * transform.atom_norms()
    return values[:, transform.bands.labels] * transform.atom_norms()


class Noise:
    """The standard deviation of the noise Z in each measurement, and its colour.

    Parameters
    ----------
    sigma
        Shape ``(m,)``.
    samples
        Signals made of the noise, of shape ``(k, *signal)``. Their spread in each band of a transform, beside their
        spread in the direct domain, tells how correlated noise weighs on that band. None means white noise.
    """

    #: False if the level comes from the roughness of data that are rough anyway.
    is_reliable = True

    def __init__(self, sigma: Any, samples: np.ndarray | None = None) -> None:
        self.sigma = np.asarray(sigma, dtype=float)
        self.samples = samples
        self._levels: dict[Operator | None, np.ndarray] = {}

    def levels(self, transform: Operator | None = None) -> np.ndarray:
        """Return the noise level on a unit atom, for each measurement and band: shape ``(m, bands)`` or ``(m, 1)``."""
        if transform not in self._levels:
            self._levels[transform] = self._measure(transform)
        return self._levels[transform]

    def on_shape(self, shape: tuple[int, ...]) -> Noise:
        """Return this noise for signals of another shape. Its samples are cut into strips, and laid out anew."""
        if (samples := self.samples) is None or self._looks_white:
            return Noise(self.sigma)
        if len(shape) > 1 and (strips := samples.shape[-1] // shape[-1]) > 1:
            samples = np.concatenate(np.split(samples[..., : strips * shape[-1]], strips, axis=-1), axis=1)
        samples = samples[:, *map(slice, shape)]
        lacking = [(0, side - own) for side, own in zip(shape, samples.shape[1:], strict=True)]
        return Noise(self.sigma, np.pad(samples, [(0, 0), *lacking], "symmetric"))

    @cached_property
    def _looks_white(self) -> bool:
        """Whether nearby samples are uncorrelated. Measuring each band would then only add scatter to the levels."""
        assert self.samples is not None
        axes = self.samples.ndim - 1
        side = _SAMPLES_FOR_A_MEDIAN if axes == 1 else 2 ** (14 // axes)
        patch = self.samples[:, *(slice(side),) * axes]
        bound = (0.02 + 3 / np.sqrt(patch.size or 1)) * np.vdot(patch, patch)
        shifted = (np.roll(patch, lag, axis) for lag in (1, 2, 4) for axis in range(1, patch.ndim))
        return all(abs(np.vdot(patch, other)) < bound for other in shifted)

    def _measure(self, transform: Operator | None) -> np.ndarray:
        if self.samples is None or transform is None or self._looks_white:
            return self.sigma[:, None]
        direct = np.sum(mad(self.samples) ** 2)
        if direct == 0:
            return self.sigma[:, None]
        banded = sum(band_mad(transform.apply(sample[None]), transform)[0] ** 2 for sample in self.samples)
        return np.outer(self.sigma, np.sqrt(banded / direct))


class ResidualNoise(Noise):
    """The paper's estimate: the MAD of the residual ``Y - A S``, for each measurement and each band."""

    def __init__(self, residual: np.ndarray) -> None:
        super().__init__(mad(residual))
        self._residual = residual

    def _measure(self, transform: Operator | None) -> np.ndarray:
        return self.sigma[:, None] if transform is None else band_mad(transform.apply(self._residual), transform)
