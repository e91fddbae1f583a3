"""Starting from the samples where one component is alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .base import GeometricStart, check_factor
from .geometry import FactorName, Geometry, towards_data

#: A point this many noise levels long counts half.
_DISTRUST = 5.0


@dataclass(frozen=True, repr=False)
class PureSamples(GeometricStart):
    """Takes the columns of A from the most extreme columns of Y: pure pixels, or peaks of one compound.

    The samples are scaled to equal brightness, faint ones less so that noise does not pass for purity. Successive
    projections pick ``r`` of them, which are then swapped one by one while that enlarges the cone that they span.

    Parameters
    ----------
    factor
        With ``"A"``, the sources are taken from the most extreme rows of Y instead: mixtures that hold one compound.
    """

    factor: FactorName = "S"

    def __post_init__(self) -> None:
        check_factor("factor", self.factor)

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        cloud, rank = geometry.clouds[self.factor], geometry.rank
        scaled = cloud.smoothed / (np.abs(cloud.smoothed[0]) + float(_DISTRUST * np.sqrt(rank) * cloud.smoothed_level))

        chosen, unexplained = [], scaled.astype(float)
        for _ in range(rank):
            chosen.append(int(np.argmax(np.einsum("ij,ij->j", unexplained, unexplained))))
            direction = unexplained[:, chosen[-1]] / (np.linalg.norm(unexplained[:, chosen[-1]]) or 1.0)
            unexplained -= np.outer(direction, direction @ unexplained)
        for _ in range(3):
            before = list(chosen)
            for source in range(rank):
                chosen[source] = int(np.argmax(np.abs(np.linalg.pinv(scaled[:, chosen])[source] @ scaled)))
            if chosen == before:
                break
        return geometry.rotation(self.factor, towards_data(cloud.smoothed[:, chosen].astype(float)))
