"""Starting from the samples where one source is alone."""

from __future__ import annotations

import numpy as np

from ..driver.model import Model
from .base import Cloud, Start, towards_data

_DISTRUST = 5.0


class PureSamples(Start):
    """Takes the columns of A from the most extreme columns of Y: pure pixels, or peaks of one compound.

    The samples are scaled to equal brightness, faint ones less so that noise does not pass for purity. Successive
    projections pick ``r`` of them, which are then swapped one by one while that enlarges the cone that they span.
    """

    def __call__(self, model: Model) -> np.ndarray:
        cloud = Cloud(model)
        return cloud.mixing(pure_directions(cloud))


def pure_directions(cloud: Cloud) -> np.ndarray:
    count = len(cloud.points)
    scaled = cloud.points / (np.abs(cloud.points[0]) + float(_DISTRUST * np.sqrt(count) * cloud.point_sigma))

    chosen, unexplained = [], scaled.astype(float)
    for _ in range(count):
        chosen.append(int(np.argmax(np.einsum("ij,ij->j", unexplained, unexplained))))
        direction = unexplained[:, chosen[-1]] / (np.linalg.norm(unexplained[:, chosen[-1]]) or 1.0)
        unexplained -= np.outer(direction, direction @ unexplained)
    for source in list(range(count)) * 3:
        chosen[source] = int(np.argmax(np.abs(np.linalg.pinv(scaled[:, chosen])[source] @ scaled)))
    directions = cloud.points[:, chosen].astype(float)
    return towards_data(directions)
