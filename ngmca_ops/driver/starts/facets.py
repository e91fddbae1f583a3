"""Starting from the samples where one source is absent."""

from __future__ import annotations

import numpy as np

from ..model import Model
from .base import Cloud, Start, thinned, unit_noise_rows
from .pure_samples import pure_directions

#: The level below which a source counts as absent, in noise deviations, at each round.
_ABSENCE_LEVELS = (*np.geomspace(30, 2, 20), *(2.0,) * 10)


class Facets(Start):
    r"""Fits each face of the cone of A to the samples where one source is absent. It needs no pure sample.

    From :class:`PureSamples`, each row :math:`b_i` of the unmixing matrix repeatedly minimises
    :math:`\sum_j w_{ij} (b_i^T y_j)^2` subject to :math:`b_i^T a_i = 1`. The weight is 1 where source :math:`i` is
    negative or within the noise, and falls quickly above.
    """

    def __call__(self, model: Model) -> np.ndarray:
        cloud = Cloud(model)
        return cloud.mixing(facet_directions(cloud, pure_directions(cloud, model)))


def facet_directions(cloud: Cloud, directions: np.ndarray) -> np.ndarray:
    count, sigma = len(directions), cloud.point_sigma
    # Samples of noise alone lie on every face, and say nothing.
    informative = np.einsum("ij,ij->j", cloud.points, cloud.points) > sigma**2 * (count + 3 * np.sqrt(2 * count))
    points = thinned(cloud.points[:, informative], 4000)
    if points.shape[1] < 2 * count:
        return directions

    worst_condition = 30 * np.linalg.cond(directions)
    ridge = 1e-3 * sigma**2 * np.eye(count)
    for level in _ABSENCE_LEVELS:
        sources = unit_noise_rows(directions, sigma) @ points
        weights = 1 / (1 + (np.maximum(sources, 0) / level) ** 2) ** 2
        scatters = np.array([(points * w) @ points.T + ridge for w in weights])
        moved = np.linalg.pinv(np.linalg.solve(scatters, directions.T[:, :, None])[:, :, 0])
        moved /= np.linalg.norm(moved, axis=0)
        if not np.linalg.cond(moved) < worst_condition:
            break  # two faces are merging
        directions = moved
    return directions
