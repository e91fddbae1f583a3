"""Multiplicative updates."""

from __future__ import annotations

from typing import Literal, SupportsIndex, Unpack

import numpy as np

from ..data.containers import DataLike
from ..driver import Model
from ..losses import LeastSquares
from ..results.fit import Fit
from ._alternation import CommonOptions, Rule, alternate

# No product can move a zero, so entries stay above these fractions of the largest one.
_FLOOR = 1e-12
_FLOOR_OF_START = 1e-3


class Multiplicative(Rule):
    """Multiplies each entry by the ratio of the part of the gradient that raises it to the part that lowers it."""

    def begin(self, model: Model) -> None:
        super().begin(model)
        X = model.values[self.name]
        model.values[self.name] = np.where(X > 0, X, _FLOOR_OF_START * X.max())

    def ratio(self, X: np.ndarray, term: LeastSquares) -> tuple[np.ndarray, np.ndarray]:
        """Return the numerator and the denominator. The gradient is the second less the first."""
        return term.correlation, term.product(X)

    def improved(self, X: np.ndarray, term: LeastSquares) -> np.ndarray:
        numerator, denominator = self.ratio(X, term)
        X = X * (numerator / np.where(denominator > 0, denominator, np.inf))
        return np.maximum(X, _FLOOR * max(X.max(), 0))


def multiplicative(Y: DataLike, rank: SupportsIndex | Literal["auto"], **options: Unpack[CommonOptions]) -> Fit:
    r"""Factorise ``Y`` by the multiplicative updates of Lee and Seung (2001).

    .. math:: S \leftarrow S \odot [A^T Y]_+ \oslash (A^T A S), \qquad A \leftarrow A \odot [Y S^T]_+ \oslash (A S S^T)

    With the numerators clipped, rather than Y, the misfit still never rises when Y has negative entries. Zeros could
    never move again, so those of the start are raised to :math:`10^{-3}` of the largest entry, and later ones to
    :math:`10^{-12}` of it.

    The arguments and the result are those of all the :mod:`~ngmca_ops.baselines`.
    """
    return alternate("multiplicative", Y, rank, Multiplicative("S"), Multiplicative("A"), **options)
