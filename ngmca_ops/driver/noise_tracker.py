"""The paper's way to follow the noise."""

from __future__ import annotations

import numpy as np

from ..noise.levels import ResidualNoise
from .blocks import Block
from .model import Model
from .weights import Weighting


class NoiseTracker(Block):
    """Estimates the noise anew from the residual at each iteration, as the paper does."""

    name = "noise"

    def update(self, model: Model) -> None:
        if model.phase.fixed:
            return
        residual = model.residual(without=Weighting.name)
        if Weighting.name in model.blocks:
            # A missing entry has no residual, and would pull the median to zero. It borrows one from its measurement.
            for row, weights in zip(residual, model.blocks[Weighting.name].weights, strict=True):
                if (seen := weights > 0).any():
                    row[~seen] = np.resize(row[seen], np.count_nonzero(~seen))
        model.noise = ResidualNoise(residual)
