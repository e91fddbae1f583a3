"""The noise level of each measurement, in any transformed domain."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..operators import Operator

_MAD_OF_UNIT_GAUSSIAN = 0.6744897501960817
_SAMPLES_FOR_A_MEDIAN = 20_000
_PROFILE_PROBES = 32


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
    return np.median(np.abs(rows - np.median(rows, axis=1, keepdims=True)), axis=1) / _MAD_OF_UNIT_GAUSSIAN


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
    profile
        The level at each sample of a signal, relative to ``sigma``. None means that it is the same everywhere.
    """

    def __init__(self, sigma: Any, samples: np.ndarray | None = None, profile: np.ndarray | None = None) -> None:
        self.sigma = np.asarray(sigma, dtype=float)
        self.samples, self.profile = samples, profile
        self._profiles: dict[Operator | None, np.ndarray | None] = {None: profile}
        self._levels: dict[Operator | None, np.ndarray] = {}

    def levels(self, transform: Operator | None = None) -> np.ndarray:
        """Return the noise level on a unit atom, for each measurement and band: shape ``(m, bands)`` or ``(m, 1)``."""
        if transform not in self._levels:
            self._levels[transform] = self._measure(transform)
        return self._levels[transform]

    def profile_in(self, transform: Operator | None) -> np.ndarray | None:
        """Return the profile on the coefficients of ``transform``, measured on simulated noise."""
        if self.profile is not None and transform is not None and transform not in self._profiles:
            rng, even, uneven = np.random.default_rng(0), np.full(transform.dimsd, 1e-300), np.zeros(transform.dimsd)
            for _ in range(_PROFILE_PROBES):
                probe = rng.standard_normal(transform.dims)
                even += transform.apply(probe) ** 2
                uneven += transform.apply(self.profile * probe) ** 2
            self._profiles[transform] = np.sqrt(uneven / even)
        return self._profiles.get(transform)

    @cached_property
    def _looks_white(self) -> bool:
        """Whether nearby samples are uncorrelated. Measuring each band would then only add scatter to the levels."""
        assert self.samples is not None
        patch = self.samples[:, :_SAMPLES_FOR_A_MEDIAN] if self.samples.ndim == 2 else self.samples[:, :128, :128]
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
