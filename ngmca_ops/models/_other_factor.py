"""Models that fit one factor solve for the other as they go. This is what they need to know of it."""

from __future__ import annotations

import numpy as np

from ..driver import Model
from ..priors import Prior

OTHER = {"A": "S", "S": "A"}
#: This share of each diagonal entry is added to it, so that dependent components do not stop a fit.
_RIDGE = 1e-12


def weighted_table(model: Model, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the data as a table with a row for each entry of a component of the factor ``name``, and its weights.

    The weights have one column if all the columns are weighted alike.
    """
    Y, weights = (x.reshape(len(x), -1) for x in model.least_squares())
    Y, weights = (Y, weights) if name == "A" else (Y.T, weights.T)
    return Y, weights if np.ptp(weights, axis=1).any() else weights[:, :1]


def forbids_negatives(prior: Prior, shape: tuple[int, ...]) -> bool:
    return bool(prior.project(-np.ones(shape)).min() >= 0)


def pair_products(columns: np.ndarray) -> np.ndarray:
    """Return the product of each pair of columns. Weighted sums of its rows are Gram matrices."""
    return (columns[:, :, None] * columns[:, None]).reshape(len(columns), -1)


def inverses_on(free: np.ndarray, grams: np.ndarray) -> np.ndarray:
    """Invert each of ``grams``, of shape ``(n, r, r)``, on the unknowns that are ``free``, and give the rest zeros.

    ``free`` has shape ``(n, r)``. In either, one can stand for all ``n``.
    """
    both = True if free.all() else free[:, :, None] & free[:, None]
    diagonals = np.einsum("nii->ni", grams)
    added = np.where(diagonals > 0, _RIDGE * diagonals, 1)[:, None] * np.eye(grams.shape[-1])
    return np.linalg.inv(grams * both + added) * both


def each_times(matrices: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Multiply each row by its own symmetric matrix, or all of them by the only one."""
    return rows @ matrices[0] if len(matrices) == 1 else np.einsum("nij,nj->ni", matrices, rows)
