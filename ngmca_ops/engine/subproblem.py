"""The misfit as a function of one factor, with the other held, and the noise in its gradient."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._kernels.dense import inner_products, mix, scale_rows
from ..data.base import ArrayData
from ..losses import DataTerm, LeastSquares, SquaredError, data_term
from ..losses.terms.base import typical
from ..operators import Operator
from .entries import Entries, Expansion
from .response_term import ResponseLeastSquares
from .target import Target

#: A symmetric linear filter on the signals of one factor. The other factor is fitted only to what passes it.
Filter = Callable[[np.ndarray], np.ndarray]
Estimate = np.ndarray | Callable[[], np.ndarray]


class Local(NamedTuple):
    """The curvature and the variance of the gradient at each entry of X, as multiples of those of the even problem."""

    curvature: np.ndarray
    variance: np.ndarray


class Subproblem:
    r"""The misfit as a function of the sources :math:`X = S`, with A and any response :math:`H` held.

    .. math:: f(X) = \sum_{k j} w_{k j} \, \ell((H A X)_{k j}, Y_{k j})

    Solvers get :attr:`term`, which is exact. Automatic thresholds need the curvature of :math:`f` and the noise in its
    gradient. Both are worked out for the *even* problem, in which each measurement :math:`k` has one weight :math:`u_k`
    at all its samples :math:`j`, and are then multiplied by the :attr:`local` factors.

    Parameters
    ----------
    target
        The observations, their noise and the loss.
    held
        The other factor, one component a row: ``A.T``.
    value
        The current X, or a function that returns it. That is called only if something depends on X.
    passing
        If given, :math:`f` sees only what passes this filter, which acts on the rows of ``held``.
    """

    def __init__(self, target: Target, held: np.ndarray, value: Estimate, passing: Filter | None = None) -> None:
        self.target, self.held, self._value, self.passing = target, held, value, passing

    @property
    def value(self) -> np.ndarray:
        return self._value() if callable(self._value) else self._value

    def at(self, value: Estimate) -> Subproblem:
        """Return this subproblem at another X. A plain one keeps its product with Y, which takes a pass over Y."""
        moved = type(self)(self.target, self.held, value, self.passing)
        if self.is_plain:
            moved.even = self.even
        return moved

    @property
    def is_plain(self) -> bool:
        """Whether the thresholds and the least-squares estimate are the same at every :attr:`value`."""
        return self.target.entries is None and self.target.response is None

    # The data term

    def term(self, near: np.ndarray | None = None) -> DataTerm:
        """Return :math:`f`. Solvers take their steps from the curvature of the loss ``near`` some X."""
        target, entries = self.target, self.target.entries
        if self.is_plain:
            return self.even
        if entries is None:
            Y, weights, loss = target.Y, None, None
        else:
            Y, loss = entries.Y, entries.loss
            loss = loss.calibrated(entries.noise(target.noise.sigma)) if loss.follows_noise else loss
            weights = None if (entries.relative == 1).all() else entries.relative
        if (target.precision != 1).any():
            weights = scale_rows(np.ones(Y.shape) if weights is None else weights, target.precision)
        if target.response is None:
            return data_term(loss, self.held.T, Y, weights, near)
        assert self.held.shape == (1, 1), "several sources behind a response are solved for through their parabola"
        return data_term(loss, target.response.operators[0], Y, weights, near)

    def parabola(self, metric: np.ndarray | None = None) -> LeastSquares | ResponseLeastSquares:
        """Return least squares with the gradient of :math:`f` at :attr:`value`, as a function of ``X * metric``.

        If the loss is the squared error, this is :math:`f` itself. A metric is in proportion to the root of
        :attr:`sample_precision`, and has a mean square of 1.
        """
        if (response := self.target.response) is not None:
            return ResponseLeastSquares(response, self.held.T, *self.target.weighted_data(self.held.T, self.value))
        if self._expansion is not None and self.passing is None:
            design, weights = self._flat(self.held).T, self._table(self._expansion.weights)
            data = self._table(self._expansion.target)
        elif self._sample_weights is None or (metric is not None and self._expansion is None):
            if metric is None or self._sample_weights is None:
                return self.even
            level = float(self._sample_weights.mean())  # the weight that is left at every sample
            return LeastSquares(level * self.even.gram, level * metric * self.even.correlation)
        else:
            # A square root of the Gram matrix stands in for the other factor, so that Y itself is not needed.
            values, vectors = np.linalg.eigh(self.even.gram)
            design = (vectors * np.sqrt(np.maximum(values, 0))).T
            data = mix(design, self.even.minimiser())
            weights = np.broadcast_to(self._sample_weights, data.shape)
        if metric is not None:
            data, weights = data * metric, weights / metric**2
        return LeastSquares.of(data, design, weights)

    @cached_property
    def even(self) -> LeastSquares:
        """The even problem, moved to have about the minimiser of :math:`f`."""
        if self.is_plain:
            gram, correlation = self._products()
        else:
            gram, force = self._gram, mix(self._flat(self._passed), self._back_projected)
            correlation = mix(gram, self.value) + _ratio(force, self._sample_weights)
        return LeastSquares(gram if self.passing is None else (gram + gram.T) / 2, correlation)

    @property
    def sample_precision(self) -> np.ndarray | None:
        """The weight of each sample of X that stays the same throughout a fit, or None if they are all alike."""
        return None

    # What automatic thresholds follow

    def gradient(self) -> np.ndarray:
        """Return the gradient at :attr:`value`, less what the loss puts down to outliers."""
        gradient = self.even.gradient(self.value)
        return gradient if self._sample_weights is None else gradient * self._sample_weights

    def curvature(self) -> np.ndarray:
        """Return the second derivative of the even problem along each row."""
        return self._gram.diagonal()

    def least_squares(self) -> np.ndarray:
        """Return the least-squares estimate of X. If the problem is not plain, this is one step towards it.

        The exact one would drown in noise wherever few entries are seen, or the response passes little.
        """
        return self.even.minimiser()

    def noise(self, transform: Operator | None, in_least_squares: bool) -> np.ndarray:
        """Return the noise in the even problem's gradient or minimiser, on unit atoms, for each row and band."""
        noise, response = self.target.noise, self.target.response
        gains = self.target.precision if self.is_plain else _ratio(np.sqrt(self._means[1]), noise.sigma)
        levels = noise.levels(transform) * gains[:, None]
        if response is not None and transform is not None:
            levels = levels * response.band_gains(transform)
        rows = self._inverse_gram @ self._passed if in_least_squares else self._passed
        return np.sqrt(rows**2 @ levels**2) / (self._band_curvature(transform) if in_least_squares else 1)

    @cached_property
    def local(self) -> Local | None:
        """The local factors, or None if they are all 1."""
        if self.is_plain:
            return None
        squares = self._flat(self.held) ** 2
        found = (
            mix(_ratio(squares, squares @ mean[:, None]), x) for x, mean in zip(self._tables, self._means, strict=True)
        )
        return Local(*found)

    # The pieces

    @cached_property
    def _gram(self) -> np.ndarray:
        """The Hessian of the even problem. Unlike its minimiser, this needs no residual."""
        if self.is_plain:
            return self.even.gram
        gram = inner_products(self._evidence, self.held)
        return (gram + gram.T) / 2

    @property
    def _inverse_gram(self) -> np.ndarray:
        return self.even.inverse() if self.is_plain else np.linalg.pinv(self._gram, 1e-12, hermitian=True)

    def _band_curvature(self, transform: Operator | None) -> np.ndarray | float:
        """Return the curvature in each band over that of a single sample. A blur leaves little in the fine bands."""
        if self.target.response is None or transform is None or self.held.shape == (1, 1):
            return 1.0
        return np.maximum(np.mean(self.target.response.band_gains(transform) ** 2, axis=0), 1e-12)

    @cached_property
    def _expansion(self) -> Expansion | None:
        return None if self.target.entries is None else self.target.expansion(self.held.T, self.value)

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        """The information and the variance of the gradient, one row for each :math:`k`, at the samples of X."""
        target = self.target
        if (expansion := self._expansion) is None:
            rows = target.precision, (target.precision * target.noise.sigma) ** 2
            tables = [
                np.broadcast_to(x.reshape(-1, *(1,) * (len(target.data.shape) - 1)), target.data.shape) for x in rows
            ]
        else:
            tables = [self._table(expansion.information), self._table(expansion.variances)]
        # What nothing measures is filled first, since rounding in an operator would blur its zeros.
        return tables if target.response is None else [target.response.carried_back(filled(x)) for x in tables]

    @cached_property
    def _means(self) -> list[np.ndarray]:
        return [self._flat(table).mean(axis=1, dtype=float) for table in self._tables]

    @cached_property
    def _sample_weights(self) -> np.ndarray | None:
        """One weight for each sample of X, which with the weights :math:`u` comes close to the true ones."""
        return None if self.local is None else self.local.curvature.mean(axis=0)

    @property
    def _back_projected(self) -> np.ndarray:
        """The weighted residual, one row for each :math:`k`, at the samples of X."""
        target = self.target
        if self._expansion is None:
            residual = scale_rows(target.Y - target.signal(self.held.T, self.value), target.precision)
        else:
            residual = self._table(self._expansion.weighted_residual)
        return residual if target.response is None else target.response.apply_adjoint(residual)

    @cached_property
    def _passed(self) -> np.ndarray:
        # Filtering the residual needs no transform of Y, since the adjoint moves the filter on to the held factor.
        return self.held if self.passing is None else self.passing(self.held)

    @cached_property
    def _evidence(self) -> np.ndarray:
        """The other factor, filtered and times the weights :math:`u`."""
        weights = self.target.precision if self.is_plain else self._means[0]
        return self._passed * weights.reshape(self.held.shape[1:]).astype(self.held.dtype)

    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        return self._evidence @ self.held.T, self.target.data.combine(self._evidence)

    def _table(self, entries: np.ndarray) -> np.ndarray:
        return entries

    @staticmethod
    def _flat(rows: np.ndarray) -> np.ndarray:
        return rows.reshape(len(rows), -1)


