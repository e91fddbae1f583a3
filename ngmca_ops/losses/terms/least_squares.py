"""Least squares for mixtures, through the Gram matrix."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..._kernels.dense import mix, squared_norm
from ...operators.fast_bases import FastBasis
from ...priors.base import as_float
from ...support.overrides import acts_as, shortcut
from .base import Curvatures, Quadratic, reciprocal, spread


class LeastSquares(Quadratic):
    r"""The data term, kept in a form whose cost does not depend on the number of measurements.

    .. math:: f(X) = \tfrac12 \|Y - A X\|^2
                   = \tfrac12 \langle X, G X \rangle - \langle B, X \rangle + \tfrac12 \|Y\|^2

    Parameters
    ----------
    gram
        :math:`G = A^T A`, of shape ``(r, r)``.
    correlation
        :math:`B = A^T Y`, of shape ``(r, *signal)``.
    energy
        :math:`\|Y\|^2`, which only shifts the value.

    Notes
    -----
    A subclass that redefines :meth:`value` or :meth:`gradient` is solved through its gradient and its
    :attr:`lipschitz`, and through :meth:`prox` only if it redefines that too.
    """

    #: Whether :attr:`gram` is the exact Hessian, which coordinate descent, ADMM and :meth:`prox` rely on.
    uniform = shortcut(True)

    @property
    def quadratic(self) -> bool:  # type: ignore[override]
        return self.uniform and acts_as(self, LeastSquares)

    def __init__(self, gram: np.ndarray, correlation: np.ndarray, energy: float = 0.0) -> None:
        self.gram = np.asarray(gram, dtype=float)
        self.correlation = np.ascontiguousarray(as_float(correlation))
        if self.gram.shape != (len(self.correlation),) * 2:
            raise ValueError("LeastSquares takes A.T @ A and A.T @ Y; to give Y and A, use LeastSquares.of(Y, A)")
        self.energy = energy
        self._inverses: dict[float, np.ndarray] = {}

    @staticmethod
    def of(Y: ArrayLike, A: ArrayLike, weights: ArrayLike | None = None) -> LeastSquares:
        r"""Return the term for ``Y`` of shape ``(m, *signal)`` and ``A`` of shape ``(m, r)``.

        With ``weights`` :math:`w` of the shape of ``Y``, it is :math:`\tfrac12 \sum w \odot (Y - A X)^2`.
        """
        Y, A = as_float(Y), np.asarray(A, dtype=float)
        if A.ndim != 2 or Y.ndim < 2 or len(A) != len(Y):
            raise ValueError(f"A must be (m, r) and Y (m, n) or (m, h, w), not {A.shape} and {Y.shape}")
        if weights is not None:
            from .weighted import WeightedLeastSquares

            return WeightedLeastSquares(Y, A, np.asarray(weights, dtype=Y.dtype))
        return LeastSquares(A.T @ A, mix(A.T, Y), float(np.vdot(Y, Y)))

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.gram)
        return np.maximum(values, 0), vectors

    @property
    def lipschitz(self) -> float:
        """The largest eigenvalue of :math:`G`, or 1 if :math:`G = 0` and any step will do."""
        return float(self._spectrum[0][-1]) or 1.0

    @property
    def convexity(self) -> float:
        """The smallest eigenvalue of :math:`G`."""
        return float(self._spectrum[0][0])

    def value(self, X: np.ndarray) -> float:
        """Return :math:`f(X)`, for ``X`` of shape ``(r, *signal)``."""
        rows, targets = (Z.reshape(len(Z), -1).astype(float, copy=False) for Z in (X, self.correlation))
        return float(np.vdot(self.gram, rows @ rows.T) / 2 - np.vdot(targets, rows) + self.energy / 2)

    def gradient(self, X: np.ndarray) -> np.ndarray:
        """Return :math:`G X - B`."""
        gradient = mix(self.gram, X)
        gradient -= self.correlation
        return gradient

    def inverse(self, shift: float = 0.0) -> np.ndarray:
        r"""Return :math:`(G + \text{shift} \, I)^{-1}`, or the pseudo-inverse where that is singular."""
        if shift not in self._inverses:
            values, vectors = self._spectrum
            values = values + shift
            self._inverses[shift] = (vectors / np.where(values > 1e-12 * values[-1], values, np.inf)) @ vectors.T
        return self._inverses[shift]

    def prox(self, X: np.ndarray, tau: float) -> np.ndarray:
        r"""Return :math:`(I + \tau G)^{-1} (X + \tau B)`."""
        return super().prox(X, tau)

    def minimiser(self) -> np.ndarray:
        """Return the least-squares estimate :math:`G^{-1} B`."""
        return super().minimiser()

    def product(self, X: np.ndarray) -> np.ndarray:
        return mix(self.gram, X)

    def solve(self, target: np.ndarray, shift: float | np.ndarray = 0.0) -> np.ndarray:
        return mix(self.inverse(float(shift)), target)

    def is_diagonal_in(self, basis: FastBasis) -> bool:
        return self.uniform

    def inverse_in(self, basis: FastBasis, shift: float | np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        values, vectors = self._spectrum
        values = np.where(values > 1e-12 * values[-1], values, 0).reshape(self.diagonal.shape)
        gains = reciprocal(values + shift, self.dtype)

        def divide(coefficients: np.ndarray) -> np.ndarray:
            rotated = mix(vectors.T, coefficients)
            rotated *= gains  # in place, so that single precision stays single
            return mix(vectors, rotated)

        return divide

    def row_gradient(self, X: np.ndarray, i: int) -> np.ndarray:
        return mix(self.gram[i : i + 1], X) - self.correlation[i : i + 1]

    @property
    def diagonal(self) -> np.ndarray:
        return self.gram.diagonal().reshape(-1, *(1,) * (len(self.shape) - 1))

    @cached_property
    def curvatures(self) -> Curvatures:
        return Curvatures(self.convexity, float(self.gram.trace()) / len(self.gram), self.lipschitz)

    @property
    def condition(self) -> float:
        return spread(self._spectrum[0])

    @cached_property
    def squared_first_step(self) -> float:
        trace = float(self.gram.trace()) or 1.0
        if 0 < (plain := squared_norm(self.correlation) / trace / trace) < np.inf:
            return plain
        return squared_norm(self.correlation / trace)  # at the ends of the range of floats
