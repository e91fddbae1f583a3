"""The low-rank fit of data with weights or holes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .base import ArrayData
from .subspace import principal_directions

_MOST_ROUNDS = 15
#: A reweighted fit reaches its rank in at most this many stages, with this many renewals of the weights in each.
_STAGES, _SWEEPS = 6, 3
_BATCH_ENTRIES = 2**21


def weight_profiles(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a factor for each row and for each column, whose product follows the weights that are not zero."""

    def means(values: np.ndarray, axis: int) -> np.ndarray:
        counts = np.count_nonzero(values, axis=axis)
        found = values.sum(axis=axis) / np.maximum(counts, 1)
        return np.where(counts > 0, found, found.max())

    by_column = np.ones(weights.shape[1])
    for _ in range(3):
        by_row = means(weights / by_column, axis=1)
        by_row /= by_row.mean()
        by_column = means(weights / by_row[:, None], axis=0)
    return by_row, by_column


def low_rank_fit(Y: np.ndarray, weights: np.ndarray, rank: int) -> np.ndarray:
    """Return the weighted rank-``rank`` fit of the table Y, with no constraint.

    This is alternating least squares, with the ridge that a Gaussian model of each factor implies: it keeps a sample
    with few observed entries from being fitted wildly.
    """
    size = float(np.abs(Y).max()) or 1.0
    rows, w = Y.astype(float) / size, weights.astype(float, copy=False)
    (m, n), weighted, observed = rows.shape, w * rows, np.count_nonzero(w)
    rank = min(rank, m, n)
    column_means = weighted.sum(axis=0) / np.maximum(w.sum(axis=0), 1e-300)
    filled = np.where(w > 0, rows, column_means)
    # Measurements of low weight must not lead the first directions.
    gains = np.sqrt(w.mean(axis=1))[:, None]
    right = principal_directions(ArrayData(gains * filled), rank, np.ones(m))[1].T @ (gains * filled)
    left, right = _balanced(filled @ np.linalg.pinv(right), right)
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
        left, right = _balanced(left, right)
    # Exact zeros where nothing is seen, since rounding errors would pass for very quiet measurements.
    return size * left @ right * np.outer(w.any(axis=1), w.any(axis=0))


def reweighted_fit(
    Y: np.ndarray, seen: np.ndarray, rank: int, weigh: Callable[[np.ndarray, int], np.ndarray]
) -> np.ndarray:
    """Return the fit of rank ``rank`` under the weights ``weigh(fit, its rank)``, which are renewed as it improves.

    It begins at the median measurement, and gains directions a few at a time, each from the weighted residual. An
    outlier has therefore lost its weight before it could claim a direction for itself.
    """
    table, rank = Y.reshape(len(Y), -1), min(rank, len(Y), Y[0].size)
    median = np.ma.median(np.ma.masked_array(table, ~seen.reshape(table.shape)), axis=0).filled(0)
    fit, left = np.broadcast_to(median, table.shape), np.ones((len(Y), 1)) / np.sqrt(len(Y))
    for count in np.linspace(1, rank, min(rank, _STAGES)).round().astype(int):
        for sweep in range(_SWEEPS if count < rank else 3 * _SWEEPS):
            w = weigh(fit.reshape(Y.shape), left.shape[1]).reshape(table.shape)
            if sweep == 0 and count > left.shape[1]:
                pull = w * (table - fit) / np.sqrt(np.maximum(w.mean(axis=0), 1e-300))
                pull -= left @ (left.T @ pull)
                new = principal_directions(ArrayData(pull), count - left.shape[1], np.ones(len(Y)))[1]
                left = np.hstack([left, new])
            right = _weighted_solve(left, w, w * table, 1e-9 * w.mean() * np.eye(count))
            ridge = 1e-9 * w.mean() * np.vdot(right, right) or 1.0
            left = _weighted_solve(right.T, w.T, (w * table).T, 1e-3 * ridge * np.eye(count)).T
            fit, left = left @ right, np.linalg.qr(left)[0]
    return fit.reshape(Y.shape)


def filled_by(basis: np.ndarray, table: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return a copy of ``table``, with the entries that are not ``seen`` from a fit of their column on ``basis``."""
    holed, filled = np.flatnonzero(~seen.all(axis=0)), table.copy()
    values, w = table[:, holed], seen[:, holed].astype(table.dtype)
    basis = basis.astype(table.dtype)
    fit = basis @ _weighted_solve(basis, w, w * values, 1e-6 * np.eye(basis.shape[1]))
    filled[:, holed] = np.where(seen[:, holed], values, fit)
    return filled


def _balanced(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return factors of the same product, with orthonormal columns and orthogonal rows."""
    left, triangle = np.linalg.qr(left)
    rotation = np.linalg.eigh(triangle @ (right @ right.T) @ triangle.T)[1]
    return left @ rotation, rotation.T @ triangle @ right


def _weighted_solve(basis: np.ndarray, w: np.ndarray, weighted: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """Return the coefficients on ``basis`` of each column, which has weights of its own."""
    rank = basis.shape[1]
    width = max(_BATCH_ENTRIES // rank**2, 1)
    coefficients = weighted.T @ basis
    for left in range(0, w.shape[1], width):
        columns = slice(left, left + width)
        grams = np.zeros((len(coefficients[columns]), rank * rank))
        for top in range(0, len(basis), width):
            part = basis[top : top + width]
            grams += w[top : top + width, columns].T @ (part[:, :, None] * part[:, None, :]).reshape(len(part), -1)
        solved = np.linalg.solve(grams.reshape(-1, rank, rank) + ridge, coefficients[columns, :, None])
        coefficients[columns] = solved[:, :, 0]
    return coefficients.T
