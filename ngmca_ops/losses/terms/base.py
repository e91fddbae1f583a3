"""What a solver may ask of a data term."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...operators.fast_bases import FastBasis
from ...support.overrides import shortcut, still_applies


class Curvatures(NamedTuple):
    """The typical eigenvalues of a Hessian, from which solvers take their penalties."""

    least: float
    mean: float
    most: float


class DataTerm(ABC):
    r"""A loss, a linear map :math:`M` and data, as one function of the unknown: :math:`f(X) = \sum w \ell(M X, Y)`.

    It is the first argument of a :class:`Problem`, and solvers ask it what it can do. :func:`data_term` builds one.
    For a function of your own, derive from :class:`Loss` rather than from this class.
    """

    #: The shape of :math:`X`, one component a row.
    shape: tuple[int, ...]
    dtype: np.dtype
    convex = True
    #: Whether :meth:`prox` is available.
    has_prox = False

    # Whether `model` is this very function, and whether one Gram matrix is its Hessian at every sample.
    quadratic = False
    uniform = False

    _defined_by = ("value", "gradient")

    @abstractmethod
    def value(self, X: np.ndarray) -> float:
        """Return :math:`f(X)`."""

    @abstractmethod
    def gradient(self, X: np.ndarray) -> np.ndarray:
        r"""Return :math:`\nabla f(X)`, as a new array."""

    @property
    @abstractmethod
    def lipschitz(self) -> float | None:
        """A Lipschitz constant of :meth:`gradient`, or None if there is none."""

    @abstractmethod
    def prox(self, X: np.ndarray, tau: float) -> np.ndarray:
        r"""Return :math:`\operatorname{prox}_{\tau f}(X)`."""

    @property
    @abstractmethod
    def model(self) -> Quadratic:
        """The least-squares term that this one is or resembles.

        :meta private:
        """

    def minimiser(self) -> np.ndarray:
        """Return a least-squares estimate of :math:`X`."""
        return self.model.minimiser()


class Quadratic(DataTerm):
    """A data term ``<X, H X> / 2 - <correlation, X> + energy / 2``."""

    correlation: np.ndarray
    quadratic = shortcut(True)
    #: Whether `solve` is a closed form.
    solvable = True

    @property
    def model(self) -> Quadratic:
        return self

    @cached_property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.correlation.shape

    @cached_property
    def dtype(self) -> np.dtype:  # type: ignore[override]
        return self.correlation.dtype

    @property
    def has_prox(self) -> bool:  # type: ignore[override]
        # A subclass that changes the function has a prox only if it brings its own.
        return (self.quadratic and self.solvable) or not still_applies(self, "solvable", ["prox"])

    @property
    @abstractmethod
    def lipschitz(self) -> float: ...

    @abstractmethod
    def product(self, X: np.ndarray) -> np.ndarray:
        """Return ``H X``."""

    @abstractmethod
    def solve(self, target: np.ndarray, shift: float | np.ndarray = 0.0) -> np.ndarray:
        """Return ``(H + shift)^-1 target``. Only a term with a `grading` takes a shift that varies, as that does."""

    def is_diagonal_in(self, basis: FastBasis) -> bool:
        """Whether H keeps the frequencies of ``basis`` apart. It may still mix the rows at each of them."""
        return False

    def inverse_in(self, basis: FastBasis, shift: float | np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Return ``(H + shift)^-1`` for coefficients in a basis that H `is_diagonal_in`. Each frequency has a shift."""
        raise NotImplementedError

    @property
    @abstractmethod
    def diagonal(self) -> np.ndarray:
        """The diagonal of H, which broadcasts against X."""

    @property
    @abstractmethod
    def curvatures(self) -> Curvatures: ...

    @property
    def grading(self) -> np.ndarray | None:
        """The curvature at each entry of X beside the typical one, or None if it is even."""
        return None

    @property
    @abstractmethod
    def condition(self) -> float:
        """The ratio of the extreme eigenvalues of H. It is infinite if H is singular, or too large to tell."""

    def prox(self, X: np.ndarray, tau: float) -> np.ndarray:
        return self.solve(X / tau + self.correlation, 1 / tau)

    def minimiser(self) -> np.ndarray:
        return self.solve(self.correlation)

    @property
    @abstractmethod
    def squared_first_step(self) -> float:
        """The squared length of a gradient step from zero, which gives the scale of X."""


def reciprocal(eigenvalues: float | np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return the eigenvalues of the pseudo-inverse."""
    return np.asarray(1 / np.where(eigenvalues > 0, eigenvalues, np.inf), dtype)


def spread(eigenvalues: np.ndarray) -> float:
    """Return the condition number that ``eigenvalues`` give, taking one at the level of rounding for zero."""
    least, most = float(eigenvalues.min()), float(eigenvalues.max())
    return most / least if least > 1e-12 * most else math.inf


def typical(values: np.ndarray) -> float:
    """Return the geometric mean of the positive ``values``, or 1 if there are none."""
    positive = values[values > 0]
    return math.exp(np.log(positive).mean(dtype=float)) if positive.size else 1.0
