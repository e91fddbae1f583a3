"""Starting from the edges, which unrelated sources do not share."""

from __future__ import annotations

import numpy as np

from ..driver.model import Model
from .base import Cloud, Start, towards_data, unit_noise_rows
from .pure_samples import pure_directions

_MOST_STEPS = 40


class IndependentDetails(Start):
    r"""Unmixes the wavelet details until they are independent. This suits photographs, which are nowhere zero.

    With :math:`c = B W Y` in units of the noise and the sparse score :math:`\psi(c) = c / (4 + c^2)`, Newton steps on
    :math:`B` solve

    .. math:: \sum \psi(c_i) \, c_j = \Sigma_{ij} \sum \psi'(c_i), \qquad i \ne j.

    The right side, with :math:`\Sigma` the covariance of the noise in :math:`c`, is what noise alone contributes
    (Stein's lemma). No threshold shrinks the sources, so none biases A.
    """

    def __call__(self, model: Model) -> np.ndarray:
        cloud = Cloud(model)
        return cloud.mixing(independent_directions(cloud, pure_directions(cloud)))


def independent_directions(cloud: Cloud, directions: np.ndarray) -> np.ndarray:
    for _ in range(_MOST_STEPS):
        unmixing = unit_noise_rows(directions, cloud.sigma)
        sources = unmixing @ cloud.details
        step = _newton_step(sources, cloud.sigma**2 * unmixing @ unmixing.T)
        sizes = np.linalg.norm(sources, axis=1)
        length = np.abs(step * sizes / sizes[:, None]).max() if sizes.all() else 0.0
        if not length > 2e-4:
            break
        directions = np.linalg.pinv(unmixing + min(1.0, 0.3 / length) * step @ unmixing)
    return towards_data(directions)


def _newton_step(sources: np.ndarray, noise_covariance: np.ndarray) -> np.ndarray:
    """Return the relative update E of the unmixing matrix, solving for each pair of sources apart."""
    squares = sources**2
    weights = 1 / (4 + squares)
    slopes = weights * (8 * weights - 1)
    scores = (weights * sources) @ sources.T
    errors = scores - noise_covariance * slopes.sum(axis=1, keepdims=True)

    # errors[i, j] changes by own[i, j] E[i, j] + other[i] E[j, i]. The bounds keep each 2 x 2 system definite.
    own = np.maximum(slopes @ squares.T, 0.2 * weights @ squares.T) + 1e-12
    other = np.maximum(errors.diagonal(), 0.1 * scores.diagonal())
    own = np.maximum(own, 1.2 * np.sqrt(np.outer(other, other) * own / own.T))
    step = (other[:, None] * errors.T - own.T * errors) / (own * own.T - np.outer(other, other))
    np.fill_diagonal(step, 0)
    return step
