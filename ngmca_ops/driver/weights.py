"""Weights on the entries of Y, with missing entries as those of weight zero."""

from __future__ import annotations

import numpy as np

from .._kernels.dense import scale_rows
from .blocks import Block
from .model import Model


class Weighting(Block):
    r"""Turns the plain misfit into a weighted one, for every prior and solver, by one more additive block.

    .. math:: \min_O \tfrac12 \|R - O\|^2 + \tfrac12 \sum \frac{w}{1 - w} O^2 = \tfrac12 \sum w R^2,
              \qquad O = (1 - w) \odot R

    for the residual :math:`R` and weights in :math:`[0, 1]`. A missing entry is thus replaced by its current estimate.
    """

    name = "unweighted"

    def __init__(self, weights: np.ndarray) -> None:
        self.weights, self.complement = weights, 1 - weights

    def update(self, model: Model) -> None:
        model.set_extra(self.name, self.complement * model.residual(without=self.name))

    def penalty(self, model: Model) -> float:
        excess = self.weights * self.complement * model.residual(without=self.name) ** 2
        return float(model.precision @ excess.reshape(len(excess), -1).sum(axis=1, dtype=float)) / 2


def split_weights(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest weight of each measurement, with mean 1, and the weights relative to it.

    The first part is exact in every update; only what varies within a measurement needs :class:`Weighting`.
    """
    largest = weights.reshape(len(weights), -1).max(axis=1).astype(float)
    largest = np.where(largest > 0, largest, largest.max())
    return largest / largest.mean(), scale_rows(weights, 1 / largest)
