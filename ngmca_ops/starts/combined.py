"""Starts that are made of other starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from .base import GeometricStart, StartFunction, rotation_from
from .evidence import weigh
from .geometry import Geometry, is_invertible, towards_data


@dataclass(frozen=True, repr=False)
class _Combination(GeometricStart):
    starts: Sequence[StartFunction]

    def __post_init__(self) -> None:
        if not (isinstance(self.starts, list | tuple) and self.starts and all(map(callable, self.starts))):
            raise TypeError(f"{type(self).__name__} takes a list of starts, such as [Facets()], not {self.starts!r}")
        object.__setattr__(self, "starts", tuple(self.starts))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self.starts)!r})"


class BestOf(_Combination):
    """Runs each of ``starts``, and takes the one whose factors show the most evidence of zeros or of sparse details.

    This is the criterion of :class:`AutomaticStart`. The starts may be your own.
    """

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        rotations = [rotation_from(start, geometry) for start in self.starts]
        return max(rotations, key=lambda rotation: weigh(geometry, rotation).total)


class Midway(_Combination):
    """Runs each of ``starts``, pairs their components, and takes the mean of their mixing matrices.

    ``Facets("S")`` and ``Facets("A")`` are the two extremes that non-negativity allows. If neither factor reaches zero,
    the truth lies between them, and the middle is the guess that can be least wrong.
    """

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        first, *others = (rotation_from(start, geometry) for start in self.starts)
        total, points, rank = first.copy(), geometry.clouds["S"].points, geometry.rank
        if rank == 1:  # both extremes are the one direction that the data have
            return first
        for other in others:
            with np.errstate(invalid="ignore", divide="ignore"):
                likeness = np.corrcoef(np.linalg.pinv(first) @ points, np.linalg.pinv(other) @ points)[:rank, rank:]
            total += other[:, linear_sum_assignment(-np.nan_to_num(likeness))[1]]
        return towards_data(total) if is_invertible(total) else first
