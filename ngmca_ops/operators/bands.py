"""Which of an operator's coefficients belong together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..support.shapes import Array, Shape


@dataclass(frozen=True, eq=False)
class Bands:
    """A partition of an operator's output into bands, whose coefficients share a noise level.

    Parameters
    ----------
    labels : array of int
        The band of each coefficient, counted from 0. It has as many axes as the operator's ``dimsd`` and broadcasts
        to it: shape ``(4, 1)`` labels the four rows of an output of shape ``(4, n)``.
    names : tuple of str
        The name of each band.
    coarse : tuple of bool
        Whether each band is a coarse approximation, which is often not sparse.
    """

    labels: Array
    names: tuple[str, ...]
    coarse: tuple[bool, ...]

    def __post_init__(self) -> None:
        labels = np.asarray(self.labels)
        if len(self.names) != len(self.coarse):
            raise ValueError(f"there are {len(self.names)} band names but {len(self.coarse)} coarse flags")
        if labels.dtype.kind not in "iu" or labels.size == 0 or labels.min() < 0 or labels.max() >= len(self.names):
            raise ValueError(f"band labels must be integers from 0 to {len(self.names) - 1}, one value for each name")
        labels = compact(labels).astype(np.intp)
        labels.flags.writeable = False
        object.__setattr__(self, "labels", labels)
        object.__setattr__(self, "names", tuple(self.names))
        object.__setattr__(self, "coarse", tuple(bool(flag) for flag in self.coarse))

    @classmethod
    def single(cls, ndim: int) -> "Bands":
        """One band, not coarse, for an output with `ndim` axes."""
        return cls(np.zeros((1,) * ndim, dtype=int), ("all",), (False,))

    @classmethod
    def along_first_axis(cls, names: Sequence[str], ndim: int, coarse_first: bool = False) -> "Bands":
        """One band for each index of the first of `ndim` axes."""
        labels = np.arange(len(names)).reshape(-1, *(1,) * (ndim - 1))
        return cls(labels, tuple(names), (coarse_first, *(False,) * (len(names) - 1)))

    def fits(self, shape: Shape) -> bool:
        """Whether the labels have the axes of `shape`, and broadcast to it."""
        own = self.labels.shape
        return len(own) == len(shape) and all(side in (1, full) for side, full in zip(own, shape, strict=True))

    def __len__(self) -> int:
        return len(self.names)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Bands):
            return NotImplemented
        return (self.names, self.coarse) == (other.names, other.coarse) and np.array_equal(self.labels, other.labels)

    def __hash__(self) -> int:
        return hash((self.names, self.coarse))


def coarse_mask(bands: Bands) -> Array:
    """Whether each coefficient is in a coarse band, in the shape of the labels."""
    return np.array(bands.coarse)[bands.labels]


def compact(values: Array) -> Array:
    """The smallest array that broadcasts to `values`: axes along which nothing changes get length 1."""
    for axis in range(values.ndim):
        first = values.take([0], axis)
        if (np.abs(values - first) <= 1e-12 * np.abs(first)).all():
            values = first
    return values
