"""The paper's way to follow the noise."""

from __future__ import annotations

from dataclasses import replace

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
        if (entries := model.target.entries) is None:
            model.noise = ResidualNoise(model.residual())
            return
        residual, typical = (entries.Y - model.prediction()) * np.sqrt(entries.relative), entries.typical.copy()
        # A missing entry has no residual, and would pull the median to zero. It borrows one from its measurement.
        for i, (row, weights) in enumerate(zip(residual, entries.relative, strict=True)):
            if (seen := weights > 0).any():
                row[~seen] = np.resize(row[seen], np.count_nonzero(~seen))
                typical[i] = weights[seen].mean()
        noise = ResidualNoise(scale_rows(residual, typical**-0.5))
        model.target = replace(model.target, noise=noise, entries=replace(entries, typical=typical))
