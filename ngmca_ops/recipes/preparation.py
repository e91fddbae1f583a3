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
from ..driver.weights import Weighting, split_weights
from ..noise.completion import complete
from ..noise.estimate import SPARE_DIRECTIONS, estimate_noise
from ..noise.levels import Noise
from ..priors import Prior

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
) -> tuple[Model, list[Block]]:
    """Return a model that is ready for a start, and the blocks that it needs beside the two factors.

    ``noise`` holds the level of each measurement, or is None to estimate it. A ``prior`` of None is the default.
    """

    def model_of(data: Data) -> Model:
        if weights is None:
            return _plain_model(data, rank, noise, rng)
        return _weighted_model(data, weights, rank, noise, rng, prior)

    additive = [block for block in blocks if isinstance(block, AdditiveBlock)]
    model = _warm_up(model_of, data, additive) if additive else model_of(data)
    blocks = [*blocks, *model.blocks.values()]
    directions = len(model.subspace.strengths)
    if not isinstance(data, ArrayData) or (not blocks and data.measurements > _WORTH_REDUCING * directions):
        # The iterations then no longer touch Y.
        model.data = model.subspace
        model.choices["data"] = f"reduced to its {directions} leading directions"
    return model, blocks


def stated_precision(data: Data, weights: np.ndarray | None) -> np.ndarray:
    """Return how much each measurement counts by the caller's weights alone, whatever its noise."""
    return np.ones(data.measurements) if weights is None else split_weights(weights)[0]


def _plain_model(data: Data, rank: int, noise: np.ndarray | None, rng: np.random.Generator) -> Model:
    if noise is None:
        estimate, subspace = estimate_noise(data, rank)
    else:
        estimate, subspace = Noise(noise), Subspace(data, rank + SPARE_DIRECTIONS, noise / np.median(noise))
    return Model(data, subspace, _precision(estimate), rank, estimate, rng)


def _weighted_model(
    data: Any, weights: np.ndarray, rank: int, noise: np.ndarray | None, rng: np.random.Generator, prior: Prior | None
) -> Model:
    """Return the model for weighted data, with the block that applies the weights."""
    smooth, evened, estimate = complete(data.Y, weights, rank, noise)
    subspace = Subspace(ArrayData(evened), rank + SPARE_DIRECTIONS, estimate.sigma / np.median(estimate.sigma))
    precision, seen = _precision(estimate), weights > 0
    if prior is None or has_automatic_thresholds(prior) or (weights[seen] == 1).all():
        # A threshold set for the typical weight would crush the samples of low weight, so only the holes remain.
        Y, relative = evened, seen.astype(weights.dtype)
    else:
        Y, (precision, relative) = np.where(seen, data.Y, smooth), split_weights(weights)
    model, block = Model(ArrayData(Y), subspace, precision, rank, estimate, rng), Weighting(relative)
    model.blocks[block.name] = block
    model.set_extra(block.name, block.complement * (Y - smooth))
    return model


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
        for name, part in parts.items():
            model.set_extra(name, part)
    return model


def _precision(noise: Noise) -> np.ndarray:
    precision = (noise.sigma / noise.sigma.max()) ** -2
    return precision / precision.mean()
