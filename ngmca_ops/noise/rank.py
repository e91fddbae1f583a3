"""Counting the sources."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

import numpy as np

from ..data.base import ArrayData, Data
from ..data.low_rank import low_rank_fit, weight_profiles
from ..support.warnings import warn
from .estimate import relative_noise
from .spectrum import UNEQUAL, Spectrum, white_spectrum
from .spikes import find_spikes

#: A singular value that is this many times the next is followed by a clear drop.
_CLEAR_DROP = 2.0
#: Singular values within this ratio of each other are level.
_LEVEL = 1.5
#: So many components of like size are a tail or a floor, and not a few sources.
_SEVERAL = 4
#: The share of the signal's energy that a tail of model error may hold.
_FAINT = 0.01


@dataclass(frozen=True, eq=False)
class RankEstimate:
    """The number of sources and its evidence. It prints as a table, and serves wherever an integer does.

    Attributes
    ----------
    rank
        How many singular values stand above the noise edge, and at least 1. If those end in a long tail of faint ones,
        as they do in most measured data, it is the number of main components before that tail.
    singular_values
        Those of Y, in decreasing order, after removing spikes and whitening the noise if it needs that. They are
        not whitened where a tail is left out.
    noise_edge
        The largest singular value that the noise alone would give.
    reason
        Why this count was taken, in plain words.
    """

    rank: int
    singular_values: np.ndarray
    noise_edge: float
    reason: str = ""

    def __index__(self) -> int:
        return self.rank

    def __eq__(self, other: object) -> bool:
        return self.rank == (other.rank if isinstance(other, RankEstimate) else other)

    def __hash__(self) -> int:
        return hash(self.rank)

    def __repr__(self) -> str:
        lines = [f"rank {self.rank}: singular values against a noise edge of {self.noise_edge:.4g}"]
        for index, value in enumerate(self.singular_values[: self.rank + 3], start=1):
            kind = "noise" if value <= self.noise_edge else "signal" if index <= self.rank else "faint"
            lines.append(f"{index:4} {value:11.4g}  {kind}")
        if self.reason:
            lines.append(textwrap.fill(f"{self.reason[0].upper()}{self.reason[1:]}.", 100))
        return "\n".join(lines)


def count_sources(data: Data, weights: np.ndarray | None = None) -> RankEstimate:
    """Count the singular values above the noise edge, or the main ones if they end in a long tail."""
    if not data.energies.any():
        return RankEstimate(1, np.zeros(min(data.measurements, data.samples)), 0.0, "Y is zero throughout")
    aside = ""
    if weights is not None:
        assert isinstance(data, ArrayData)
        plain, white = _count_weighted(data.Y, weights)
    else:
        if isinstance(data, ArrayData) and (spikes := find_spikes(data.Y)) is not None:
            data, count = ArrayData(spikes.repaired), len(spikes.places[0])
            aside = f"; spikes were left out, at {count} {'entry' if count == 1 else 'entries'}"
        white = white_spectrum(plain := Spectrum(data))
        if not isinstance(data, ArrayData) and not white.leaves_white_noise():
            warn("the noise is not white, which inflates the count of sources; with Y in memory it would be whitened")

    if (main := _main_components(plain, white)) is None:
        _warn_if_doubtful(white)
        rank, shown, reason = white.rank, white, _above_the_noise(white)
    else:
        (rank, reason), shown = main, plain
        warn(f"{reason}. The count of {rank} is a judgement: compare fits with one source more and one fewer")
    return RankEstimate(rank, np.sqrt(shown.strengths), float(np.sqrt(shown.edge)), reason + aside)


def _above_the_noise(white: Spectrum) -> str:
    if white.strengths[0] <= white.edge:
        return "nothing stands above the noise, and a fit needs at least one source"
    return f"{white.rank} singular {'value stands' if white.rank == 1 else 'values stand'} above the noise"


def _main_components(plain: Spectrum, white: Spectrum) -> tuple[int, str] | None:
    """Return how many components come before a long tail, and why, or None if the count has no such tail.

    Varying materials, shifting peaks and noise of no simple kind each add many faint components. Whitening would
    magnify those, so the sizes are taken from Y as it is.
    """
    count, strengths, half = white.rank, plain.strengths, len(white.strengths) // 2
    if count <= half and count < len(strengths) and _drops(white.strengths)[count - 1]:
        return None
    middle, low = np.quantile(strengths, [0.5, 0.25])
    main = int(np.count_nonzero(strengths > _LEVEL**2 * middle))
    if main and middle < _LEVEL**2 * low and count >= max(_SEVERAL * (main + 1), len(strengths) - _SEVERAL):
        return main, (
            f"the noise is too uneven to give a sharp edge, but most singular values are about level, "
            f"and {main} {'stands' if main == 1 else 'stand'} clear of them"
        )

    rest = plain.total - np.cumsum(strengths)
    outweighs = np.flatnonzero((strengths > rest)[: min(count, half)])
    signal = np.cumsum(np.maximum(strengths[:count] - strengths[min(count, len(strengths) - 1)], 0))
    enough = int(np.searchsorted(signal, (1 - _FAINT) * signal[-1])) + 1
    main = max(int(outweighs.max(initial=0)) + 1, enough)
    if count < 2 * main + _SEVERAL:
        return None
    why = "is the last that outweighs all fainter ones together"
    if main - 1 not in outweighs:
        why = f"is the last that is needed to explain {1 - _FAINT:.0%} of what is not noise"
    return main, (
        f"{count} singular values fade away with no gap above a floor of noise, as when materials vary or peaks shift. "
        f"Component {main} {why}, and those after it hold {100 * rest[main - 1] / plain.total:.2g}% of the energy"
    )


def _drops(strengths: np.ndarray) -> np.ndarray:
    return strengths[:-1] > _CLEAR_DROP**2 * strengths[1:]


def _warn_if_doubtful(white: Spectrum) -> None:
    strengths, rank = white.strengths, white.rank
    if len(strengths) - rank < _SEVERAL - 1:
        doubt = f"no floor of noise shows in the {len(strengths)} singular values examined"
    elif np.count_nonzero((strengths > white.edge) & (strengths < _LEVEL**2 * white.edge)) >= _SEVERAL:
        doubt = "the singular values fade into the noise with no gap"
    else:
        return
    gaps = np.flatnonzero(_drops(strengths)[: max(min(rank, len(strengths) - 2), 0)])
    hint = f"; the last clear drop comes after {gaps[-1] + 1}" if gaps.size else ""
    warn(f"{doubt}, so the count of {rank} sources is doubtful{hint}")


def _count_weighted(Y: np.ndarray, weights: np.ndarray) -> tuple[Spectrum, Spectrum]:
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
        if np.ptp(scales := relative_noise(data, rank, clearly=UNEQUAL)) > 0:
            weights = weights / scales[:, None] ** 2
            data = evened(weights, rank)
        white = white_spectrum(plain := Spectrum(data))
        if white.rank <= rank:
            return plain, white
        rank += max((white.rank - rank) // 3, 1)
