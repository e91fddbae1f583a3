"""The data term of a subproblem."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .._kernels.dense import mix
from ..priors.base import as_float


class LeastSquares:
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
    """

    #: Whether :attr:`gram` is the exact Hessian, which coordinate descent, ADMM and :meth:`prox` rely on.
    uniform = True

    def __init__(self, gram: np.ndarray, correlation: np.ndarray, energy: float = 0.0) -> None:
        self.gram = np.asarray(gram, dtype=float)
        self.correlation = np.ascontiguousarray(as_float(correlation))
        if self.gram.shape != (len(self.correlation),) * 2:
            raise ValueError("LeastSquares takes A.T @ A and A.T @ Y; to give Y and A, use LeastSquares.of(Y, A)")
        self.energy = energy
        self._inverses: dict[float, np.ndarray] = {}

    @staticmethod
    def of(Y: Any, A: Any, weights: Any = None) -> LeastSquares:
        r"""Return the term for ``Y`` of shape ``(m, *signal)`` and ``A`` of shape ``(m, r)``.

        With ``weights`` :math:`w` of the shape of ``Y``, it is :math:`\tfrac12 \sum w \odot (Y - A X)^2`.
        """
        Y, A = as_float(Y), np.asarray(A, dtype=float)
        if A.ndim != 2 or Y.ndim < 2 or len(A) != len(Y):
            raise ValueError(f"A must be (m, r) and Y (m, n) or (m, h, w), not {A.shape} and {Y.shape}")
        if weights is not None:
            return _WeightedLeastSquares(Y, A, np.asarray(weights, dtype=Y.dtype))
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
        return mix(self.inverse(1 / tau), X / tau + self.correlation)

    def minimiser(self) -> np.ndarray:
        """Return the least-squares estimate :math:`G^{-1} B`."""
        return mix(self.inverse(), self.correlation)


class _WeightedLeastSquares(LeastSquares):
    """Each sample has a Hessian of its own, and ``gram`` bounds them all."""

    uniform = False

    def __init__(self, Y: np.ndarray, A: np.ndarray, weights: np.ndarray) -> None:
        self.Y, self.A, self.weights = np.where(weights > 0, Y, 0), A, np.broadcast_to(weights, Y.shape)
        largest = self.weights.reshape(len(Y), -1).max(axis=1)
        super().__init__((A.T * largest) @ A, mix(A.T, self.weights * self.Y))

    def value(self, X: np.ndarray) -> float:
        return float(np.sum(self.weights * (mix(self.A, X) - self.Y) ** 2, dtype=float) / 2)

    def gradient(self, X: np.ndarray) -> np.ndarray:
        return mix(self.A.T, self.weights * (mix(self.A, X) - self.Y))
