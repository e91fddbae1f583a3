"""Counting the sources."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.base import ArrayData, Data
from ..data.low_rank import low_rank_fit, weight_profiles
from ..data.subspace import COVARIANCE_LIMIT, principal_directions
from ..support.warnings import warn
from .estimate import relative_noise
from .whitening import is_white, whitened

_MOST_SOURCES_WHEN_SKETCHED = 64
#: Where the largest eigenvalue of pure noise falls short 99.9% of the time, on the Tracy-Widom scale.
_TRACY_WIDOM_QUANTILE = 3.27
_NOISE_SAMPLES = 16
_MOST_WHITENINGS = 5
#: A spread of the noise levels that would not harm a fit already adds to the count.
_UNEQUAL = 1.4


@dataclass(frozen=True, eq=False)
class RankEstimate:
    """The number of sources and its evidence. It prints as a table, and serves wherever an integer does.

    Attributes
    ----------
    rank
        How many singular values stand above the noise edge, and at least 1.
    singular_values
        Those of Y, in decreasing order, after evening out and whitening the noise if it needs that.
    noise_edge
        The largest singular value that the noise alone would give.
    """

    rank: int
    singular_values: np.ndarray
    noise_edge: float

    def __index__(self) -> int:
        return self.rank

    def __eq__(self, other: object) -> bool:
        return self.rank == (other.rank if isinstance(other, RankEstimate) else other)

    def __hash__(self) -> int:
        return hash(self.rank)

    def __repr__(self) -> str:
        lines = [f"rank {self.rank}: singular values against a noise edge of {self.noise_edge:.4g}"]
        for index, value in enumerate(self.singular_values[: self.rank + 3], start=1):
            lines.append(f"{index:4} {value:11.4g}  {'signal' if value > self.noise_edge else 'noise'}")
        return "\n".join(lines)


def count_sources(data: Any, weights: np.ndarray | None = None) -> RankEstimate:
    """Count the singular values above the noise edge."""
    if not data.energies.any():
        return RankEstimate(1, np.zeros(min(data.measurements, data.samples)), 0.0)
    estimate = _count(data) if weights is None else _count_weighted(data.Y, weights)
    _warn_if_doubtful(estimate)
    return estimate


def _warn_if_doubtful(estimate: RankEstimate) -> None:
    values, rank = estimate.singular_values, estimate.rank
    if len(values) - rank < 3:
        doubt = f"no floor of noise shows in the {len(values)} singular values examined"
    elif np.count_nonzero((values > estimate.noise_edge) & (values < 1.5 * estimate.noise_edge)) >= 4:
        doubt = "the singular values fade into the noise with no gap"
    else:
        return
    gaps = np.flatnonzero(values[:-1] > 2 * values[1:])
    gaps = gaps[gaps < min(rank, len(values) - 2)]
    hint = f"; the last clear drop comes after {gaps[-1] + 1}" if gaps.size else ""
    warn(f"{doubt}, so the count of {rank} sources is doubtful{hint}")


def _count(data: Data) -> RankEstimate:
    """Count, and whiten by what is left over, until that is white. Whitening does not change the rank of the signal."""
    for _ in range(_MOST_WHITENINGS):
        spectrum = _evened_spectrum(data)
        estimate = spectrum.count()
        leftover = spectrum.leftover(estimate.rank)
        if leftover is None or is_white(leftover):
            break
        if not isinstance(data, ArrayData):
            warn("the noise is not white, which inflates the count of sources; with Y in memory it would be whitened")
            break
        data = ArrayData(whitened(data.Y, leftover))
    return estimate


def _evened_spectrum(data: Data) -> _Spectrum:
    """Return the spectrum of Y, after evening out the noise of the measurements if it differs."""
    spectrum = _Spectrum(data, np.ones(data.measurements))
    # Unequal noise inflates the count, perhaps beyond the ranks at which the noise levels can be told apart.
    guess = max(min(spectrum.count().rank, data.measurements // 2, data.samples // 8), 1)
    for _ in range(3):
        scales = relative_noise(data, guess, clearly=_UNEQUAL)
        spectrum = spectrum if np.array_equal(scales, spectrum.scales) else _Spectrum(data, scales)
        guess, previous = spectrum.count().rank, guess
        if guess == previous:
            break
    return spectrum


def _count_weighted(Y: np.ndarray, weights: np.ndarray) -> RankEstimate:
    """Raise the rank until a weighted fit leaves only noise. The fit has no holes, so neither has the evidence."""
    Y, weights = Y.reshape(len(Y), -1), weights.reshape(len(Y), -1)
    live = np.ix_(weights.any(axis=1), weights.any(axis=0))
    Y, weights = Y[live], weights[live]
    seen, filler = weights > 0, np.random.default_rng(0).standard_normal(Y.shape)

    def evened(weights: np.ndarray, rank: int) -> ArrayData:
        smooth = low_rank_fit(Y, weights, rank)
        # The fit stands in for the signal, and noise at the level of its measurement for each missing entry.
        residual = np.sqrt(weights) * (Y - smooth)
        levels = np.sqrt(np.mean(residual**2, axis=1, where=seen, keepdims=True))
        gains = np.sqrt(np.outer(*weight_profiles(weights)))
        return ArrayData(gains * smooth + np.where(seen, residual, levels * filler))

    rank = 1
    while True:
        data = evened(weights, rank)
        if np.ptp(scales := relative_noise(data, rank, clearly=_UNEQUAL)) > 0:
            weights = weights / scales[:, None] ** 2
            data = evened(weights, rank)
        estimate = _count(data)
        if estimate.rank <= rank:
            return estimate
        rank += max((estimate.rank - rank) // 3, 1)


class _Spectrum:
    """The squared singular values of Y, with each measurement divided by its entry of ``scales``."""

    def __init__(self, data: Data, scales: np.ndarray) -> None:
        self.data, self.scales = data, scales
        self.m, self.n = max(int(np.count_nonzero(data.energies)), 1), data.live_samples
        most = min(self.m, self.n, self.m if data.measurements <= COVARIANCE_LIMIT else _MOST_SOURCES_WHEN_SKETCHED)
        self.strengths, self.directions = principal_directions(data, most, scales)
        self.total = float(np.sum(data.energies / scales**2))

    def count(self) -> RankEstimate:
        """Return the first rank that leaves nothing above the edge of white noise."""
        strengths, edge, rank = self.strengths, 0.0, 1
        while rank < len(strengths):
            rows, columns = np.sqrt(self.m - rank), np.sqrt(self.n - rank)
            variance = max(self.total - strengths[:rank].sum(), 1e-11 * self.total) / (rows * columns) ** 2
            width = (rows + columns) * (1 / rows + 1 / columns) ** (1 / 3)
            edge = variance * ((rows + columns) ** 2 + _TRACY_WIDOM_QUANTILE * width)
            if strengths[rank] <= edge:
                break
            rank += 1
        return RankEstimate(rank, np.sqrt(strengths), float(np.sqrt(edge)))

    def leftover(self, rank: int) -> np.ndarray | None:
        """Return a few signals made of what ``rank`` sources leave over, or None if that is only rounding."""
        count = min(self.m - rank, _NOISE_SAMPLES)
        if count < 1 or self.total - self.strengths[:rank].sum() < 1e-10 * self.total:
            return None
        # Random directions, since the principal ones pick out the strongest modes of the noise.
        probes = np.random.default_rng(0).standard_normal((len(self.scales), count)) * (self.data.energies > 0)[:, None]
        probes = np.linalg.qr(np.hstack([self.directions[:, :rank], probes]))[0][:, rank:]
        signals = self.data.combine(probes.T / self.scales).astype(float)
        return signals / np.abs(signals).max() if signals.any() else None
