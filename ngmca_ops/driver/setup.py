"""Building the model that a fit begins with: its noise, its subspace and its first factors."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..priors import Prior
from .blocks import AdditiveBlock, Block
from .data import ArrayData, Data
from .factor import source_term
from .model import Model
from .noise import Noise
from .noise_estimate import SPARE_DIRECTIONS, estimate_noise
from .schedule import Phase
from .seating import seat
from .subspace import Subspace
from .weights import Weighting, low_rank_fit, split_weights

_WORTH_REDUCING = 4
_WARM_UP = Phase(12, sigmas=3.0, start="peak")


def prepare(
    data: Data,
    weights: np.ndarray | None,
    rank: int,
    noise: np.ndarray | None,
    blocks: Sequence[Block],
    rng: np.random.Generator,
) -> tuple[Model, list[Block]]:
    """Return a model that is ready for a start, and the blocks that it needs beside the two factors."""
    if weights is None:
        model, blocks = _plain_model(data, rank, noise, rng), list(blocks)
    else:
        model, weighting = _weighted_model(data, weights, rank, noise, rng)
        blocks = [*blocks, weighting]
    _warm_up(model, blocks, keep_noise=noise is not None or weights is not None)
    directions = len(model.subspace.strengths)
    if not isinstance(data, ArrayData) or (not blocks and data.measurements > _WORTH_REDUCING * directions):
        # The iterations then no longer touch Y.
        model.data = model.subspace
        model.choices["data"] = f"reduced to its {directions} leading directions"
    return model, blocks


def known_mixing(
    data: Data, weights: np.ndarray | None, A: np.ndarray, noise: np.ndarray | None, phase: Phase
) -> Model:
    """Return a model with ``A`` as given and the least-squares S, whose measurements count as ``weights`` says."""
    rank, rng = A.shape[1], np.random.default_rng(0)
    if weights is None:
        model = _plain_model(data, rank, noise if data.energies.any() else np.ones(len(A)), rng)
        model.precision = np.ones(len(A))
    else:
        model = _weighted_model(data, weights, rank, noise, rng)[0]
        model.precision = model.precision / model.precision.max()
    model.phase, model.values["A"] = phase, np.array(A.T, dtype=float, order="C")
    model.values["S"] = source_term(model).minimiser()
    return model


def share_unexplained(model: Model) -> float:
    """Return the part of the signal that the fit misses, of what as many unconstrained components would explain."""
    precision, subspace = model.precision, model.subspace
    reachable = (precision @ subspace.basis**2 * subspace.strengths)[: model.rank]
    # The largest components of pure noise are strong too, and no sparse fit should follow them.
    m, n = model.data.measurements, model.data.samples
    noise = np.minimum(reachable, np.mean(precision * model.noise.sigma**2) * (np.sqrt(m) + np.sqrt(n)) ** 2)
    explained = precision @ model.data.energies - 2 * model.misfit()
    return float(1 - explained / max(np.sum(reachable - noise), 1e-300)) if (reachable > noise).any() else 0.0


def _plain_model(data: Data, rank: int, noise: np.ndarray | None, rng: np.random.Generator) -> Model:
    """Return a model with no factors yet. ``noise`` holds the level of each measurement, or is None to estimate it."""
    if noise is None:
        estimate, subspace = estimate_noise(data, rank)
    else:
        estimate, subspace = Noise(noise), Subspace(data, rank + SPARE_DIRECTIONS, noise / np.median(noise))
    return Model(data, subspace, _precision(estimate), rank, estimate, rng)


def _weighted_model(
    data: Any, weights: np.ndarray, rank: int, noise: np.ndarray | None, rng: np.random.Generator
) -> tuple[Model, Weighting]:
    """Return the model for weighted data, and the block that applies the weights."""
    Y = data.Y
    precision, relative = split_weights(weights)
    smooth, sigma = low_rank_fit(Y, relative * precision.astype(Y.dtype).reshape(-1, *(1,) * (Y.ndim - 1)), rank)
    Y, block = np.where(weights > 0, Y, smooth), Weighting(relative)
    excess = block.complement * (Y - smooth)

    scales = precision**-0.5
    subspace = Subspace(ArrayData(Y - excess), rank + SPARE_DIRECTIONS, scales)
    # An entry of weight w passes on sqrt(w) times the noise of an entry of weight 1.
    levels = sigma * scales * np.sqrt(relative[relative > 0].mean(dtype=float)) if noise is None else noise
    model = Model(ArrayData(Y), subspace, precision, rank, Noise(levels), rng)
    model.set_extra(block.name, excess)
    return model, block


def _warm_up(model: Model, blocks: Sequence[Block], keep_noise: bool) -> None:
    """Let additive blocks take their part of Y, beside a plain low-rank fit, before the start sees the data.

    Otherwise outliers would pass for pure samples, and inflate the noise estimate.
    """
    additive = [copy.copy(block) for block in blocks if isinstance(block, AdditiveBlock)]
    if not additive:
        return
    model.phase = _WARM_UP
    for block in additive:
        block.begin(model)
    for step in range(_WARM_UP.iterations):
        # Directions enter one by one, so that a large outlier is taken up before it can claim one.
        count = min(model.rank, 1 + 2 * step * model.rank // _WARM_UP.iterations)
        model.values.update(A=model.subspace.basis[:, :count].T, S=model.subspace.coordinates[:count])
        model.progress = 1 - 0.5**step
        for block in additive:
            block.update(model)
        noise, model.subspace = estimate_noise(model.data, model.rank)
        if not keep_noise:
            model.noise, model.precision = noise, _precision(noise)


def place_start(model: Model, A: Any, S: np.ndarray | None, priors: dict[str, Prior], guessed: bool) -> None:
    """Make ``A`` and ``S`` the model's factors. A ``guessed`` start may be reordered to suit the constraints."""
    A = np.asarray(A, dtype=float)
    if A.shape != (expected := (model.data.measurements, model.rank)):
        raise ValueError(f"the starting A must have shape {expected}, one column a source, not {A.shape}")
    if not np.isfinite(A).all():
        raise ValueError("the starting A holds NaN or infinity")
    if guessed:
        A = np.where(np.maximum(A, 0).any(axis=0), np.maximum(A, 0), model.rng.random(A.shape))
        A /= np.linalg.norm(A, axis=0)
    model.values["A"] = np.array(A.T, order="C")
    model.values["S"] = source_term(model).minimiser() if S is None else np.array(S, model.data.dtype, order="C")
    seat(model, {name: prior._on_shape(model.values[name].shape[1:]) for name, prior in priors.items()}, guessed)


def _precision(noise: Noise) -> np.ndarray:
    precision = (noise.sigma / noise.sigma.max()) ** -2
    return precision / precision.mean()
