"""The places where a row of a factor is zero or featureless, which an assumption or their sheer number makes real."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..recipes.assumptions import TABLE
from ..results.cautions import PARALLEL_DEGREES
from .entries import local_means, most_telling
from .factors import FreeFactor
from .shapes import angles, root_of_gram

#: In standard deviations of its noise, an entry is zero below the first of these, and clearly not above the second.
_ZERO, _CLEAR = 2.0, 5.0
#: Zeros are trusted from this share up. The count is padded, since a few zeros among a few entries prove nothing.
_SHARE_OF_ZEROS, _FEW = 0.3, 10
#: What an assumption calls absent may be this share of what is present.
_NEGLIGIBLE = 0.03


class Zeros(NamedTuple):
    """Columns that mix as those of the factor do, in units of their noise, and which of their entries are zero."""

    columns: np.ndarray
    mask: np.ndarray

    @classmethod
    def none(cls, rank: int) -> Zeros:
        return cls(np.zeros((rank, 0)), np.zeros((rank, 0), bool))

    def joined(self, other: Zeros) -> Zeros:
        mask = np.hstack([self.mask, other.mask])
        return Zeros(np.hstack([self.columns, other.columns])[:, mask.any(axis=0)], mask[:, mask.any(axis=0)])

    def loosened(self, factor: FreeFactor) -> Zeros:
        """Let a zero be a small share of the other rows there, however low the noise. Peaks have long tails."""
        lengths = np.linalg.norm(factor.fitted, axis=1, keepdims=True)
        brightness = np.linalg.norm(self.columns / lengths, axis=0) / np.median(factor.sigmas / lengths)
        return Zeros(self.columns / np.hypot(1, _NEGLIGIBLE * brightness), self.mask)

    def in_rows(self, rows: np.ndarray) -> Zeros:
        return Zeros(self.columns, self.mask & rows[:, None])

    def counts(self, factor: FreeFactor) -> tuple[np.ndarray, int]:
        """Return how many each row has among the places where some row clearly is not zero, and how many those are."""
        clear = (np.abs(self.columns) > _CLEAR * factor.sigmas).any(axis=0)
        return np.sum(self.mask[:, clear], axis=1), int(clear.sum())


def zeros_to_keep(
    factor: FreeFactor, other: FreeFactor, entries: np.ndarray, name: str, assumption: str | None
) -> tuple[Zeros, Zeros]:
    """Return the zeros of the factor ``name`` that an assumption states, and others that the data make evident."""
    assumed = evident = Zeros.none(len(entries))
    found = {"values": Zeros(entries, np.abs(entries) < _ZERO * factor.sigmas), "details": _flat_places(factor)}
    eligible = ~factor.given & ~_has_a_twin(other)
    for kind, zeros in found.items():
        counts, places = zeros.counts(factor)
        if assumption in TABLE and TABLE[assumption].zeros == (name, kind):
            # The assumption does not say where they are, and many a wrong mixture has r - 1 of them, or by luck r.
            assumed = assumed.joined(zeros.in_rows(counts > len(entries)).loosened(factor))
        else:
            # For a mixture to have so many, the sources would have to be proportional at all those places.
            evident = evident.joined(zeros.in_rows(eligible & (counts > _SHARE_OF_ZEROS * (places + _FEW))))
    return assumed, evident


def _has_a_twin(factor: FreeFactor) -> np.ndarray:
    """Return which rows are nearly parallel to another.

    In the other factor, such a component is only the part that varies. All that the two share has cancelled, which
    leaves zeros whether the true component has them or not.
    """
    shapes = root_of_gram(factor.fitted)
    return np.sum(angles(shapes[:, None], shapes) < PARALLEL_DEGREES, axis=1) > 1


def _flat_places(factor: FreeFactor) -> Zeros:
    """Return the details of the factor at two scales, and where a row has none."""
    columns, sizes = [], []
    for side in (1, 3):
        (fine, few), (coarse, many) = (local_means(factor.values, factor.shape, each) for each in (side, 3 * side))
        variances = local_means(factor.tame_variances[None], factor.shape, 3 * side)[0]
        details = (fine - coarse) / np.sqrt(variances * max(1 / few - 1 / many, 1e-12))
        # Every detail crosses zero somewhere, so a row is flat only where its neighbours are too.
        size = np.sqrt(np.maximum(local_means(details**2, factor.shape, 3 * side)[0], 0))
        columns.append(details[:, ::side])
        sizes.append(size[:, ::side])
    details, scores = np.hstack(columns), np.hstack(sizes) / factor.sigmas
    chosen = most_telling(np.abs(details), np.maximum(scores, _ZERO))
    return Zeros(details[:, chosen], scores[:, chosen] < _ZERO)
