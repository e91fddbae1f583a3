"""The misfit as a function of one factor, with the other held. All that tells A from S is in this file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._kernels.dense import inner_products, mix, scale_rows
from ..losses import LeastSquares
from ..operators import Operator
from .model import Model

#: A symmetric linear filter on the signals of one factor. The other factor is fitted only to what passes it.
Filter = Callable[[np.ndarray], np.ndarray]


class Side(ABC):
    r"""The data term of the factor :math:`X` at one update: S, or :math:`A^T`.

    With :math:`O` for the other factor, also one component a row, and Y transposed to suit, the term is

    .. math:: \tfrac12 \sum_{k j} w_{k j} \, (Y - O^T X)_{k j}^2, \qquad w_{k j} \approx u_k v_j.

    The index :math:`j` runs *along* the rows of X, and :math:`k` *across* them. The weights :math:`u` across only
    change the Gram matrix, and the weights :math:`v` along give each sample of X a multiple of that matrix. Solvers get
    the exact :math:`w`. Thresholds are worked out from :math:`u` and :math:`v`.
    """

    name: ClassVar[str]
    other: ClassVar[str]

    def __init__(self, model: Model, passing: Filter | None = None) -> None:
        self.model, self.passing, self.expansion = model, passing, model.expansion()
        #: The two factors of the weights, and the noise of each measurement at a sample of weight 1 over its level.
        self.by_measurement, self.by_sample, self.noise_gain = model.precision, None, np.ones(len(model.precision))
        if self.expansion is not None:
            self.by_measurement, self.by_sample = _profiles(self.expansion.information)
            stated = self.by_measurement * model.noise.sigma**2
            self.noise_gain = np.sqrt(_ratio(self.expansion.dispersion, stated))

    @property
    @abstractmethod
    def across(self) -> np.ndarray | None:
        """The weights :math:`u`, or None if they are even."""

    @property
    @abstractmethod
    def along(self) -> np.ndarray | None:
        """The weights :math:`v`, or None if they are even."""

    @property
    def precision(self) -> np.ndarray | None:
        """The part of :math:`v` that stays the same throughout the fit, or None if it is even."""
        return None

    @abstractmethod
    def table(self, entries: np.ndarray) -> np.ndarray:
        """Return an array of the shape of Y with one row for each :math:`k`, each of the shape of a row of X."""

    @abstractmethod
    def products(self, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the products of ``evidence``, which is shaped like the other factor, with that factor and with Y."""

    @abstractmethod
    def noise(self, transform: Operator | None, unmixing: np.ndarray) -> np.ndarray:
        """Return the noise of ``unmixing`` times the gradient on unit atoms, for each row and band."""

    @property
    @abstractmethod
    def noise_along(self) -> np.ndarray | None:
        """The factor on :meth:`noise` at each sample, or None if that is 1."""

    @cached_property
    def evidence(self) -> np.ndarray:
        """The other factor, filtered and weighted."""
        return self._passed if self.across is None else self._passed * self.across.astype(self._passed.dtype)

    @cached_property
    def even(self) -> LeastSquares:
        """The term without the weights along, which do not move its minimiser."""
        if self.expansion is None:
            gram, correlation = self.products(self.evidence)
        else:
            gram, X = inner_products(self.evidence, self.model.values[self.other]), self.model.values[self.name]
            pull = mix(self._passed.reshape(len(X), -1), self.table(self.expansion.pull))
            correlation = mix((gram + gram.T) / 2, X) + (pull if self.along is None else _ratio(pull, self.along))
        return LeastSquares(gram if self.passing is None else (gram + gram.T) / 2, correlation)

    def term(self, metric: np.ndarray | None = None) -> LeastSquares:
        """Return the exact term, as a function of ``X * metric``. A metric is the root of :attr:`precision`."""
        if self.expansion is not None and self.passing is None:
            held = self.model.values[self.other]
            design, weights = held.reshape(len(held), -1).T, self.table(self.expansion.weights)
            target = self.table(self.expansion.target)
        elif self.along is None or (metric is not None and self.expansion is None):
            return self.even if metric is None else LeastSquares(self.even.gram, self.even.correlation * metric)
        else:
            # A square root of the Gram matrix stands in for the other factor, so that Y itself is not needed.
            values, vectors = np.linalg.eigh(self.even.gram)
            design = (vectors * np.sqrt(np.maximum(values, 0))).T
            target = mix(design, self.even.minimiser())
            weights = np.broadcast_to(self.along, target.shape)
        if metric is not None:
            target, weights = target * metric, weights / metric**2
        return LeastSquares.of(target, design, weights)

    @cached_property
    def _passed(self) -> np.ndarray:
        # Filtering the residual needs no transform of Y, since the adjoint moves the filter on to the held factor.
        held = self.model.values[self.other]
        return held if self.passing is None else self.passing(held)


