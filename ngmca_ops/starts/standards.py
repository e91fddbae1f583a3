"""Calibration: predicting the amounts of a component from the measurements in which they are known."""

from __future__ import annotations

import numpy as np

from .constrained import Requirement
from .geometry import Geometry


def calibrated(A: np.ndarray, requirements: list[Requirement], geometry: Geometry) -> tuple[np.ndarray, list[int]]:
    """Return A with a regression in each column that has enough standards, and the indices of those columns.

    The known amounts are regressed on the leading directions of Y. A few directions beyond the rank may hold what the
    model misses, such as a drifting baseline, and then correct for it. So the regressions with each number of them are
    averaged, by how well each predicts a standard that is left out of it.
    """
    A, rank, done = A.copy(), geometry.rank, []
    directions = geometry.model.evened.subspace.basis
    for k, amounts in enumerate(_known_amounts(requirements, A.T.shape)):
        known = ~np.isnan(amounts)
        count, amounts = int(known.sum()), amounts[known]
        if not rank < count < len(A) or not amounts.any() or not geometry.is_spanned_by(known):
            continue
        predictions, scores = [], []
        for used in range(rank, min(directions.shape[1], count - 1) + 1):
            hat = directions[:, :used] @ np.linalg.pinv(directions[known, :used])
            left_out = (amounts - hat[known] @ amounts) / np.maximum(1 - hat[known].diagonal(), 1e-9)
            predictions.append(hat @ amounts)
            scores.append(-count * np.log(np.linalg.norm(left_out) + np.finfo(float).tiny))
        A[:, k] = np.average(predictions, axis=0, weights=np.exp(scores - np.max(scores)))
        done.append(k)
    return A, done


def _known_amounts(requirements: list[Requirement], shape: tuple[int, ...]) -> np.ndarray:
    """Return the entries of ``A.T`` that a projection sets whatever it is given, and NaN for the others."""
    amounts = np.full(shape, np.nan)
    for one in requirements:
        if one.name == "A" and one.is_affine and one.transform is None:
            first, second = map(one.prior.project, np.random.default_rng(0).standard_normal((2, *shape)))
            amounts = np.where(first == second, first, amounts)
    return amounts
