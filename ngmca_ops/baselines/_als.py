"""Alternating least squares."""

from __future__ import annotations

from typing import Literal, SupportsIndex, Unpack

import numpy as np

from ..data.containers import DataLike
from ..losses import LeastSquares
from ..results.fit import Fit
from ._alternation import CommonOptions, Rule, alternate


class _ClippedLeastSquares(Rule):
    def improved(self, X: np.ndarray, term: LeastSquares) -> np.ndarray:
        return np.maximum(term.minimiser(), 0)


def als(Y: DataLike, rank: SupportsIndex | Literal["auto"], **options: Unpack[CommonOptions]) -> Fit:
    r"""Factorise ``Y`` by alternating least squares, clipped at zero (Paatero and Tapper, 1994).

    .. math:: S \leftarrow [(A^T A)^{-1} A^T Y]_+, \qquad A \leftarrow [Y S^T (S S^T)^{-1}]_+

    Clipping does not solve the constrained problem, so the misfit may rise and the iterations need not converge.

    The arguments and the result are those of all the :mod:`~ngmca_ops.baselines`.
    """
    return alternate("als", Y, rank, _ClippedLeastSquares("S"), _ClippedLeastSquares("A"), **options)
