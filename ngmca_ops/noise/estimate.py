"""Estimating the noise before the fit, from the part of Y that no ``r`` sources can explain."""

from __future__ import annotations

import numpy as np

from ..data.base import Data
from ..data.subspace import COVARIANCE_LIMIT, Subspace, principal_directions
from .levels import Noise, mad

#: How many directions beyond the rank are kept, to show the colour of the noise and what a weak source leaks.
SPARE_DIRECTIONS = 4

_ROUNDS = 4
#: Noise levels within this ratio of each other are taken to be equal.
CLEARLY_UNEQUAL = 2.0
_MOST_TRUSTED = 0.25
_GROSSLY_NOISY = 4.0


def estimate_noise(data: Data, rank: int, scales: np.ndarray | None = None) -> tuple[Noise, Subspace]:
    """Return the noise and the leading subspace, with the measurements weighted by their noise if that differs.

    ``scales`` is the noise of the measurements relative to each other, if known.
    """
    m, n = int(np.count_nonzero(data.energies)), data.live_samples
    if scales is None:
        scales, subspace = _weighted_subspace(data, rank)
    else:
        subspace = Subspace(data, rank + SPARE_DIRECTIONS, scales)

    total, samples = float(np.sum(data.energies / scales**2)), subspace.coordinates[rank:]
    if min(m, n) <= rank:
        return _floored(roughness(subspace.coordinates[max(min(m, n), 1) - 1]), None, total / (m * n), scales), subspace
    # Fitting r sources takes up r of the m directions, and r of the n samples in each of the others.
    sigma = np.sqrt(max(total - subspace.strengths[:rank].sum(), 0) / ((m - rank) * (n - rank)))
    if is_model_error(subspace, rank):
        # The mean square counts the few samples where the model errs. The median does not.
        sigma *= np.linalg.norm(mad(samples)) / np.linalg.norm(samples.reshape(len(samples), -1).std(axis=1))
    return _floored(sigma, samples, total / (m * n), scales), subspace


def _weighted_subspace(data: Data, rank: int) -> tuple[np.ndarray, Subspace]:
    count = rank + SPARE_DIRECTIONS
    if data.measurements <= COVARIANCE_LIMIT:
        scales = relative_noise(data, rank)
        subspace = Subspace(data, count, scales)
    else:
        # Each set of directions now costs passes over Y, so the first one also serves to tell the levels.
        subspace = Subspace(data, count, np.ones(data.measurements))
        scales = relative_noise(data, rank, (subspace.strengths[:rank], subspace.basis[:, :rank]))
        subspace = Subspace(data, count, scales) if np.ptp(scales) > 0 else subspace
    if np.ptp(scales) > 0 and is_model_error(subspace, rank):
        # The levels then follow the signal more than the noise. Only the far worse measurements are discounted.
        scales = np.maximum(np.minimum(scales, _unpredictable(data, subspace, rank)) / _GROSSLY_NOISY, 1)
        subspace = Subspace(data, count, scales)
    return scales, subspace


def _unpredictable(data: Data, subspace: Subspace, rank: int) -> np.ndarray:
    """Return the part of each measurement that the others do not predict, beside the typical residual.

    Noise is unpredictable. The error of the model is not, since many measurements share it.
    """
    m = data.measurements
    if not _can_regress(data):
        return np.full(m, np.inf)
    typical = (np.sum(data.energies / subspace.scales**2) - subspace.strengths[:rank].sum()) / (m - rank)
    return np.sqrt(_regression_errors(data) / typical)


def _can_regress(data: Data) -> bool:
    return data.samples > 2 * data.measurements and data.measurements <= COVARIANCE_LIMIT


def _regression_errors(data: Data) -> np.ndarray:
    """Return the energy that is left of each measurement after regressing it on the others."""
    ridge = 1e-10 * data.energies.mean() * np.eye(data.measurements)
    return 1 / np.linalg.inv(data.covariance + ridge).diagonal()


def _floored(sigma: float, samples: np.ndarray | None, power: float, scales: np.ndarray) -> Noise:
    # Rounding is noise too, and keeps the thresholds of noiseless data above zero.
    floor = 1e-6 * np.sqrt(power)
    return Noise(sigma * scales, samples) if sigma > floor else Noise(floor * scales)


def is_model_error(subspace: Subspace, rank: int) -> bool:
    """Whether what ``rank`` sources leave over is itself signal: further compounds, shifting peaks, a non-linearity.

    Unlike noise, it gathers in a few directions, or is smooth and gathers in a few places.
    """
    if len(subspace.strengths) <= rank or subspace.strengths[rank] < 1e-10 * subspace.strengths[0]:
        return False
    leftover = subspace.coordinates[rank]
    size = float(leftover.std())
    in_few_places = size > 2.5 * mad(leftover[None])[0]
    edge = subspace.white_noise() * (np.sqrt(subspace.measurements) + np.sqrt(subspace.samples))
    in_few_directions = subspace.strengths[rank] > (2 * edge) ** 2
    return bool(in_few_directions or (in_few_places and size > 3 * roughness(leftover) > 0))


def roughness(signal: np.ndarray) -> float:
    """Return the level of white noise that would explain the second differences along the longest axis."""
    if max(signal.shape) < 8:
        return 0.0
    return float(mad(np.diff(signal, 2, axis=int(np.argmax(signal.shape)))[None])[0] / np.sqrt(6))


def relative_noise(
    data: Data, rank: int, principal: tuple[np.ndarray, np.ndarray] | None = None, clearly: float = CLEARLY_UNEQUAL
) -> np.ndarray:
    """Return the noise of each measurement relative to the others, or ones if it spreads by less than ``clearly``.

    This is factor analysis. The other measurements predict the signal in one of them, but not its noise, which gives a
    first estimate. Rounds of weighted principal components then take out the noise that the prediction brought in.
    Among very many measurements none sways the components, and one round will do: on ``principal``, if at hand.
    """
    m, n = data.measurements, data.samples
    live = data.energies > 0
    count = int(live.sum())
    # With fewer measurements, the covariance has too few entries to tell the levels apart.
    if n < 4 * rank + 16 or count <= rank or (count - rank) ** 2 < 2 * (count + rank):
        return np.ones(m)
    floor = 1e-10 * data.energies.mean()
    variances = _regression_errors(data) if _can_regress(data) else np.ones(m)
    # Equal noise also gives unequal estimates, the more so with many measurements of few samples.
    by_chance = np.exp(2.5 * np.sqrt(np.log(count) / max(data.live_samples - rank, 1)))
    for _ in range(_ROUNDS if m <= COVARIANCE_LIMIT else 1):
        variances = np.where(live, np.maximum(variances, floor), variances[live].mean())
        strengths, directions = principal or principal_directions(data, rank, np.sqrt(variances))
        unexplained = data.energies - variances * (directions**2 @ strengths)
        variances = np.maximum(unexplained, floor) / np.maximum(1 - np.sum(directions**2, axis=1), 0.05)
        scales = np.where(live, np.sqrt(variances / np.median(variances[live])), 1.0)
        if scales.max() < max(clearly, by_chance) * scales.min():
            return np.ones(m)
    # No measurement is trusted far more than the typical one: a low estimate would feed on itself.
    return np.maximum(scales, _MOST_TRUSTED)
