"""Estimating the noise before the fit, from the part of Y that no ``r`` sources can explain."""

from __future__ import annotations

import numpy as np

from .data import Data
from .noise import Noise, mad
from .subspace import COVARIANCE_LIMIT, Subspace, principal_directions

#: How many directions beyond the rank are kept, to show the colour of the noise and what a weak source leaks.
SPARE_DIRECTIONS = 4

_ROUNDS = 4
_CLEARLY_UNEQUAL = 2.0
_MOST_TRUSTED = 0.25
_GROSSLY_NOISY = 4.0


def estimate_noise(data: Data, rank: int) -> tuple[Noise, Subspace]:
    """Return the noise and the leading subspace, with the measurements weighted by their noise if that differs."""
    m, n = int(np.count_nonzero(data.energies)), data.live_samples
    scales = relative_noise(data, rank)
    subspace = Subspace(data, rank + SPARE_DIRECTIONS, scales)
    model_errs = is_model_error(subspace, rank)
    if model_errs and np.ptp(scales) > 0:
        # The levels then follow the signal more than the noise. Only the far worse measurements are discounted.
        scales = np.maximum(scales / _GROSSLY_NOISY, 1)
        subspace = Subspace(data, rank + SPARE_DIRECTIONS, scales)

    total, samples = float(np.sum(data.energies / scales**2)), subspace.coordinates[rank:]
    if min(m, n) <= rank:
        return _floored(roughness(subspace.coordinates[max(min(m, n), 1) - 1]), None, total / (m * n), scales), subspace
    # Fitting r sources takes up r of the m directions, and r of the n samples in each of the others.
    sigma = np.sqrt(max(total - subspace.strengths[:rank].sum(), 0) / ((m - rank) * (n - rank)))
    if model_errs:
        # The mean square counts the few samples where the model errs. The median does not.
        sigma *= np.linalg.norm(mad(samples)) / np.linalg.norm(samples.reshape(len(samples), -1).std(axis=1))
    return _floored(sigma, samples, total / (m * n), scales), subspace


def _floored(sigma: float, samples: np.ndarray | None, power: float, scales: np.ndarray) -> Noise:
    # Rounding is noise too, and keeps the thresholds of noiseless data above zero.
    floor = 1e-6 * np.sqrt(power)
    return Noise(sigma * scales, samples) if sigma > floor else Noise(floor * scales)


def is_model_error(subspace: Subspace, rank: int) -> bool:
    """Whether what ``rank`` sources leave over is itself signal: further compounds, shifting peaks, a non-linearity.

    Like correlated noise it is smooth. Unlike noise, it gathers in a few places or in a few directions.
    """
    if len(subspace.strengths) <= rank or subspace.strengths[rank] < 1e-10 * subspace.strengths[0]:
        return False
    leftover = subspace.coordinates[rank]
    size = float(leftover.std())
    in_few_places = size > 2.5 * mad(leftover[None])[0]
    in_few_directions = subspace.strengths[rank] > 4 * subspace.strengths[-1]
    return bool(size > 3 * roughness(leftover) > 0 and (in_few_places or in_few_directions))


def roughness(signal: np.ndarray) -> float:
    """Return the level of white noise that would explain the second differences along the longest axis."""
    if max(signal.shape) < 8:
        return 0.0
    return float(mad(np.diff(signal, 2, axis=int(np.argmax(signal.shape)))[None])[0] / np.sqrt(6))


def relative_noise(data: Data, rank: int) -> np.ndarray:
    """Return the noise of each measurement relative to the others, or ones if it is not clearly unequal.

    This is factor analysis. The other measurements predict the signal in one of them, but not its noise, which gives a
    first estimate. Rounds of weighted principal components then take out the noise that the prediction brought in.
    """
    m, n = data.measurements, data.samples
    live = data.energies > 0
    count = int(live.sum())
    # With fewer measurements, the covariance has too few entries to tell the levels apart.
    if m > COVARIANCE_LIMIT or n < 4 * rank + 16 or count <= rank or (count - rank) ** 2 < 2 * (count + rank):
        return np.ones(m)
    floor = 1e-10 * data.energies.mean()
    variances = np.ones(m)
    if n > 2 * m:
        variances = 1 / np.linalg.inv(data.covariance + floor * np.eye(m)).diagonal()
    for _ in range(_ROUNDS):
        variances = np.where(live, np.maximum(variances, floor), variances[live].mean())
        strengths, directions = principal_directions(data, rank, np.sqrt(variances))
        unexplained = data.energies - variances * (directions**2 @ strengths)
        variances = np.maximum(unexplained, floor) / np.maximum(1 - np.sum(directions**2, axis=1), 0.05)
        scales = np.where(live, np.sqrt(variances / np.median(variances[live])), 1.0)
        if scales.max() < _CLEARLY_UNEQUAL * scales.min():
            return np.ones(m)
    # No measurement is trusted far more than the typical one: a low estimate would feed on itself.
    return np.maximum(scales, _MOST_TRUSTED)