class MixingSubproblem(Subproblem):
    """The same for :math:`X = A^T`, with S held. Y is transposed: :math:`k` is a sample and :math:`j` a measurement."""

    def __init__(self, target: Target, held: np.ndarray, value: Estimate, passing: Filter | None = None) -> None:
        super().__init__(target, held, value, passing)
        if target.response is not None:
            (self.target, self.held), self.passing = _without_response(target, self.value.T, held), None

    @property
    def sample_precision(self) -> np.ndarray | None:
        return self.target.precision if np.ptp(self.target.precision) > 0 else None

    def noise(self, transform: Operator | None, in_least_squares: bool) -> np.ndarray:
        # The noise of different measurements is independent, so it is white along a column of A.
        information, variance = (1.0, self._variances.mean()) if self.is_plain else (x.sum() for x in self._means)
        covariance = self._inverse_gram if in_least_squares else self._gram
        return np.sqrt(variance / information * np.abs(covariance.diagonal()))[:, None]

    @cached_property
    def local(self) -> Local | None:
        if not self.is_plain:
            return super().local
        precision, variances = self.target.precision, self._variances
        if (precision == 1).all() and not np.ptp(variances):
            return None
        return Local(precision[None], _ratio(variances, variances.mean())[None])

    @cached_property
    def _sample_weights(self) -> np.ndarray | None:
        return None if self.is_plain and (self.target.precision == 1).all() else super()._sample_weights

    @property
    def _variances(self) -> np.ndarray:
        return (self.target.precision * self.target.noise.sigma) ** 2

    @cached_property
    def _expansion(self) -> Expansion | None:
        return None if self.target.entries is None else self.target.expansion(self.value.T, self.held)

    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        if self.passing is None:
            return self.target.data.moments(self.held)
        return inner_products(self._passed, self.held), self.target.data.correlate(self._passed).astype(float)

    def _table(self, entries: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(entries.reshape(len(entries), -1).T, dtype=float)


def _without_response(target: Target, A: np.ndarray, S: np.ndarray) -> tuple[Target, np.ndarray]:
    """Return a target with no response, and sources, that pose the same problem for A."""
    assert target.response is not None
    if len(target.response.operators) == 1:
        return replace(target, response=None), target.response.seen(S, 0)
    # Each measurement sees other sources. A QR factorisation boils it down to r samples, which the others do not see.
    (m, rank), (data, weights) = A.shape, target.weighted_data(A, S)
    roots = np.sqrt(np.broadcast_to(weights, data.shape).reshape(m, -1) / target.precision[:, None])
    triangles = np.zeros((m, rank + 1, rank + 1))
    for i in range(m):
        rows = np.vstack([target.response.seen(S, i).reshape(rank, -1), data[i].ravel()]) * roots[i]
        triangles[i, : rows.shape[1]] = np.linalg.qr(rows.T, mode="r")
    is_seen = np.repeat(np.eye(m), rank, axis=1)
    Y = is_seen * triangles[:, :rank, rank].ravel()
    entries = Entries(Y, is_seen, np.ones(m) if target.entries is None else target.entries.typical, SquaredError())
    sources = np.ascontiguousarray(triangles[:, :rank, :rank].reshape(-1, rank).T)
    return Target(ArrayData(Y), target.precision, target.noise, entries), sources


def source_term(target: Target, mixing: np.ndarray) -> LeastSquares:
    """Return a data term for S with one Gram matrix, from Y with its holes filled. ``mixing`` is ``A.T``."""
    weighted = mixing * target.precision
    return LeastSquares(weighted @ mixing.T, target.data.combine(weighted))


def filled(levels: np.ndarray) -> np.ndarray:
    """Give the entries that nothing measures the typical level of their row, so that the prior still acts there."""
    return levels if levels.min() > 0 else np.array([np.where(row > 0, row, typical(row)) for row in levels])


def _ratio(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Divide, with zero where the weight is zero."""
    return values if weights is None else values / np.where(weights > 0, weights, np.inf)
