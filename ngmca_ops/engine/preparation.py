"""The second stage of every fit: the noise is estimated, and the observations become a target."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.base import ArrayData
from ..data.low_rank import reweighted_fit
from ..data.observations import Observations
from ..data.subspace import Subspace
from ..noise.completion import complete
from ..noise.estimate import SPARE_DIRECTIONS, estimate_noise
from ..noise.levels import GAUSSIAN_MEDIAN, Noise
from ..noise.residual import LeftoverNoise
from .entries import Entries, split_weights, typical_weights
from .response import Response
from .target import Target


def stated_target(observed: Observations, noise: Noise, response: Response | None = None) -> Target:
    """Return the target whose noise is known, and whose cost is the one that the caller stated."""
    precision, entries = np.ones(observed.data.measurements), None
    if observed.weights is not None:
        precision, relative = split_weights(observed.weights.astype(observed.Y.dtype, copy=False))
        if relative.min() < 1 or not observed.loss.is_least_squares:  # otherwise the precision says it all
            entries = Entries(observed.Y, relative, typical_weights(relative), observed.loss)
    elif not observed.is_plain:
        ones = np.broadcast_to(np.ones((), observed.Y.dtype), observed.Y.shape)
        entries = Entries(observed.Y, ones, precision, observed.loss)
    return Target(observed.data, precision, noise, entries, response)


def blind_target(
    observed: Observations, rank: int, levels: np.ndarray | None, by_noise: bool, offset: np.ndarray | None = None
) -> Target:
    """Return the target for ``rank`` sources, with the leading subspace that a start needs.

    The noise is what the best fit of that rank leaves, unless its ``levels`` are given. With ``by_noise``, noisier
    measurements count less, unless the weights tell them apart already. The sources are to explain Y less the
    ``offset``, which the caller has yet to put in the target.
    """
    data = observed.data if offset is None else ArrayData(observed.Y - offset)
    if observed.is_plain:
        if levels is None:
            noise, subspace = estimate_noise(data, rank)
        else:
            noise, subspace = Noise(levels), Subspace(data, rank + SPARE_DIRECTIONS, levels / np.median(levels))
        precision = (noise.sigma / noise.sigma.max()) ** -2 if by_noise else np.ones(data.measurements)
        return Target(data, precision / precision.mean(), noise, subspace=subspace)

    stated = stated_target(observed, Noise(np.ones(data.measurements)))
    weights = np.ones_like(observed.Y) if observed.weights is None else observed.weights
    entries, is_squares = stated.entries, observed.loss.is_least_squares
    information = weights if entries is None or is_squares else _information(entries, weights, rank, levels, offset)
    completion = complete(observed.Y if offset is None else observed.Y - offset, information, rank, levels)
    if entries is not None and is_squares and levels is None:
        # The estimate is that of the samples where the signal is, and their weight is given in the caller's units.
        entries = replace(entries, typical=completion.typical / stated.precision)
    filled, sigma = ArrayData(completion.evened), completion.noise.sigma
    precision = stated.precision * (completion.precision / completion.precision.mean() if by_noise else 1)
    subspace = Subspace(filled, rank + SPARE_DIRECTIONS, sigma / np.median(sigma))
    return Target(filled, precision, completion.noise, entries, subspace=subspace)


def known_target(observed: Observations, A: np.ndarray, levels: np.ndarray | None, response: Response | None) -> Target:
    """Return the target for a known mixing matrix and response. The cost is the one that the caller stated."""
    observed.scan()
    if not observed.is_plain or response is not None:  # the solvers are to reach tolerances beyond single precision
        weights = None if observed.weights is None else observed.weights.astype(float, copy=False)
        observed = replace(observed, data=ArrayData(observed.Y.astype(float, copy=False)), weights=weights)
    target = stated_target(observed, Noise(np.ones(len(A)) if levels is None else levels), response)
    if levels is not None:
        return target
    has_low_rank = observed.data.samples > 2 * A.shape[1] or not isinstance(observed.data, ArrayData)
    if response is None and has_low_rank:
        # The estimate is then that of a separation, which does not mind an error in A.
        return blind_target(observed, A.shape[1], None, by_noise=False) if observed.data.energies.any() else target
    M = A if response is None else response.operators[0] if len(A) == 1 else None
    typical = target.precision * (1 if target.entries is None else target.entries.typical)
    return replace(target, noise=LeftoverNoise(observed.loss, M, observed.Y, observed.weights, typical))


def _information(
    entries: Entries, weights: np.ndarray, rank: int, levels: np.ndarray | None, offset: np.ndarray | None
) -> np.ndarray:
    """Return the weights under which least squares resembles the loss, at an unconstrained fit by that loss."""
    Y, seen, (m, n) = entries.Y.astype(float), weights > 0, (len(weights), weights[0].size)
    precision, known = split_weights(weights)[0], 0.0 if offset is None else offset
    # A measurement of low weight is taken to be noisy in proportion, as an entry of low weight is.
    by_row = (precision * entries.typical / weights[seen].mean()) ** -0.5
    shares, least = entries.noise(by_row), 1e-6 * float(np.sqrt(np.mean(Y**2)))

    def noise_beside(prediction: np.ndarray, fitted: int) -> np.ndarray:
        """Return the noise of each measurement, given a fit of rank ``fitted``."""
        if levels is not None:
            return levels
        freedom = np.prod([max(1 - fitted / size, 0.05) for size in (m, n)])
        sizes = (np.abs(Y - prediction) / shares)[seen & Y.any(axis=0)]
        return by_row * max(np.median(sizes) / GAUSSIAN_MEDIAN / np.sqrt(freedom), least)

    def weigh(prediction: np.ndarray, fitted: int) -> np.ndarray:
        noise = entries.noise(noise_beside(prediction, fitted))
        return weights * entries.loss.calibrated(noise).curvature(
            np.maximum(prediction, entries.loss.lower + noise / 10), Y
        )

    fit = known + reweighted_fit(Y - known, seen, rank, lambda fit, fitted: weigh(known + fit, fitted))
    sigma = noise_beside(fit, rank)
    fit = np.maximum(fit, entries.loss.lower + entries.noise(sigma) / 10)
    entries = replace(entries, last_point=fit)
    information = entries.expansion(fit, precision, sigma).information
    if not information.any():
        raise ValueError(f"the loss {entries.loss!r} has no slope near the data")
    return np.where(entries.outliers(fit, sigma), 0, information)
