"""Accelerated hierarchical alternating least squares, with a target sparsity."""

from __future__ import annotations

from typing import Literal, SupportsIndex, Unpack

import numpy as np

from ..data.containers import DataLike
from ..driver import Model
from ..engine.subproblem import source_term
from ..losses import LeastSquares
from ..priors import L1, NonNegative
from ..results.fit import Fit
from ..solvers import CoordinateDescent, Problem, State
from ._alternation import CommonOptions, Rule, alternate

_LARGEST_MOVE = 0.05  # of the weight, in one iteration


def sparsity_of(S: np.ndarray) -> float:
    """Return the paper's sparsity rate: the share of the entries that are at most a millionth of the largest."""
    return float(np.mean(np.less_equal(S, 1e-6 * S.max())))


class _Sweeps(Rule):
    def improved(self, X: np.ndarray, term: LeastSquares) -> np.ndarray:
        # The acceleration: several sweeps over the rows share one product with Y, which costs more than they do.
        return CoordinateDescent(sweeps=4).step(Problem(term, self.prior), State(X)).x


class _SparseSweeps(_Sweeps):
    def __init__(self, target: float) -> None:
        super().__init__("S")
        self.target = target

    def begin(self, model: Model) -> None:
        super().begin(model)
        correlation = source_term(model.target, model.values["A"]).correlation if self.target else 0.0
        self.weight = 0.01 * float(np.abs(correlation).mean())
        self.move, self.direction, self.reached = _LARGEST_MOVE, 0, sparsity_of(model.S)

    def improved(self, X: np.ndarray, term: LeastSquares) -> np.ndarray:
        self.prior = NonNegative() + L1(self.weight)
        X = super().improved(X, term)
        self.reached = sparsity_of(X)
        direction = int(np.sign(self.target - self.reached))
        # Moves of a fixed size would circle the target for ever.
        self.move = self.move / 2 if direction == -self.direction else min(1.2 * self.move, _LARGEST_MOVE)
        self.weight *= (1 + self.move) ** direction
        self.direction = direction
        return X

    def settings(self) -> dict[str, str]:
        return {"sparsity": f"{self.reached:.3f}, for a target of {self.target:.3f}", "weight": f"{self.weight:.3g}"}


def sparse_hals(
    Y: DataLike, rank: SupportsIndex | Literal["auto"], *, sparsity: float = 0.5, **options: Unpack[CommonOptions]
) -> Fit:
    r"""Factorise ``Y`` by accelerated sparse HALS (Gillis and Glineur, 2012; Gillis, 2012).

    .. math:: \min_{A, S \ge 0} \tfrac12 \|Y - A S\|^2 + \lambda \|S\|_1

    Rows of S and columns of A are solved for one at a time, and the columns of A are then normalised. After each
    iteration :math:`\lambda` moves by at most 5%, in the direction that brings S to the target sparsity.

    Parameters
    ----------
    sparsity
        The share of the entries of S that should be at most :math:`10^{-6}` times the largest, from 0 (plain HALS) to
        below 1. Non-negativity alone may give more: ``fit.settings`` tells what was reached.
    Y, rank, **options
        As for all the :mod:`~ngmca_ops.baselines`.
    """
    if not 0 <= sparsity < 1:
        raise ValueError(f"sparsity is the share of zeros in S, at least 0 and below 1, not {sparsity}")
    return alternate("sparse-hals", Y, rank, _SparseSweeps(sparsity), _Sweeps("A"), **options)
