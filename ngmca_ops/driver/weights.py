"""Weights on the entries of Y, with missing entries as those of weight zero."""

from __future__ import annotations

import numpy as np

from .blocks import Block
from .data import ArrayData
from .model import Model
from .subspace import principal_directions

_MOST_ROUNDS = 15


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
    return largest / largest.mean(), weights / largest.astype(weights.dtype).reshape(-1, *(1,) * (weights.ndim - 1))


def low_rank_fit(Y: np.ndarray, weights: np.ndarray, rank: int) -> tuple[np.ndarray, float]:
    """Return the weighted rank-``rank`` fit of Y, with no constraint, and the noise level of an entry of weight 1.

    This is alternating least squares, with the ridge that a Gaussian model of each factor implies: it keeps a sample
    with few observed entries from being fitted wildly.
    """
    rows, w = Y.reshape(len(Y), -1).astype(float), weights.reshape(len(Y), -1).astype(float)
    (m, n), weighted, observed = rows.shape, w * rows, np.count_nonzero(w)
    rank = min(rank, m, n)
    column_means = weighted.sum(axis=0) / np.maximum(w.sum(axis=0), 1e-300)
    filled = np.where(w > 0, rows, column_means)
    left = principal_directions(ArrayData(filled), rank, np.ones(m))[1]
    right = left.T @ filled
    freedom = max(observed - rank * (np.count_nonzero(w.any(axis=0)) + m - rank), 0.05 * observed)
    floor = 1e-12 * np.vdot(weighted, rows) / observed or 1.0

    variance = np.inf
    for _ in range(_MOST_ROUNDS):
        previous, variance = variance, max(np.sum(w * (rows - left @ right) ** 2) / freedom, floor)
        if variance > 0.995 * previous:
            break
        ridge = np.diag(variance / np.maximum(np.mean(right**2, axis=1), variance))
        right = _weighted_solve(left, w, weighted, ridge)
        left = _weighted_solve(right.T, w.T, weighted.T, m * variance * np.eye(rank)).T
        left, triangle = np.linalg.qr(left)
        rotation = np.linalg.eigh(triangle @ (right @ right.T) @ triangle.T)[1]
        left, right = left @ rotation, rotation.T @ triangle @ right
    return (left @ right).reshape(Y.shape).astype(Y.dtype), float(np.sqrt(variance))


def _weighted_solve(basis: np.ndarray, w: np.ndarray, weighted: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """Return the coefficients on ``basis`` of each column, which has weights of its own."""
    rank, width = basis.shape[1], 8192
    targets, grams = weighted.T @ basis, np.zeros((w.shape[1], rank * rank))
    for start in range(0, len(basis), width):
        part = basis[start : start + width]
        grams += w[start : start + width].T @ (part[:, :, None] * part[:, None, :]).reshape(len(part), -1)
    return np.linalg.solve(grams.reshape(-1, rank, rank) + ridge, targets[:, :, None])[:, :, 0].T
