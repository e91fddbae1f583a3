"""The places where a row of a factor is zero or featureless, which an assumption or their sheer number makes real."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..recipes.assumptions import TABLE
from ..results.cautions import PARALLEL_DEGREES
from ..starts.frames import Frame
from .entries import local_means, most_telling
from .factors import FreeFactor
from .shapes import angles, root_of_gram

#: In standard deviations of its noise, an entry is zero below the first of these, and clearly not above the second.
_ZERO, _CLEAR = 2.0, 5.0
#: Zeros are trusted from this share up. The count is padded, since a few zeros among a few entries prove nothing.
_SHARE_OF_ZEROS, _FEW = 0.3, 10
#: What is called absent may be this share of what is present.
_NEGLIGIBLE = 0.03


class Zeros(NamedTuple):
    """Columns that mix as those of the factor do, in units of their noise, and which of their entries are zero."""

    columns: np.ndarray
    mask: np.ndarray

    @classmethod
    def none(cls, rank: int) -> Zeros:
        return cls(np.zeros((rank, 0)), np.zeros((rank, 0), bool))

    @classmethod
    def among(cls, columns: np.ndarray, factor: FreeFactor) -> Zeros:
        return cls(columns, np.abs(columns) < _ZERO * factor.sigmas)

    @property
    def rows(self) -> np.ndarray:
        """Which rows have any."""
        return self.mask.sum(axis=1) > 0

    def joined(self, *others: Zeros) -> Zeros:
        columns, mask = map(np.hstack, zip(self, *others, strict=True))
        return Zeros(columns[:, mask.any(axis=0)], mask[:, mask.any(axis=0)])

    def loosened(self, factor: FreeFactor, share: float = _NEGLIGIBLE) -> Zeros:
        """Let a zero be a small share of the other rows there, however low the noise.

        Peaks have long tails. Besides, a zero that two broad bands make by cancelling is pinned only by the faint
        difference between them, so this frees it. A real zero lies under the full strength of each other row.
        """
        lengths = np.linalg.norm(factor.fitted, axis=1, keepdims=True)
        brightness = np.linalg.norm(self.columns / lengths, axis=0) / np.median(factor.sigmas / lengths)
        return Zeros(self.columns / np.hypot(1, share * brightness), self.mask)

    def in_rows(self, rows: np.ndarray) -> Zeros:
        return Zeros(self.columns, self.mask & rows[:, None])

    def clear(self, factor: FreeFactor) -> np.ndarray:
        """Return the places where some row clearly is not zero. Only there does a zero tell anything."""
        return (np.abs(self.columns) > _CLEAR * factor.sigmas).any(axis=0)


class KeptZeros(NamedTuple):
    """The zeros of a factor that an assumption states, and those in its values and its details that are evident."""

    assumed: Zeros
    values: Zeros
    details: Zeros

    @property
    def rows(self) -> np.ndarray:
        """Which rows have evident zeros."""
        return self.values.rows | self.details.rows


def zeros_to_keep(
    factor: FreeFactor, other: FreeFactor, entries: np.ndarray, name: str, assumption: str | None, frame: Frame | None
) -> KeptZeros:
    """``name`` is that of the factor, and ``frame`` is the user's, in which its details are then sought."""
    assumed, evident = Zeros.none(len(entries)), []
    details = _flat_places(factor) if frame is None else _unused_atoms(factor, frame)
    eligible = ~factor.given & ~_has_a_twin(other)
    for kind, zeros in {"values": Zeros.among(entries, factor), "details": details}.items():
        clear = zeros.clear(factor)
        counts = zeros.mask[:, clear].sum(axis=1)
        # For a mixture to have so many, the sources would have to be proportional at all those places.
        trusted = eligible & (counts > _SHARE_OF_ZEROS * (clear.sum() + _FEW))
        if assumption in TABLE and TABLE[assumption].zeros == (name, kind):
            # The assumption does not say where they are, and many a wrong mixture has r - 1 of them, or by luck r.
            assumed, trusted = zeros.in_rows(counts > len(entries)).loosened(factor), np.zeros_like(trusted)
        evident.append(zeros.in_rows(trusted))
    # The other rows divide the allowance among them, or the doubt would grow with the rank. Details have no tails.
    return KeptZeros(assumed, evident[0].loosened(factor, _NEGLIGIBLE / np.sqrt(max(len(entries) - 1, 1))), evident[1])


def absences(factor: FreeFactor) -> np.ndarray:
    """Return where each row is zero while another clearly is not, in the shape of the factor."""
    zeros = Zeros.among(factor.values / np.sqrt(factor.variances * factor.inflation), factor)
    return zeros.mask & zeros.clear(factor)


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
    return _most_telling_zeros(np.hstack(columns), np.hstack(sizes) / factor.sigmas)


def _unused_atoms(factor: FreeFactor, frame: Frame) -> Zeros:
    """Return the coefficients of the factor in a frame, and where a row has none."""
    level = np.sqrt(np.mean(factor.variances[~factor.unseen]))
    white = np.linalg.solve(factor.noise, factor.values) / level
    details = factor.noise @ frame.details(white.reshape(-1, *factor.shape), 1.0)
    return _most_telling_zeros(details, np.abs(details) / factor.sigmas)


def _most_telling_zeros(details: np.ndarray, scores: np.ndarray) -> Zeros:
    """``scores`` tells how many standard deviations each row is from having no detail there."""
    chosen = most_telling(np.abs(details), np.maximum(scores, _ZERO))
    return Zeros(details[:, chosen], scores[:, chosen] < _ZERO)
