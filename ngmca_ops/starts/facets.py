"""Starting from the samples where one source is absent."""

from __future__ import annotations

import numpy as np

from ..driver.model import Model
from .base import Cloud, Start, thinned, unit_noise_rows
from .pure_samples import pure_directions

_MOST_POINTS = 4000


class Facets(Start):
    r"""Fits each face of the cone of A to the samples where one source is absent. It needs no pure sample.

    From :class:`PureSamples`, each row :math:`b_i` of the unmixing matrix repeatedly minimises
    :math:`\sum_j w_{ij} (b_i^T y_j)^2` subject to :math:`b_i^T a_i = 1`. The weight is 1 where source :math:`i` is
    negative or within the noise, and falls quickly above. If the sources are mostly zero, the wavelet details join in
    the last rounds, weighted by their smallness: they place a face where one source hides wholly under another.
    """

    def __call__(self, model: Model) -> np.ndarray:
        cloud = Cloud(model)
        return cloud.mixing(polish_on_details(cloud, facet_directions(cloud, pure_directions(cloud))))


def facet_directions(cloud: Cloud, directions: np.ndarray) -> np.ndarray:
    points = _informative(cloud.points / cloud.point_sigma, _MOST_POINTS)
    return _fit_faces(directions, points, points[:, :0], np.geomspace(30, 2, 15))


def polish_on_details(cloud: Cloud, directions: np.ndarray) -> np.ndarray:
    points = _informative(cloud.points / cloud.point_sigma, _MOST_POINTS)
    # Sources that fill the domain often share their edges, as abundances that add up to one must.
    apart = cloud.continuous and cloud.mostly_zero(directions)
    details = _informative(cloud.details / cloud.sigma, _MOST_POINTS) if apart else points[:, :0]
    return _fit_faces(directions, points, details, np.full(12, 2.0))


def _informative(points: np.ndarray, most: int) -> np.ndarray:
    """Drop the points of noise alone, which lie on every face and say nothing."""
    count = len(points)
    return thinned(points[:, np.einsum("ij,ij->j", points, points) > count + 3 * np.sqrt(2 * count)], most)


def _fit_faces(directions: np.ndarray, points: np.ndarray, details: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Take one round for each of ``levels``, below which a source counts as absent. All is in units of the noise."""
    count, split = points.shape
    if split < 2 * count:
        return directions
    cloud = np.hstack([points, details])
    # With almost no noise the points are huge, and a fixed ridge would be lost in the rounding of their scatter.
    ridge = max(1e-3, 1e-15 * float(np.vdot(cloud, cloud))) * np.eye(count)
    unmixing = unit_noise_rows(directions, 1.0)
    least_volume = np.linalg.slogdet(unmixing)[1] - np.log(100.0) - count
    for level in levels:
        sources = unmixing @ cloud / level
        absent = (1 + np.maximum(sources[:, :split], 0) ** 2) ** -2
        flat = 2 / (1 + sources[:, split:] ** 2)
        scatters = np.array([(cloud * weights) @ cloud.T + ridge for weights in np.hstack([absent, flat])])
        unmixing = np.linalg.solve(scatters, directions.T[:, :, None])[:, :, 0]
        unmixing /= np.linalg.norm(unmixing, axis=1, keepdims=True)
        if not np.linalg.slogdet(unmixing)[1] > max(least_volume, -25.0 * count):
            break  # two faces are merging
        directions = np.linalg.inv(unmixing)
        # Where two faces cross, their edge comes out pointing away from the data.
        signs = np.where(directions[0] < 0, -1, 1)
        directions, unmixing = directions * signs, unmixing * signs[:, None]
    return directions / np.linalg.norm(directions, axis=0)
