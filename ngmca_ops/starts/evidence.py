r"""The one criterion by which rotations are compared. docs/default.md derives it.

All rotations fit Y equally well, so the residual cannot choose among them. What can is structure that only the right
one reveals: exact zeros in a factor, or in its wavelet details. The evidence for such structure is a log-likelihood
ratio, in nats, against a Gaussian cloud. That cloud has a free covariance, so it looks the same under every rotation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .cloud import Cloud, thinned
from .geometry import FactorName, Geometry, is_invertible

# These four were set on simulated problems. The benchmark `criterion` shows what each is worth.
#: The share of Occam's factor that is charged for placing the faces.
OCCAM = 0.25
#: What any smooth curve gains over a Gaussian cloud, for each point and dimension, with no face in sight.
CURVE = 0.25
#: What independent details lose, for each detail, because sharp features of all components gather in the same places.
CLUSTERING = 0.04
#: The most independent details for each independent point: those of a smooth signal repeat each other.
DETAILS = 5.0

#: Evidence of this many nats, which is odds of 20 to 1, counts as clear.
CLEAR = 3.0

_MOST_POINTS = 1000
_ROUNDS = 8
#: A point is projected on the plane as if it stood at least this high.
_LOWEST = 0.05
#: The entropy of a Gaussian is half the log-determinant of its covariance times this.
_GAUSSIAN_VOLUME = 2 * math.pi * math.e
#: The peak of Student's t density with three degrees of freedom.
_PEAK = 2 / (np.pi * np.sqrt(3))


class Structure(NamedTuple):
    """For each factor, in nats: that it is often zero, that its details are, and the cost of its negative entries."""

    zeros: dict[FactorName, float]
    details: dict[FactorName, float]
    negative: float

    @property
    def support(self) -> float:
        """The evidence of the structures that the data bear out."""
        return sum(max(nats, 0.0) for nats in (*self.zeros.values(), *self.details.values()))

    @property
    def total(self) -> float:
        """What rotations are compared by. Evidence against a structure does not count, as it may simply be absent."""
        return self.support - self.negative


def weigh(geometry: Geometry, rotation: np.ndarray, clusters: bool = False) -> Structure:
    """Return the evidence for the factors that ``rotation`` gives.

    With ``clusters``, the zeros of S are taken to come together, in samples that hold one varying material alone.
    """
    if geometry.rank == 1 or not is_invertible(rotation):
        return Structure({}, {}, 0.0 if geometry.rank == 1 else np.inf)
    # S is solved for with A clipped at zero. A loss of fit that is below the residual itself proves nothing.
    entries = geometry.clouds["S"].count * geometry.clouds["A"].count
    zeros, details, negative = {}, {}, entries / 2 * np.log(max(geometry.cost_of_clipping(rotation), 1))
    for name, cloud in geometry.clouds.items():
        unmixing = geometry.unmixing(name, rotation)
        unmixing /= np.linalg.norm(unmixing, axis=1, keepdims=True)
        zeros[name] = _for_clusters(cloud, rotation) if clusters and name == "S" else _for_zeros(cloud, unmixing)
        details[name] = _for_sparse_details(cloud, unmixing)
        below = np.minimum(unmixing @ cloud.points / cloud.error, 0)
        negative += cloud.count * 2 * np.log1p(below**2 / 3).mean(axis=1).sum()
    # Materials that vary scatter to both sides of a face, and their spectra are means of measured ones.
    return Structure(zeros, details, 0.0 if clusters and not geometry.model_holds else float(negative))


def _for_zeros(cloud: Cloud, unmixing: np.ndarray) -> float:
    """Each entry is zero, give or take its error, or else exponential. The points have unit length."""
    points, [errors], rank = (
        thinned(cloud.points, _MOST_POINTS),
        thinned(cloud.error[None], _MOST_POINTS),
        len(unmixing),
    )
    likelihood, sharpness = _spike_and_slab(unmixing @ points, errors**2, signed=False)
    gain = likelihood + np.linalg.slogdet(unmixing)[1] - _gaussian_directions(points, errors)
    gain -= _gain_of_a_curve(cloud)
    # Each face has r - 1 free parameters, and the narrower its spike, the more finely they had to be set.
    return float(cloud.count * gain - OCCAM * (rank - 1) * np.log1p(sharpness).sum())


def _for_clusters(cloud: Cloud, edges: np.ndarray) -> float:
    """Each point scatters about one edge of the cone, by a Student's t of free shape, or else is of the Gaussian cloud.

    The points are projected on the plane ``z[0] = 1``, and the mixture is fitted by expectation-maximisation.
    """
    points, rank = thinned(cloud.points, _MOST_POINTS), len(edges)
    places, centres = (x[1:] / np.maximum(x[0], _LOWEST) for x in (points, edges))
    floor = _least_covariance(cloud.error, rank)
    covariance = np.cov(places, bias=True) + floor
    centred, offsets = places - places.mean(axis=1, keepdims=True), places - centres.T[:, :, None]
    distances = np.sum(centred * np.linalg.solve(covariance, centred), axis=0)
    rival = -(distances + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2

    shapes, shares = np.array([covariance / rank**2] * rank), np.full((rank + 1, 1), 1 / (rank + 1))
    power = (rank + 2) / 2  # three degrees of freedom, in rank - 1 dimensions
    for _ in range(_ROUNDS):
        spreads = 1 + np.sum(offsets * (np.linalg.inv(shapes) @ offsets), axis=1) / 3
        peaks = math.lgamma(power) - math.lgamma(3 / 2) - np.linalg.slogdet(3 * np.pi * shapes)[1] / 2
        logs = np.vstack([peaks[:, None] - power * np.log(spreads), rival]) + np.log(shares)
        density = np.logaddexp.reduce(logs)
        members = np.exp(logs - density) + 1e-12
        shares, weights = members.mean(axis=1, keepdims=True), members[:rank] * (2 * power / 3) / spreads
        shapes = (offsets * weights[:, None]) @ offsets.mT / members[:rank].sum(axis=1)[:, None, None] + floor
    gain = np.mean(density - rival) - _gain_of_a_curve(cloud)
    # The same charge as for a face, but for each of the numbers that give a cluster's place and shape.
    return float(cloud.count * gain - OCCAM * rank * (rank - 1) * (rank + 2) / 2 * np.log1p(cloud.count))


def _gain_of_a_curve(cloud: Cloud) -> float:
    return CURVE * (len(cloud.signals) - 1) * (1 - cloud.independent_share) if cloud.signals.ndim == 2 else 0.0


def _least_covariance(errors: np.ndarray, rank: int) -> np.ndarray:
    return 0.1 * np.mean(errors**2) * np.eye(rank - 1)


def _gaussian_directions(points: np.ndarray, errors: np.ndarray) -> float:
    """Return the mean log-density of unit vectors whose projections on the plane ``z[0] = 1`` are Gaussian."""
    rank, heights = len(points), np.maximum(points[0], _LOWEST)
    covariance = np.cov(points[1:] / heights, bias=True) + _least_covariance(errors, rank)
    on_plane = -np.linalg.slogdet(_GAUSSIAN_VOLUME * covariance)[1] / 2
    # The last term spreads the density over the lengths, as r exponential entries do (by Stirling's formula).
    return float(on_plane - rank * np.log(heights).mean() - np.log(2 * np.pi / rank) / 2)


def _for_sparse_details(cloud: Cloud, unmixing: np.ndarray) -> float:
    """Each detail is zero, give or take its error, or else Gaussian. The rival is an elliptical cloud (Tyler's)."""
    if (details := cloud.details) is None:
        return 0.0
    points, rank = thinned(details.points, _MOST_POINTS), len(unmixing)
    scatter, lengths = np.eye(rank), np.ones(points.shape[1])
    for _ in range(_ROUNDS):
        scatter = (points / lengths) @ (points / lengths).T / len(lengths)
        scatter += 1e-12 * scatter.trace() * np.eye(rank)
        lengths = np.sqrt(np.einsum("ij,ij->j", points, np.linalg.inv(scatter) @ points) / rank)
    likelihood, _ = _spike_and_slab(unmixing @ points / lengths, (details.level / lengths) ** 2, signed=True)
    gain = likelihood + np.linalg.slogdet(unmixing)[1] + np.linalg.slogdet(_GAUSSIAN_VOLUME * scatter)[1] / 2
    return float(min(details.count, DETAILS * cloud.count) * (gain + CLUSTERING))


def _spike_and_slab(x: np.ndarray, variances: np.ndarray, signed: bool) -> tuple[float, np.ndarray]:
    """Fit each row of ``x`` by expectation-maximisation, with a spike at zero and a wide slab.

    The spike is a Student's t, whose squared width is the known ``variances`` plus a free part. Return the mean
    log-density of a column, and for each row the width of the slab over that of the spike.
    """
    squares, positive, is_negative = x**2, np.maximum(x, 0), x < 0
    slab_width = np.sqrt(1.5 * squares.mean(axis=1, keepdims=True)) if signed else np.abs(x).mean(1, keepdims=True)
    share, excess = np.full_like(slab_width, 0.3), (0.15 * slab_width) ** 2
    for _ in range(_ROUNDS):
        spike_variances = variances + excess
        spike_width, shape = np.sqrt(spike_variances), 1 / (1 + squares / (3 * spike_variances))
        tails = shape**2
        if signed:
            slab = np.exp(-squares / (2 * slab_width**2)) / (np.sqrt(2 * np.pi) * slab_width)
        else:  # below zero it falls off as the spike does, since its entries have errors too
            width = slab_width + spike_width
            slab = np.where(is_negative, tails, np.exp(-positive / width)) / (width + spike_width / (2 * _PEAK))
        spike = share * _PEAK * tails / spike_width
        density = spike + (1 - share) * slab

        in_spike = spike / density
        in_slab = 1 - in_spike if signed else np.where(is_negative, 0, 1 - in_spike)
        weights = (1 - in_slab) / spike_variances**2
        share = np.clip(in_spike.mean(axis=1, keepdims=True), 1e-3, 0.98)
        excess = np.maximum(_mean(4 / 3 * shape * squares - variances, weights), excess / 10)
        slab_width = (np.sqrt(_mean(squares, in_slab)) if signed else _mean(positive, in_slab)) + 1e-6 * np.sqrt(excess)
    return float(np.log(density).mean(axis=1).sum()), slab_width / np.sqrt(excess + np.median(variances))


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (np.vecdot(values, weights) / np.maximum(weights.sum(axis=1), np.finfo(float).tiny))[:, None]