class SourceSide(Side):
    """For S, the measurements lie across."""

    name, other = "S", "A"

    @property
    def across(self) -> np.ndarray:
        return self.by_measurement

    @property
    def along(self) -> np.ndarray | None:
        return self.by_sample

    def table(self, entries: np.ndarray) -> np.ndarray:
        return entries

    def products(self, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return evidence @ self.model.A, self.model.data.combine(evidence)

    def noise(self, transform: Operator | None, unmixing: np.ndarray) -> np.ndarray:
        return np.sqrt((unmixing @ self.evidence * self.noise_gain) ** 2 @ self.model.noise.levels(transform) ** 2)

    @property
    def noise_along(self) -> np.ndarray | None:
        return None if self.by_sample is None else np.sqrt(self.by_sample)


class MixingSide(Side):
    """For A, the measurements lie along."""

    name, other = "A", "S"

    @property
    def across(self) -> np.ndarray | None:
        return self.by_sample

    @cached_property
    def along(self) -> np.ndarray | None:
        return None if (self.by_measurement == 1).all() else self.by_measurement

    @property
    def precision(self) -> np.ndarray | None:
        return self.model.precision if np.ptp(self.model.precision) > 0 else None

    def table(self, entries: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(entries.reshape(len(entries), -1).T, dtype=float)

    def products(self, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if evidence is self.model.S:
            return self.model.source_moments()
        return inner_products(evidence, self.model.S), self.model.data.correlate(evidence).astype(float)

    def noise(self, transform: Operator | None, unmixing: np.ndarray) -> np.ndarray:
        # The noise of different measurements is independent, so it is white along a column of A.
        return self._levels.mean() * np.sqrt(np.abs(np.vecdot(unmixing @ self.even.gram, unmixing)))[:, None]

    @property
    def noise_along(self) -> np.ndarray | None:
        return self._levels / self._levels.mean() if np.ptp(self._levels) > 0 else None

    @cached_property
    def _levels(self) -> np.ndarray:
        return self.by_measurement * self.noise_gain * self.model.noise.sigma


def source_term(model: Model) -> LeastSquares:
    """Return a data term for S with one Gram matrix, from Y with its holes filled and its weights evened out."""
    weighted = model.values["A"] * model.precision
    return LeastSquares(weighted @ model.A, model.data.combine(weighted))


def _profiles(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a weight for each measurement, and one of mean 1 for each sample, whose product follows ``weights``."""
    table = weights.reshape(len(weights), -1)
    by_sample = scale_rows(table, _ratio(np.ones(len(table)), table.mean(axis=1))).mean(axis=0)
    by_sample /= by_sample.mean()
    by_measurement = table @ _ratio(np.ones_like(by_sample), by_sample) / np.count_nonzero(by_sample)
    return by_measurement.astype(float), by_sample.reshape(weights.shape[1:])


def _ratio(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Divide, with zero where the weight is zero."""
    return values / np.where(weights > 0, weights, np.inf)
