"""Newton's method for least squares plus a linear term, in which entries stop where they meet their bounds."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse.linalg import LinearOperator, cg

from ..losses.terms.operator import MOST_DENSE_UNKNOWNS

_SPARSE_STEPS = 8
_GRADIENT_STEPS = 50
#: Where the columns are dependent, this ridge gives a long step along which only the linear term changes.
_RIDGE = 1e-11


class BoxedQuadratic(NamedTuple):
    """The cost ``|residual + M d|^2 / 2 + <tilt, d>`` of a move d. ``energies`` is the diagonal of ``M^T M``."""

    M: Any
    energies: np.ndarray
    tilt: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def room(self, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Return the length of the step at which each entry meets its bound."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(direction == 0, np.inf, (np.where(direction > 0, self.upper, self.lower) - x) / direction)

    def best_of(self, tried: np.ndarray, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Return the cheapest among x and the rows of ``tried``."""
        moves = (self.M @ (tried - x).T).T
        changes = moves @ residual + np.vecdot(moves, moves) / 2 + (tried - x) @ self.tilt
        return tried[np.argmin(changes)] if changes.min() < 0 else x


def newton_in_box(cost: BoxedQuadratic, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Return a point that costs no more than x. It is the minimum if that lies inside the box and M is not large."""
    width = _bandwidth(cost.M)
    if len(x) <= min(MOST_DENSE_UNKNOWNS, 4 * width):
        return cost.best_of(_follow_the_bounds(cost, x, residual)[None], x, residual)
    free, transposed = np.ones(len(x), bool), cost.M.T
    solve = _by_bands(cost, width) if len(x) * width**2 <= MOST_DENSE_UNKNOWNS**3 else partial(_by_gradients, cost)
    for _ in range(_SPARSE_STEPS):
        direction = -solve(free * (transposed @ residual + cost.tilt), free)
        # Up to the first bound the cost is sure to fall, and it may beyond, where many entries stop at once.
        first = float(np.clip(cost.room(x, direction).min() * (1 + 1e-12), 1e-300, 1))
        tried = np.clip(x + first ** np.linspace(0, 1, 8)[:, None] * direction, cost.lower, cost.upper)
        x, old = cost.best_of(tried, x, residual), x
        if (inside := free & (cost.lower < x) & (x < cost.upper))[free].all() or not inside.any():
            break
        residual, free = residual + cost.M @ (x - old), inside
    return x


def _follow_the_bounds(cost: BoxedQuadratic, x: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Walk towards the minimum. Each entry that meets its bound is held there, and the aim is corrected for that."""
    gram = cost.M.T @ cost.M
    gram = gram.toarray() if scipy.sparse.issparse(gram) else gram
    factor = scipy.linalg.cho_factor(gram + np.diag(_RIDGE * cost.energies), check_finite=False)
    direction = -scipy.linalg.cho_solve(factor, cost.M.T @ residual + cost.tilt, check_finite=False)
    # The inverse Hessian of the entries that are still free is that of all, less the outer products of these rows.
    lost, held = np.empty((len(x), len(x))), np.zeros(len(x), bool)
    for count in range(len(x)):
        if (length := (room := cost.room(x, direction))[j := np.argmin(room)]) >= 1:
            break
        x = np.clip(x + length * direction, cost.lower, cost.upper)
        x[j], held[j] = cost.upper[j] if direction[j] > 0 else cost.lower[j], True
        column = scipy.linalg.cho_solve(factor, np.arange(len(x)) == j, check_finite=False)
        column -= lost[:count, j] @ lost[:count]
        if not column[j] > 0:  # rounding has taken over
            return x
        lost[count] = column / np.sqrt(column[j])
        direction = np.where(held, 0, (1 - length) * (direction - direction[j] / column[j] * column))
    return np.clip(x + direction, cost.lower, cost.upper)


def _by_bands(cost: BoxedQuadratic, width: int) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Return what gives ``(M^T M)^-1 slope`` for the columns that are free, if that matrix is a narrow band."""
    gram, size = cost.M.T @ cost.M, len(cost.energies)
    rows, columns, bands = np.repeat(np.arange(size), np.diff(gram.indptr)), gram.indices, np.zeros((size, width))
    bands[np.minimum(rows, columns), np.abs(rows - columns)] = gram.data

    def solve(slope: np.ndarray, free: np.ndarray) -> np.ndarray:
        coupled = bands * (free[:, None] & sliding_window_view(np.r_[free, np.zeros(width - 1, bool)], width))
        coupled[:, 0] = (1 + _RIDGE) * cost.energies
        factor = scipy.linalg.cholesky_banded(coupled.T, overwrite_ab=True, lower=True, check_finite=False)
        return scipy.linalg.cho_solve_banded((factor, True), slope, check_finite=False)

    return solve


def _by_gradients(cost: BoxedQuadratic, slope: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return the same roughly, for any matrix."""
    M, direction = cost.M[:, free], np.zeros(len(slope))
    gram, scales = LinearOperator((M.shape[1],) * 2, lambda x: M.T @ (M @ x), dtype=float), 1 / cost.energies[free]
    direction[free] = cg(gram, slope[free], rtol=1e-10, maxiter=_GRADIENT_STEPS, M=scipy.sparse.diags_array(scales))[0]
    return direction


def _bandwidth(M: Any) -> int:
    """Return how many diagonals of ``M^T M``, from the main one down, can hold anything."""
    if not scipy.sparse.issparse(M):
        return M.shape[1]
    places, last = np.repeat(np.arange(M.shape[1]), np.diff(M.indptr)), np.zeros(M.shape[0], int)
    np.maximum.at(last, M.indices, places)
    return int(np.max(last[M.indices] - places, initial=0)) + 1
