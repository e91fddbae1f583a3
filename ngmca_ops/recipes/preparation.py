"""Building the model that a fit begins with: its noise, its subspace and its weights."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..data.base import ArrayData, Data
from ..data.subspace import Subspace
from ..driver.blocks import AdditiveBlock, Block
from ..driver.calibration import has_automatic_thresholds
from ..driver.model import Model
from ..driver.schedule import Phase
from ..driver.weights import split_weights
from ..losses import Loss
from ..noise.estimate import SPARE_DIRECTIONS, estimate_noise
from ..noise.levels import Noise
from ..priors import Prior
from ..starts.geometry import Evened
from .faults import find_faults, warn_of_spikes
from .weighted import weighted_model

#: Y in memory gives way to its subspace if it has more than this many measurements for each direction.
_WORTH_REDUCING = 4
_WARM_UP = Phase(12, sigmas=3.0, start="peak")


def prepare(
    data: Data,
    weights: np.ndarray | None,
    rank: int,
    noise: np.ndarray | None,
    blocks: Sequence[Block],
    rng: np.random.Generator,
    prior: Prior | None,
    loss: Loss | None = None,
) -> tuple[Model, list[Block]]:
    """Return a model that is ready for a start, and the blocks that it needs beside the two factors.

    ``noise`` holds the level of each measurement, or is None to estimate it. A ``prior`` of None is the default,
    and a ``loss`` of None is least squares.
    """

    def model_of(data: Any) -> Model:
        if weights is None and loss is None:
            return _plain_model(data, rank, noise, rng)
        return weighted_model(data.Y, weights, loss, rank, noise, rng, _weighs_by_noise(weights, prior, loss))

    additive = [block for block in blocks if isinstance(block, AdditiveBlock)]
    model = _warm_up(model_of, data, additive) if additive else model_of(data)
    keeps_all = blocks or weights is not None or loss is not None
    directions = len(model.subspace.strengths)
    if not isinstance(data, ArrayData) or (not keeps_all and data.measurements > _WORTH_REDUCING * directions):
        # The iterations then no longer touch Y.
        model.data = model.subspace
        model.choices["data"] = f"reduced to its {directions} leading directions"
    return model, list(blocks)


def prepare_with_faults(
    data: ArrayData, rank: int, noise: np.ndarray | None, rng: np.random.Generator, prior: Prior | None
) -> tuple[Model, Evened | None]:
    """Return the model for a caller who has not mentioned outliers or uneven noise, and so may not know of them."""
    if prior is not None:
        warn_of_spikes(data, rank)
        return prepare(data, None, rank, noise, (), rng, prior)[0], None
    faults = find_faults(data, rank, noise_is_known=noise is not None)
    model, _ = prepare(faults.data, None, rank, faults.noise if noise is None else noise, (), rng, prior)
    return model, faults.note_in(model)


def stated_precision(data: Data, weights: np.ndarray | None) -> np.ndarray:
    """Return how much each measurement counts by the caller's weights alone, whatever its noise."""
    return np.ones(data.measurements) if weights is None else split_weights(weights)[0]


def _plain_model(data: Data, rank: int, noise: np.ndarray | None, rng: np.random.Generator) -> Model:
    if noise is None:
        estimate, subspace = estimate_noise(data, rank)
    else:
        estimate, subspace = Noise(noise), Subspace(data, rank + SPARE_DIRECTIONS, noise / np.median(noise))
    return Model(data, subspace, _precision(estimate), rank, estimate, rng)


def _weighs_by_noise(weights: Any, prior: Prior | None, loss: Loss | None) -> bool:
    """Whether noisier measurements may count less. They may not if the caller has stated the whole cost."""
    if loss is not None:
        return loss.follows_noise
    return prior is None or has_automatic_thresholds(prior) or bool((weights[weights > 0] == 1).all())


def _warm_up(model_of: Callable[[Data], Model], data: Any, blocks: Sequence[AdditiveBlock]) -> Model:
    """Let additive blocks take their part of Y, beside a plain low-rank fit, before the start sees the data.

    Otherwise outliers would pass for pure samples, and inflate the noise estimate.
    """
    model, blocks = model_of(data), [copy.copy(block) for block in blocks]
    for block in blocks:
        block.begin(model)
    for step in range(_WARM_UP.iterations):
        # Directions enter one by one, so that a large outlier is taken up before it can claim one.
        count = min(model.rank, 1 + 2 * step * model.rank // _WARM_UP.iterations)
        model.values.update(A=model.subspace.basis[:, :count].T, S=model.subspace.coordinates[:count])
        model.phase, model.progress = _WARM_UP, 1 - 0.5**step
        for block in blocks:
            block.update(model)

        parts = {block.name: model.extras[block.name] for block in blocks}
        taken = sum(parts.values())
        if not (rest := data.Y - taken).any():
            break
        model = model_of(ArrayData(rest))
        model.observed = ArrayData(model.Y + taken)
        if model.entrywise is not None:
            model.entrywise.Y = data.Y
        for name, part in parts.items():
            model.set_extra(name, part)
    return model


def _precision(noise: Noise) -> np.ndarray:
    precision = (noise.sigma / noise.sigma.max()) ** -2
    return precision / precision.mean()
