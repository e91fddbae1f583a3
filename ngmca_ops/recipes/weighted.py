"""The model for weights, holes or a loss. Its start sees ordinary data, and its iterations the exact misfit."""

from __future__ import annotations

import numpy as np

from .._kernels.dense import scale_rows
from ..data.base import ArrayData
from ..data.low_rank import reweighted_fit, weight_profiles
from ..data.subspace import Subspace
from ..driver.model import Model
from ..driver.weights import LossMisfit, WeightedMisfit, information_of, slope_of, split_weights
from ..losses import Loss
from ..noise.completion import complete
from ..noise.estimate import SPARE_DIRECTIONS
from ..starts.geometry import Evened
from .faults import evened_view

#: The start leaves out an entry whose residual is this many times as large as the loss gives it credit for.
_DISBELIEVED = 3.0
#: Weights of samples within this ratio of each other are even enough for the start.
_UNEVEN = 2.0
_MAD_OF_UNIT_GAUSSIAN = 0.6745


def weighted_model(
    Y: np.ndarray,
    weights: np.ndarray | None,
    loss: Loss | None,
    rank: int,
    noise: np.ndarray | None,
    rng: np.random.Generator,
    by_noise: bool,
) -> Model:
    """Return the model. With ``by_noise``, noisier measurements count less, unless the weights tell them apart."""
    weights = np.ones_like(Y) if weights is None else weights
    worth = weights if loss is None else _worth_under(loss, Y, weights, rank, noise)
    completion = complete(Y, worth, rank, noise)
    sigma = completion.noise.sigma
    subspace = Subspace(ArrayData(completion.evened), rank + SPARE_DIRECTIONS, sigma / np.median(sigma))

    largest, relative = split_weights(weights)
    precision = largest * completion.precision if by_noise else largest
    model = Model(ArrayData(completion.evened), subspace, precision / precision.mean(), rank, completion.noise, rng)
    if loss is not None:
        model.entrywise = LossMisfit(Y, relative, _row_sums(relative) / _row_sums(relative > 0), loss)
        return model

    if relative.min() < 1:  # otherwise the precision says it all
        # The typical weight, in the units of the relative ones.
        typical = completion.typical * _row_sums(relative * (weights > 0)) / _row_sums(weights)
        model.entrywise = WeightedMisfit(Y, relative, typical)
    return model


def evened_by_weights(model: Model, weights: np.ndarray | None, loss: Loss | None) -> Evened | None:
    """Return a view for the start if the stated weights differ much between the samples.

    The weights of a loss come from a noisy fit, and evening them out would blur the faces more than it helps.
    """
    if weights is None or loss is not None:
        return None
    by_sample = weight_profiles(weights.reshape(len(weights), -1).astype(float))[1].reshape(weights.shape[1:])
    if by_sample.max() <= _UNEVEN * by_sample.min():
        return None
    return evened_view(model.Y - sum(model.extras.values()), model.rank, 1 / by_sample, model.noise.sigma)


def _worth_under(loss: Loss, Y: np.ndarray, weights: np.ndarray, rank: int, levels: np.ndarray | None) -> np.ndarray:
    """Return the weights under which least squares resembles ``loss``, at an unconstrained fit by that loss."""
    data, seen, root = Y.astype(float), weights > 0, np.sqrt(weights / weights[weights > 0].mean(), dtype=float)
    least = 1e-6 * float(np.sqrt(np.mean(data**2)))

    def surroundings(prediction: np.ndarray, fitted: int) -> tuple[Loss, np.ndarray, np.ndarray]:
        """Return the loss for the noise that a fit of rank ``fitted`` leaves, that noise, and a point to expand at."""
        if levels is None:
            freedom = np.prod([max(1 - fitted / size, 0.05) for size in (len(Y), Y[0].size)])
            sizes = (root * np.abs(data - prediction))[seen & data.any(axis=0)]
            sigma = np.full(len(Y), max(np.median(sizes) / _MAD_OF_UNIT_GAUSSIAN / np.sqrt(freedom), least))
        else:
            sigma = levels
        noise = scale_rows(1 / np.where(seen, root, 1), sigma)
        return loss.calibrated(noise), noise, np.maximum(prediction, loss.lower + noise / 10)

    def weigh(prediction: np.ndarray, fitted: int) -> np.ndarray:
        calibrated, _, point = surroundings(prediction, fitted)
        return weights * calibrated.curvature(point, data)

    calibrated, noise, point = surroundings(reweighted_fit(data, seen, rank, weigh), rank)
    worth = information_of(calibrated, point, data, weights, noise)[0]
    pull = weights * np.abs(slope_of(calibrated, point, data, 1e-3 * np.minimum(noise, point - loss.lower)))
    if not (np.isfinite(worth).all() and np.isfinite(pull).all() and worth.any()):
        raise ValueError(f"the loss {loss!r} gave NaN, infinity or no slope: does it declare its `lower` bound?")
    return np.where(worth * np.abs(data - point) > _DISBELIEVED * pull, 0, worth)


def _row_sums(values: np.ndarray) -> np.ndarray:
    sums = values.reshape(len(values), -1).sum(axis=1, dtype=float)
    return np.where(sums > 0, sums, sums.max())
