"""Predicting each entry of a table from the other entries of its column."""

from __future__ import annotations

import numpy as np

from .._kernels.screening import high_columns
from .levels import GAUSSIAN_MEDIAN
from .sketch import FEW_ENTRIES, leading_directions, live_part, sampled_columns

#: The most outliers in a line: two spikes of three samples that touch.
WIDEST = 6


class Predictor:
    r"""A Gaussian model of the columns of a table: ``count`` principal directions, and white noise.

    Its inverse covariance is, up to a factor, :math:`P = I - U \mathrm{diag}(1 - \sigma^2 / \lambda) U^T`. Entry
    :math:`i` of a column :math:`y` exceeds its prediction from the others by :math:`(P y)_i / P_{ii}`. This holds even
    if that very entry is so large that it has claimed a direction. The columns count in the fit by their ``weights``.

    Attributes
    ----------
    levels
        The typical size of :math:`(P y)_i` in each row, from a median, with ``margin`` added to each error.
    noise
        The squared singular value of a direction that holds only noise.
    errors
        The typical error of a prediction in each row.
    """

    def __init__(self, table: np.ndarray, count: int, margin: float, weights: np.ndarray | None = None) -> None:
        weighted = table if weights is None else table * weights
        # A direction that rests on one column would let the outliers of that column predict each other.
        alone = self._fit(weighted, count) > 0.5
        for _ in range(WIDEST):
            if not (alone.any() and (weighted := weighted * ~alone).any()):
                break
            # The next column of a source may now be alone, so only one that dwarfs nearly all others follows.
            alone, sizes = self._fit(weighted, count) > 0.5, np.abs(weighted).max(axis=0)
            alone &= sizes > WIDEST * np.quantile(sizes, 0.99)
        self.diagonal = np.maximum(1 - np.vecdot(self.shrunk, self.directions), 1e-14)
        sizes = np.abs(self.residual(live_part(table[:, sampled_columns(table.shape, FEW_ENTRIES)], axes=(1,))))
        medians = np.sort(sizes, axis=1)[:, sizes.shape[1] // 2] if sizes.size else 0.0
        self.errors = np.maximum(medians / GAUSSIAN_MEDIAN / self.diagonal, self._rounding) + margin
        self.levels = self.errors * self.diagonal

    def _fit(self, table: np.ndarray, count: int) -> np.ndarray:
        """Fit the model, and return the leverage of each column."""
        m, total = len(table), float(np.vdot(table, table))
        strengths, self.directions, coordinates = leading_directions(table, count)
        self.noise = max((total - strengths.sum()) / (m - count), 1e-12 * total / m)
        self._rounding = 1e-5 * np.sqrt(total / table.size)
        strengths = np.maximum(strengths, self.noise)
        self.shrunk = self.directions * (1 - self.noise / strengths)
        return ((1 - self.noise / strengths) / strengths) @ coordinates**2

    def residual(self, columns: np.ndarray) -> np.ndarray:
        """Return ``P @ columns``."""
        fit = self.shrunk @ (self.directions.T @ columns)
        return np.subtract(columns, fit, out=fit)

    def rows(self, index: np.ndarray) -> np.ndarray:
        """Return ``P[index]``."""
        rows = -self.shrunk[index] @ self.directions.T
        rows[np.arange(len(index)), index] += 1
        return rows

    def columns_above(self, table: np.ndarray, threshold: float) -> np.ndarray:
        """Return the columns that have a residual above ``threshold`` levels. This is the one pass over all of Y."""
        return high_columns(table, self.shrunk, self.directions, threshold * self.levels)

    def outliers(self, table: np.ndarray, chosen: np.ndarray, threshold: float) -> np.ndarray:
        """Mark in the ``chosen`` columns the few entries that stand ``threshold`` times above its other residuals.

        This is the generalised extreme studentised deviate test: set the worst entry aside, predict again without it,
        and in the end keep all up to the last that stood out. So outliers cannot hide behind each other.
        """
        columns, most = table[:, chosen].astype(float), min(len(table) // 2, 2 * WIDEST)
        sides = (np.clip(chosen + step, 0, table.shape[1] - 1) for step in (-WIDEST // 2, WIDEST // 2))
        jumps = np.max([np.abs(columns - table[:, side]) for side in sides], axis=0).T
        residual, active = self.residual(columns).T.copy(), np.arange(len(chosen))
        variances, sweeps = np.tile(self.diagonal, (len(chosen), 1)), np.empty((0, *residual.shape))
        order, found = np.full(residual.shape, most), np.zeros(len(chosen), int)
        weights = self.diagonal / self.levels**2
        for step in range(most):
            # With few rows, several entries explain a residual equally well. The culprit also jumps along its row.
            suspicion = np.minimum(np.abs(residual), jumps[active] * variances) ** 2 / variances
            worst, each = np.where(order[active] < most, -1, suspicion).argmax(axis=1), np.arange(len(active))
            pivot = np.sqrt(variances[each, worst])
            size = residual[each, worst] / pivot
            sweep = (self.rows(worst) - np.einsum("kc,kcm->cm", sweeps[:, each, worst], sweeps)) / pivot[:, None]
            residual, variances = residual - sweep * size[:, None], np.maximum(variances - sweep**2, 1e-14)
            order[active, worst] = step
            squares = np.where(order[active] < most, 0, weights * residual**2 / variances)
            others = squares.sum(axis=1) / (len(columns) - step - 1)
            found[active[weights[worst] * size**2 > threshold**2 * np.maximum(others, 1)]] = step + 1
            # Further outliers would stand out, unless they were a large share of the column.
            bar = np.maximum(threshold**2, min(threshold**2, len(columns) / WIDEST) / 2 * others)
            if not (going := squares.max(axis=1) > bar).any():
                break
            active, residual, variances = active[going], residual[going], variances[going]
            sweeps = np.concatenate([sweeps[:, going], sweep[None, going]])
        return (order < found[:, None]).T

    def excess(self, columns: np.ndarray, marked: np.ndarray) -> np.ndarray:
        """Return by how much each marked entry exceeds its prediction from the unmarked ones, and 0 elsewhere."""
        counts, residual, excess = marked.sum(axis=0), self.residual(columns), np.zeros(columns.shape)
        for count in np.unique(counts[counts > 0]):
            chosen = np.flatnonzero(counts == count)[:, None]
            index = np.nonzero(marked[:, chosen[:, 0]].T)[1].reshape(-1, count)
            blocks = (1 + 1e-14) * np.eye(count) - self.shrunk[index] @ self.directions[index].mT
            excess[index, chosen] = np.linalg.solve(blocks, residual[index, chosen][..., None])[..., 0]
        return excess
