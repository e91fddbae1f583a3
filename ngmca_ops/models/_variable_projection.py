"""Least squares over the parameters of one factor, with the other factor solved for inside."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from ._other_factor import each_times, inverses_on, pair_products

#: Noise makes an entry negative by up to this many standard errors.
_NOISE = 4.0
#: No model is exact to better than this share of the data, so smaller noise does not count.
_LEAST_NOISE = 1e-6
#: A pull this weak, towards a point of zero, settles only what the data leave open.
_PULL = 0.1
_STEP = 1e-6
#: Of a large Y, this many entries are enough to show whether the other factor would be negative.
_SIGNED_ENTRIES = 2**16
#: Components are dependent if that raises the variance of an estimate this many times.
_DEPENDENT = 1e9


@dataclass(frozen=True, eq=False)
class VariableProjection:
    r"""The misfit :math:`\min_Z \sum w \odot (Y - X(p)^T Z)^2`, as a function of the point :math:`p`.

    Attributes
    ----------
    factor
        :math:`X(p)`, of shape ``(r, k)``. It may be NaN where it is not defined.
    bounds
        The least and the largest :math:`p`.
    Y, weights
        Of shape ``(k, n)``. The weights may have one column.
    known
        The entries of :math:`Z` that are given, of shape ``(r, n)``, with NaN for the others.
    non_negative
        For each column, whether entries of :math:`Z` that are more negative than noise explains add to the cost. To
        forbid all negative entries would bias :math:`p` wherever the true ones are zero.
    spared
        The number of further columns that Y stands for, once it is :meth:`condensed`.
    """

    factor: Callable[[np.ndarray], np.ndarray]
    bounds: tuple[np.ndarray, np.ndarray]
    Y: np.ndarray
    weights: np.ndarray
    known: np.ndarray
    non_negative: np.ndarray
    spared: int = 0

    def thinned(self, entries: int) -> VariableProjection:
        """Return this problem on about so many entries, with the stronger columns more likely to be among them."""
        chances = np.random.default_rng(0).exponential(size=self.Y.shape[1])
        strengths = np.einsum("kn,kn->n", self._weighted, self.Y) / chances
        kept = np.argsort(-strengths)[: max(entries // len(self.Y), 8 * len(self.known))]
        weights = self.weights if self.weights.shape[1] == 1 else self.weights[:, kept]
        return replace(
            self, Y=self.Y[:, kept], weights=weights, known=self.known[:, kept], non_negative=self.non_negative[kept]
        )

    def condensed(self) -> VariableProjection:
        """Return a problem with the same misfit and fewer columns, if Y is wide and its columns are treated alike.

        The misfit then depends on ``Y @ Y.T`` alone. Some columns stay as they are, to show the signs of Z.
        """
        (k, n), rank = self.Y.shape, len(self.known)
        if k * n < 4 * _SIGNED_ENTRIES or n < 4 * k or self.weights.shape[1] > 1 or not np.isnan(self.known).all():
            return self
        some, roots = self.thinned(_SIGNED_ENTRIES), np.sqrt(self.weights)
        whole, part = (np.multiply(roots, Y, dtype=float) for Y in (self.Y, some.Y))
        values, vectors = np.linalg.eigh(whole @ whole.T - part @ part.T)
        Y = np.hstack([some.Y, vectors * np.sqrt(np.maximum(values, 0)) / np.where(roots > 0, roots, np.inf)])
        known, signs = np.full((rank, Y.shape[1]), np.nan), np.pad(some.non_negative, (0, k))
        return replace(self, Y=Y, known=known, non_negative=signs, spared=n - Y.shape[1])

    def other(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the best Z for this X, and the variance of its entries for noise of unit variance."""
        grams = (self.weights.T @ pair_products(X.T)).reshape(-1, len(X), len(X))
        inverses, targets = inverses_on(np.isnan(self.known.T), grams), (X @ self._weighted).T
        columns = np.nan_to_num(self.known.T)
        for _ in range(3):  # the further rounds mend the rounding, which dependent components magnify
            columns = columns + each_times(inverses, targets - each_times(grams, columns))
        return columns.T, np.einsum("nii->in", inverses)

    def noise(self, point: np.ndarray) -> float:
        """Return the noise level that the residual implies, for a weight of 1."""
        seen = np.broadcast_to(self.weights > 0, self.Y.shape).sum(axis=0)
        left = np.maximum(seen - np.isnan(self.known).sum(axis=0), 0)
        freedom, count = left.sum() + self.spared * left[0] - len(point), seen.sum() + self.spared * seen[0]
        variance = np.sum(self._residuals(point, np.inf)[0] ** 2) / max(freedom, 1)
        return float(np.sqrt(max(variance, _LEAST_NOISE**2 * np.vdot(self._weighted, self.Y) / count, 1e-300)))

    def cost(self, point: np.ndarray, noise: float) -> float:
        """Return the misfit as a chi-square."""
        return float(np.nan_to_num(np.sum(self._stacked(point, noise) ** 2), nan=np.inf))

    @np.errstate(invalid="ignore", divide="ignore")  # SciPy divides by the slope, which may be zero
    def refined(self, point: np.ndarray) -> np.ndarray:
        """Return the local minimum below ``point``."""
        noise, before = self.noise(point), np.inf
        while noise < before / 2:  # what counts as negative depends on the noise, which only a good fit shows
            point = least_squares(
                self._stacked,
                point,
                lambda point, noise: _slopes(lambda p: self._stacked(p, noise), point, _STEP),
                self.bounds,
                ftol=1e-3 / (self.Y.size + self.spared * len(self.Y)),
                max_nfev=50,
                args=(noise,),
            ).x
            noise, before = self.noise(point), noise
        return point

    def covariance(self, point: np.ndarray) -> np.ndarray:
        """Return the covariance of the estimate ``point``, from the curvature of the misfit.

        It is raised if the rows disagree more than independent noise would make them, as when each has a drift.
        """
        noise = self.noise(point)

        def misfits(point: np.ndarray) -> np.ndarray:
            return self._residuals(point, np.inf)[0].ravel() / noise

        slopes = (_slopes(misfits, point, 10 * _STEP) + _slopes(misfits, point, -10 * _STEP)) / 2
        _, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
        covariance = (axes.T / np.maximum(sizes, _STEP) ** 2) @ axes
        pulls = (slopes * misfits(point)[:, None]).reshape(*self.Y.shape, -1).sum(axis=1) @ covariance
        return covariance * max(np.max(np.sum(pulls**2, axis=0) / covariance.diagonal()), 1)

    def profiled_error(self, point: np.ndarray, index: int) -> float:
        """Return a standard error for an entry along which the misfit has no curvature, or infinity if it stays flat.

        It is half the distance at which the chi-square has risen by 4 on both sides, with the other entries refitted.
        """
        unsigned, noise = replace(self, non_negative=np.zeros_like(self.non_negative)), self.noise(point)

        def is_ruled_out(distance: float) -> bool:
            moved, lower, upper = (x.copy() for x in (point, *self.bounds))
            moved[index] += distance
            if not (lower[index] < moved[index] < upper[index] and np.isfinite(self.factor(moved)).all()):
                return False
            lower[index], upper[index] = moved[index], moved[index] + _STEP
            best = replace(unsigned, bounds=(lower, upper)).refined(moved)
            return unsigned.cost(best, noise) > unsigned.cost(point, noise) + 4

        # Begin nearby, since a flat valley may end further out, where another entry has reached its bound.
        distances = (x for x in 2.0 ** np.arange(-5, -1) if is_ruled_out(x) and is_ruled_out(-x))
        return next(distances, np.inf) / 2

    def is_dependent(self, point: np.ndarray) -> bool:
        """Whether the rows of X are linearly dependent, so that many Z fit alike."""
        X = self.factor(point)
        inflation = self.other(X)[1] * (X**2 @ self.weights)
        return bool(np.median(inflation.max(axis=0)) > _DEPENDENT)

    @cached_property
    def _weighted(self) -> np.ndarray:
        return np.multiply(self.weights, self.Y, dtype=float)

    def _residuals(self, point: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted errors in Y, and by how much each entry of Z is too negative, in the same units."""
        if not np.abs(X := self.factor(point)).max() < 1e100:
            return np.full(self.Y.shape, np.nan), np.zeros(self.known[:, self.non_negative].size)
        Z, variances = self.other(X)
        scores = (Z / np.sqrt(np.where(variances > 0, variances, np.inf)))[:, self.non_negative]
        return np.sqrt(self.weights) * (self.Y - X.T @ Z), np.minimum(scores + _NOISE * noise, 0).ravel()

    def _stacked(self, point: np.ndarray, noise: float) -> np.ndarray:
        errors, negatives = self._residuals(point, noise)
        return np.concatenate([errors.ravel() / noise, negatives / noise, _PULL * np.arcsinh(point)])


def _slopes(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, step: float) -> np.ndarray:
    return np.nan_to_num(approx_fprime(point, function, step * np.maximum(np.abs(point), 1)), copy=False)
