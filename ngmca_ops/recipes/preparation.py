"""Building the model that a separation begins with, and what it does about cosmic rays and shot noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ..data.base import ArrayData
from ..data.low_rank import weight_profiles
from ..data.observations import Observations
from ..data.sparse_part import SparsePart
from ..driver.blocks import Block
from ..driver.model import Model
from ..engine.preparation import blind_target
from ..engine.thresholds import has_automatic_thresholds
from ..noise.estimate import estimate_noise
from ..noise.removal import spikes_in
from ..noise.shot import find_shot_noise
from ..priors import Prior
from ..starts.geometry import Evened
from ..support.warnings import warn

#: Y in memory gives way to its subspace if it has more than this many measurements for each direction.
_WORTH_REDUCING = 4
_MOST_ROUNDS = 100
#: Weights of samples within this ratio of each other are even enough for the start.
_UNEVEN = 2.0


class Prepared(NamedTuple):
    """A model that is ready for a start.

    ``evened`` is a view of the data in which the noise is even, if it is not so anyway. ``spikes`` were taken out of Y,
    and are None if that was not the fit's task.
    """

    model: Model
    evened: Evened | None = None
    spikes: SparsePart | None = None


def prepare(
    observed: Observations,
    rank: int,
    rng: np.random.Generator,
    prior: Prior | None = None,
    noise: np.ndarray | None = None,
    blocks: Sequence[Block] = (),
    looks_for_faults: bool = True,
) -> Prepared:
    """A ``prior`` of None is the default. ``noise`` holds the level of each measurement, or is None to estimate it.

    ``looks_for_faults`` is for a caller who has not mentioned outliers or uneven noise, and so may not know of them.
    """
    spikes = shot = None
    if looks_for_faults and observed.is_plain and isinstance(observed.data, ArrayData):
        if prior is None:
            spikes = spikes_in(observed.Y, rank)
            observed = replace(observed, data=ArrayData(spikes.removed_from(observed.Y))) if spikes else observed
            shot = find_shot_noise(observed.Y, rank) if noise is None and not blocks else None
            noise = noise if shot is None else shot.rows.ravel() * np.sqrt(np.mean(shot.columns**2))
        elif found := spikes_in(observed.Y, rank):  # a prior of the caller's own states the whole cost
            warn(
                f"Y seems to hold {len(found)} spikes, first at {tuple(map(int, found.places[:, 0]))}, and this prior "
                "fits them as data. Use the default, or loss=Huber(), or mark them as missing"
            )

    def model_of(taken: np.ndarray | None) -> Model:
        return Model(blind_target(observed, rank, noise, _weighs_by_noise(observed, prior), taken), rank, rng)

    model = _warm_up(model_of, observed, blocks)
    directions, evened = len(model.subspace.strengths), None
    if shot is not None:
        model.choices["shot noise"] = "found, so bright measurements and samples count less"
        evened = _evened(observed.Y, rank, shot.columns**2, shot.rows.ravel())
    elif observed.weights is not None and observed.loss.is_least_squares:
        # The weights of a loss come from a noisy fit, and evening them out would blur the faces more than it helps.
        by_sample = weight_profiles(observed.weights.reshape(len(observed.Y), -1).astype(float))[1]
        if by_sample.max() > _UNEVEN * by_sample.min():
            evened = _evened(model.Y, rank, 1 / by_sample.reshape(model.Y.shape[1:]), model.noise.sigma)
    is_tall = observed.data.measurements > _WORTH_REDUCING * directions
    if not isinstance(observed.data, ArrayData) or (is_tall and observed.is_plain and not blocks):
        # The iterations then no longer touch Y.
        model.target = replace(model.target, data=model.subspace)
        model.choices["data"] = f"reduced to its {directions} leading directions"
    return Prepared(model, evened, spikes)


def _weighs_by_noise(observed: Observations, prior: Prior | None) -> bool:
    """Whether noisier measurements may count less. They may not if the caller has stated the whole cost."""
    if not observed.loss.is_least_squares:
        return observed.loss.follows_noise
    weights = observed.weights
    return weights is None or prior is None or has_automatic_thresholds(prior) or bool(np.isin(weights, (0, 1)).all())


def _evened(Y: np.ndarray, rank: int, variances: np.ndarray, scales: np.ndarray) -> Evened:
    """Return a view for the start, with the ``variances`` of the samples evened out. That leaves A as it is.

    Noisy samples are scaled down, but quiet ones are hardly raised, since in counts they hold little signal. The
    variances may come from noisy sums, so they are averaged over neighbours. ``scales`` is the noise of each row.
    """
    variances = gaussian_filter(variances, 1.0)
    evened = ArrayData(Y / np.sqrt((1 + variances / variances.mean()) / 2).astype(Y.dtype))
    noise, subspace = estimate_noise(evened, rank, scales / np.median(scales))
    return Evened(subspace, noise)


def _warm_up(model_of: Callable[[np.ndarray | None], Model], observed: Observations, blocks: Sequence[Block]) -> Model:
    """Return the model once the blocks have taken their parts of Y, in rounds: see :meth:`Block.warm_up`."""
    model = model_of(None)
    for step in range(_MOST_ROUNDS if blocks else 0):
        before, rough = model.target.offset, model.copy()
        rough.values.update(A=model.subspace.basis[:, : model.rank].T, S=model.subspace.coordinates[: model.rank])
        rough.iteration = step
        blocks = [block for block in blocks if block.warm_up(rough)]
        if (taken := rough.target.offset) is not before:
            if (observed.Y - taken).any():
                model = model_of(taken)
                model.observed = ArrayData(model.Y + taken)
            for name, part in rough.extras.items():
                model.set_extra(name, part, name in rough.modelled)
        model.reports = rough.reports
        if not blocks:
            break
    return model
