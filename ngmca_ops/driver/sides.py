"""The misfit as a function of one factor, with the other held. All that tells A from S is in this file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._kernels.dense import inner_products, mix
from ..losses import LeastSquares
from ..operators import Operator
from .model import Model

#: A symmetric linear filter on the signals of one factor. The other factor is fitted only to what passes it.
Filter = Callable[[np.ndarray], np.ndarray]


class Side(ABC):
    r"""The data term of the factor :math:`X` at one update: S, or :math:`A^T`.

    With :math:`O` for the other factor, also one component a row, and Y transposed to suit, the term is

    .. math:: \tfrac12 \sum_{k j} u_k v_j \, (Y - O^T X)_{k j}^2.

    The index :math:`j` runs *along* the rows of X, and :math:`k` *across* them. The weights :math:`u` across only
    change the Gram matrix. The weights :math:`v` along give each sample of X a multiple of that matrix.
    """

    name: ClassVar[str]
    other: ClassVar[str]

    def __init__(self, model: Model, passing: Filter | None = None) -> None:
        self.model, self.passing = model, passing

    @property
    @abstractmethod
    def across(self) -> np.ndarray | None:
        """The weights :math:`u`, or None if they are even."""

    @property
    @abstractmethod
    def along(self) -> np.ndarray | None:
        """The weights :math:`v`, or None if they are even."""

    @abstractmethod
    def products(self, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the products of ``evidence``, which is shaped like the other factor, with that factor and with Y."""

    @abstractmethod
    def noise(self, transform: Operator | None, unmixing: np.ndarray) -> np.ndarray:
        """Return the noise of ``unmixing @ even.correlation`` on unit atoms, for each row and band."""

    @property
    def noise_along(self) -> np.ndarray | None:
        """The factor on :meth:`noise` at each sample, or None if that is 1."""
        return None

    @cached_property
    def evidence(self) -> np.ndarray:
        """The other factor, filtered and weighted."""
        held = self.model.values[self.other]
        # Filtering the residual needs no transform of Y, since the adjoint moves the filter on to the held factor.
        evidence = held if self.passing is None else self.passing(held)
        return evidence if self.across is None else evidence * self.across.astype(held.dtype)

    @cached_property
    def even(self) -> LeastSquares:
        """The term without the weights along, which has the same minimiser."""
        gram, correlation = self.products(self.evidence)
        return LeastSquares(gram if self.passing is None else (gram + gram.T) / 2, correlation)

    def term(self, metric: np.ndarray | None = None) -> LeastSquares:
        """Return the exact term, as a function of ``X * metric``. The metric is the root of the weights along."""
        even = self.even
        if metric is not None:
            return LeastSquares(even.gram, even.correlation * metric)
        if self.along is None:
            return even
        # A square root of the Gram matrix stands in for the other factor, so that Y itself is not needed.
        values, vectors = np.linalg.eigh(even.gram)
        root = (vectors * np.sqrt(np.maximum(values, 0))).T
        target = mix(root, even.minimiser())
        return LeastSquares.of(target, root, np.broadcast_to(self.along, target.shape))


class SourceSide(Side):
    """For S, the measurements lie across."""

    name, other = "S", "A"

    @property
    def across(self) -> np.ndarray:
        return self.model.precision

    @property
    def along(self) -> None:
        return None

    def products(self, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return evidence @ self.model.A, self.model.data.combine(evidence)

    def noise(self, transform: Operator | None, unmixing: np.ndarray) -> np.ndarray:
        return np.sqrt((unmixing @ self.evidence) ** 2 @ self.model.noise.levels(transform) ** 2)

    @property
    def noise_along(self) -> np.ndarray | None:
        return self.model.noise.profile


class MixingSide(Side):
    """For A, the measurements lie along."""

    name, other = "A", "S"

    @property
    def across(self) -> np.ndarray | None:
        profile = self.model.noise.profile
        return None if profile is None or self.passing else profile**-2

    @property
    def along(self) -> np.ndarray | None:
        return _if_uneven(self.model.precision)

    def products(self, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if evidence is self.model.S:
            return self.model.source_moments()
        return inner_products(evidence, self.model.S), self.model.data.correlate(evidence).astype(float)

    def noise(self, transform: Operator | None, unmixing: np.ndarray) -> np.ndarray:
        # The noise of different measurements is independent, so it is white along a column of A.
        return self._mean_noise * np.sqrt(np.abs(np.vecdot(unmixing @ self.even.gram, unmixing)))[:, None]

    @property
    def noise_along(self) -> np.ndarray | None:
        return _if_uneven(self.model.noise.sigma / self._mean_noise)

    @cached_property
    def _mean_noise(self) -> float:
        return float(np.sqrt(np.mean(self.model.noise.sigma**2))) or 1.0


def source_term(model: Model) -> LeastSquares:
    """Return the data term for S with one Gram matrix, in which each measurement counts by its precision."""
    return SourceSide(model).even


def _if_uneven(values: np.ndarray) -> np.ndarray | None:
    return values if np.ptp(values) > 0 else None
