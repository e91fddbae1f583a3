"""Counting the sources."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .data import ArrayData, Data
from .noise_estimate import relative_noise
from .subspace import COVARIANCE_LIMIT, principal_directions
from .weights import low_rank_fit

_MOST_SOURCES_WHEN_SKETCHED = 64
#: Where the largest eigenvalue of pure noise falls short 99.9% of the time, on the Tracy-Widom scale.
_TRACY_WIDOM_QUANTILE = 3.27


@dataclass(frozen=True, eq=False)
class RankEstimate:
    """The number of sources and its evidence. It prints as a table, and serves wherever an integer does.

    Attributes
    ----------
    rank
        How many singular values stand above the noise edge, and at least 1.
    singular_values
        Those of Y, in decreasing order, after evening out the noise of the measurements if it differs.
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
    """Count the singular values above the noise edge, evening out the noise between two counts if it differs."""
    if not data.energies.any():
        return RankEstimate(1, np.zeros(min(data.measurements, data.samples)), 0.0)
    if weights is not None:
        return _count_weighted(data.Y, weights)
    estimate = _count(data, np.ones(data.measurements))
    # Unequal noise inflates the count, perhaps beyond the ranks at which the noise levels can be told apart.
    guess = min(estimate.rank, data.measurements // 2)
    for _ in range(3):
        estimate = _count(data, relative_noise(data, max(guess, 1)))
        if estimate.rank == guess:
            break
        guess = estimate.rank
    return estimate


def _count_weighted(Y: np.ndarray, weights: np.ndarray) -> RankEstimate:
    """Raise the rank until a weighted fit leaves only noise. The fit has no holes, so neither has the evidence."""
    rank = 1
    while True:
        smooth, sigma = low_rank_fit(Y, weights, rank)
        # The fit stands in for the signal, and noise of the same level for each missing entry.
        filler = sigma * np.random.default_rng(0).standard_normal(Y.shape)
        evened = smooth + np.where(weights > 0, np.sqrt(weights) * (Y - smooth), filler)
        estimate = _count(ArrayData(evened), np.ones(len(Y)))
        if estimate.rank <= rank:
            return estimate
        rank += max((estimate.rank - rank) // 2, 1)


def _count(data: Data, scales: np.ndarray) -> RankEstimate:
    m, n = max(int(np.count_nonzero(data.energies)), 1), data.live_samples
    most = min(m, n) if data.measurements <= COVARIANCE_LIMIT else min(m, n, _MOST_SOURCES_WHEN_SKETCHED)
    strengths = principal_directions(data, most, scales)[0]
    total = float(np.sum(data.energies / scales**2))
    edge = 0.0
    for rank in range(1, most):
        rows, columns = np.sqrt(m - rank), np.sqrt(n - rank)
        variance = max(total - strengths[:rank].sum(), 1e-11 * total) / (rows * columns) ** 2
        width = (rows + columns) * (1 / rows + 1 / columns) ** (1 / 3)
        edge = variance * ((rows + columns) ** 2 + _TRACY_WIDOM_QUANTILE * width)
        if strengths[rank] <= edge:
            return RankEstimate(rank, np.sqrt(strengths), float(np.sqrt(edge)))
    return RankEstimate(most, np.sqrt(strengths), float(np.sqrt(edge)))
