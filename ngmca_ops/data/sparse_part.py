"""A part of Y that is zero nearly everywhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .windows import Window


@dataclass(frozen=True, eq=False)
class SparsePart:
    """A few entries of an array, such as the spikes of Y.

    Attributes
    ----------
    places
        Shape ``(ndim, k)``: the index of each entry along each axis, so that ``Y[*places]`` are those entries.
    values
        Shape ``(k,)``.
    """

    places: np.ndarray
    values: np.ndarray

    @classmethod
    def nothing(cls, ndim: int) -> SparsePart:
        return cls(np.zeros((ndim, 0), int), np.zeros(0))

    def __len__(self) -> int:
        return len(self.values)

    def dense(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """Return the whole array. Only the pages of memory that hold an entry are touched."""
        array = np.zeros(shape, dtype)
        array[*self.places] = self.values
        return array

    def within(self, window: Window, signal: tuple[int, ...]) -> SparsePart:
        """Return the entries in a window of the samples, placed from its corner.

        :meta private:
        """
        starts, sides = np.transpose([(part.start, part.stop - part.start) for part in window])
        offsets = (self.places[1:] - starts[:, None]) % np.array(signal)[:, None]
        inside = (offsets < sides[:, None]).all(axis=0)
        return SparsePart(np.vstack([self.places[:1], offsets])[:, inside], self.values[inside])

    def in_rows(self, rows: slice) -> SparsePart:
        """:meta private:"""
        inside = (rows.start <= self.places[0]) & (self.places[0] < rows.stop)
        return SparsePart(np.vstack([self.places[:1] - rows.start, self.places[1:]])[:, inside], self.values[inside])

    def removed_from(self, Y: np.ndarray) -> np.ndarray:
        """Return Y less this part, as a new array if the part has any entry."""
        if len(self):
            Y = Y.copy()
            Y[*self.places] = Y[*self.places] - self.values
        return Y
