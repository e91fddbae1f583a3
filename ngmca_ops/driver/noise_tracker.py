"""The paper's way to follow the noise."""

from __future__ import annotations

import numpy as np

from .._kernels.dense import scale_rows
from ..noise.levels import ResidualNoise
from .blocks import Block
from .model import Model


class NoiseTracker(Block):
    """Estimates the noise anew from the residual at each iteration, as the paper does."""

    name = "noise"

    def update(self, model: Model) -> None:
        if model.phase.fixed:
            return
        if (misfit := model.entrywise) is None:
            model.noise = ResidualNoise(model.residual())
            return
        residual = (misfit.Y - model.prediction()) * np.sqrt(misfit.relative)
        # A missing entry has no residual, and would pull the median to zero. It borrows one from its measurement.
        for i, (row, weights) in enumerate(zip(residual, misfit.relative, strict=True)):
            if (seen := weights > 0).any():
                row[~seen] = np.resize(row[seen], np.count_nonzero(~seen))
                misfit.typical[i] = weights[seen].mean()
        model.noise = ResidualNoise(scale_rows(residual, misfit.typical**-0.5))
