"""Least squares for a mixture whose sources are read at other places in each measurement."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d, map_coordinates, spline_filter1d
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

#: The weights of four neighbouring coefficients of a cubic spline. Row j goes with the j-th power of the fraction.
_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_SLOPE = np.arange(1, 4)[:, None] * _CUBIC[1:]
_CG_STEPS, _MOST_STEPS, _STALLED = 10, 8, 0.97
#: A step that does harm is tried again at these shares of its length.
_LENGTHS = 1, 0.3, 0.1


@dataclass(frozen=True)
class View:
    """The data as one scale shows them: smoothed over ``width`` samples, and thinned to suit.

    ``Y`` and ``weights`` are ``(m, n)``. A row of ``basis`` is the furthest that one kind of move takes each sample.
    """

    Y: np.ndarray
    weights: np.ndarray
    basis: np.ndarray
    width: float = 0.0

    @property
    def step(self) -> int:
        return max(int(self.width), 1)

    def smoothed(self, rows: np.ndarray) -> np.ndarray:
        return gaussian_filter1d(rows, self.width, mode="nearest")[:, :: self.step] if self.width else rows

    def at(self, width: float) -> View:
        """Return this view, which must be the finest, at another scale."""
        view = replace(self, width=width)
        total, weights = view.smoothed(self.Y * self.weights), view.smoothed(self.weights)
        return View(total / np.where(weights > 0, weights, 1), weights, self.basis[:, :: view.step] / view.step, width)


@dataclass(frozen=True)
class Warped:
    """The mixture ``sum_k A[i, k] s_k(t - moves[i, k] @ view.basis)``, with ``moves`` from -1 to 1.

    Each source is a cubic spline with a row of ``coefficients``, and keeps its last value beyond the ends.
    """

    view: View
    A: np.ndarray
    moves: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, view: View, A: np.ndarray, moves: np.ndarray, S: np.ndarray) -> Warped:
        return cls(view, A, moves, spline_filter1d(S, mode="mirror"))

    @property
    def S(self) -> np.ndarray:
        return convolve1d(self.coefficients, _CUBIC[0, :3], mode="mirror")

    @property
    def is_present(self) -> np.ndarray:
        """Whether each measurement holds enough of each source for its moves to be worth believing."""
        return 0.1 * self.A.max(axis=0) < self.A

    @cached_property
    def _taps(self) -> tuple[np.ndarray, np.ndarray]:
        """For each measurement, sample and source: the four coefficients that it reads, and powers of its fraction."""
        r, n = self.coefficients.shape
        places = np.clip(np.arange(n)[:, None] - self.view.basis.T @ self.moves.mT, 0, n - 1)
        whole = places.astype(np.intp)
        fractions = (places - whole).ravel()
        mirrored = np.pad(np.arange(r * n, dtype=np.int32).reshape(r, n), [(0, 0), (1, 2)], "reflect")
        table = np.lib.stride_tricks.sliding_window_view(mirrored, 4, axis=1).reshape(-1, 4)
        powers = np.array([np.ones_like(fractions), fractions, fractions**2, fractions**2 * fractions])
        return table.take((whole + n * np.arange(r)).ravel(), axis=0), powers.T

    @cached_property
    def matrix(self) -> csr_array:
        """The map from the coefficients to the mixture, both flattened."""
        (index, powers), (m, r) = self._taps, self.A.shape
        entries = (powers @ _CUBIC).reshape(m, -1, 4 * r) * np.repeat(self.A, 4, axis=1)[:, None]
        rows = np.arange(0, index.size + 1, 4 * r, dtype=np.int32 if index.size < 2**31 else int)
        return csr_array((entries.ravel(), index.ravel(), rows), (self.view.Y.size, self.coefficients.size))

    @cached_property
    def mixture(self) -> np.ndarray:
        return (self.matrix @ self.coefficients.ravel()).reshape(self.view.Y.shape)

    @cached_property
    def errors(self) -> np.ndarray:
        """The weighted sum of the squared errors in each measurement."""
        return np.vecdot(self.view.weights, (self.view.Y - self.mixture) ** 2)

    def _jacobian(self) -> np.ndarray:
        """Return the derivatives of each measurement by its amounts and then by its moves, shape ``(m, q, n)``."""
        (index, powers), (m, r) = self._taps, self.A.shape
        read = self.coefficients.take(index)
        values = np.einsum("ij,ij->i", read, powers @ _CUBIC).reshape(m, -1, r).mT
        slopes = np.einsum("ij,ij->i", read, powers[:, :3] @ _SLOPE).reshape(m, -1, r).mT
        by_move = -(self.A[:, :, None] * slopes)[:, :, None] * self.view.basis
        return np.concatenate([values, by_move.reshape(m, -1, values.shape[2])], axis=1)

    def _step(self, with_sources: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the Gauss-Newton step on the amounts, on the moves and, if asked for, on non-negative sources.

        The unknowns of one measurement are few, so they are eliminated, and conjugate gradients find the rest.
        """
        (m, r), weights, J = self.A.shape, self.view.weights, self._jacobian()
        residual, weighted = self.view.Y - self.mixture, J * weights[:, None]
        # A move is expected within its limit, which keeps it near zero where its source is absent.
        ridge = 3 * self.errors[:, None] / residual.shape[1] * (np.arange(J.shape[1]) >= r)
        hessians = weighted @ J.mT
        damping = ridge + 1e-9 * hessians.diagonal(0, 1, 2) + np.finfo(float).tiny ** 0.5
        inverses = np.linalg.inv(hessians + damping[:, None] * np.eye(J.shape[1]))
        pull = ridge * np.c_[self.A, self.moves.reshape(m, -1)]

        def own_step(left: np.ndarray, pull: np.ndarray | float = 0.0) -> np.ndarray:
            return np.vecdot(inverses, ((weighted @ left[:, :, None])[:, :, 0] - pull)[:, None])

        def beyond_own_step(left: np.ndarray, pull: np.ndarray | float = 0.0) -> np.ndarray:
            return weights * (left - (own_step(left, pull)[:, None] @ J)[:, 0])

        change = np.zeros_like(self.coefficients)
        if with_sources:
            change = self._solved(beyond_own_step, beyond_own_step(residual, pull), True, positive=True)
            residual = residual - (self.matrix @ change.ravel()).reshape(m, -1)
        step = own_step(residual, pull)
        return step[:, :r], step[:, r:].reshape(self.moves.shape), change

    @property
    def _costs(self) -> np.ndarray:
        """The errors, with the price of the moves that :meth:`_step` counts."""
        return self.errors * (1 + 3 * np.sum(self.moves**2, axis=(1, 2)) / self.view.Y.shape[1])

    def with_best_of_all(self) -> Warped:
        """Return this with its non-negative amounts and sources and its moves improved, for as long as that pays."""
        now = self
        for _ in range(_MOST_STEPS):
            before, (by_A, by_moves, by_sources) = now, now._step(with_sources=True)
            for x in _LENGTHS:
                A, moves = np.maximum(before.A + x * by_A, 0), np.clip(before.moves + x * by_moves, -1, 1)
                trial = Warped(self.view, A, moves, np.maximum(before.coefficients + x * by_sources, 0))
                if trial._costs.sum() <= before._costs.sum():
                    now = trial
                    break
            if now.errors.sum() >= _STALLED * before.errors.sum():
                break
        return now

    def with_best_moves(self, steps: int = _MOST_STEPS) -> Warped:
        """Return this with better amounts and moves. Each measurement is a problem of its own, and stops by itself."""
        A, moves, costs = self.A.copy(), self.moves.copy(), self._costs
        rows = np.arange(len(A))
        for step in range(steps):
            by_A, by_moves, _ = (self._part(rows, A[rows], moves[rows]) if step else self)._step(with_sources=False)
            before, left = costs[rows], np.arange(len(rows))
            for x in _LENGTHS:
                at = rows[left]
                trial = self._part(at, A[at] + x * by_A[left], np.clip(moves[at] + x * by_moves[left], -1, 1))
                good = trial._costs <= costs[at]
                A[at[good]], moves[at[good]], costs[at[good]] = trial.A[good], trial.moves[good], trial._costs[good]
                if not (left := left[~good]).size:
                    break
            if not (rows := rows[costs[rows] < _STALLED * before]).size:
                break
        return replace(self, A=A, moves=moves)

    def _part(self, rows: np.ndarray, A: np.ndarray, moves: np.ndarray) -> Warped:
        view = replace(self.view, Y=self.view.Y[rows], weights=self.view.weights[rows])
        return Warped(view, A, moves, self.coefficients)

    def with_rows(self, rows: np.ndarray, other: Warped) -> Warped:
        """Return this with the amounts and moves of ``other`` in the measurements that ``rows`` marks."""
        A, moves = np.where(rows[:, None], other.A, self.A), np.where(rows[:, None, None], other.moves, self.moves)
        return replace(self, A=A, moves=moves) if rows.any() else self

    def centred(self, sources: np.ndarray | bool = True) -> Warped:
        """Return the same mixture with these ``sources`` at their mean position, as far as the limits allow."""
        moves = np.where(self.is_present[:, :, None], self.moves, 0)
        mean = np.clip(self.moves.mean(axis=0), moves.max(axis=0) - 1, moves.min(axis=0) + 1)
        mean *= np.reshape(sources, (-1, 1))
        places = np.arange(self.coefficients.shape[1]) - mean @ self.view.basis
        moved = [map_coordinates(x, [t], mode="nearest") for x, t in zip(self.coefficients, places, strict=True)]
        return replace(self, moves=np.clip(self.moves - mean, -1, 1), coefficients=np.array(moved))

    def seen_in(self, view: View) -> Warped:
        """Return this mixture in a finer view."""
        places = np.arange(view.Y.shape[1]) * view.step / self.view.step
        finer = [np.interp(places, np.arange(len(x)), x) for x in self.coefficients]
        return replace(self, view=view, coefficients=np.array(finer))

    def with_best_sources(self, free: np.ndarray | bool = True, positive: bool = False) -> Warped:
        """Return this with the coefficients that are ``free`` fitted by least squares."""
        weights = self.view.weights
        change = self._solved(lambda x: weights * x, weights * (self.view.Y - self.mixture), free, positive)
        best = replace(self, coefficients=np.maximum(self.coefficients + change, 0 if positive else -np.inf))
        vars(best).update(_taps=self._taps, matrix=self.matrix)
        return best

    def _solved(
        self, weigh: Callable[[np.ndarray], np.ndarray], force: np.ndarray, free: np.ndarray | bool, positive: bool
    ) -> np.ndarray:
        """Return about the x that solves ``M.T weigh(M x) = M.T force``, and is zero where it is not ``free``."""
        M, MT, shape = self.matrix, self.matrix.T, self.coefficients.shape
        right = (MT @ force.ravel()).reshape(shape)
        free = np.broadcast_to(free & ((self.coefficients > 0) | (right > 0) | (not positive)), shape).ravel()
        # The preconditioner is the curvature that each coefficient would have without moves.
        curvatures = ((self.A**2).T @ self.view.weights).ravel()
        curvatures += 1e-3 * np.repeat(curvatures.reshape(shape).mean(axis=1), shape[1]) + np.finfo(float).tiny

        def normal(x: np.ndarray) -> np.ndarray:
            return free * (MT @ weigh((M @ x).reshape(force.shape)).ravel() + 1e-6 * curvatures * x)

        system, guide = (LinearOperator((free.size,) * 2, f, dtype=float) for f in (normal, lambda x: x / curvatures))
        return cg(system, free * right.ravel(), rtol=1e-3, maxiter=_CG_STEPS, M=guide)[0].reshape(shape)
