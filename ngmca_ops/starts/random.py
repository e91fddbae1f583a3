"""The paper's start."""

from __future__ import annotations

import numpy as np

from .._kernels.dense import inner_products, row_norms
from ..driver.model import Model
from ..engine.subproblem import source_term
from ..losses import LeastSquares
from ..priors import NonNegative
from ..solvers import CoordinateDescent, Problem
from .base import Start


class RandomStart(Start):
    """A half-normal A, improved by two rounds of clipped least squares and two of non-negative least squares."""

    def __call__(self, model: Model) -> np.ndarray:
        mixing = np.abs(model.rng.standard_normal((model.rank, model.data.measurements)))
        for exact in (False, False, True, True):
            S = _non_negative(LeastSquares(mixing @ mixing.T, model.data.combine(mixing)), exact)
            fitted = _non_negative(LeastSquares(inner_products(S, S), model.data.correlate(S).astype(float)), exact)
            norms = row_norms(fitted)[:, None]
            mixing = np.where(norms > 0, fitted / np.where(norms > 0, norms, 1), mixing)
        return mixing.T

    def first_sources(self, model: Model) -> np.ndarray:
        """Return the non-negative least-squares S for the model's A.

        The paper's first threshold is the largest entry of the gradient. Clipped least squares would leave that about
        three times as large, and sources that are weaker than such a threshold are often lost for good.

        :meta private:
        """
        return _non_negative(source_term(model.target, model.values["A"]), exact=True)


def _non_negative(term: LeastSquares, exact: bool) -> np.ndarray:
    clipped = np.maximum(term.minimiser(), 0)
    if not exact:
        return clipped
    solver, problem = CoordinateDescent(), Problem(term, NonNegative())
    return solver.solve(problem, solver.start(problem, clipped), iterations=20, tol=1e-4).x
