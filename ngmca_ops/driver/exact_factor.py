"""A block for a factor whose samples are small separate problems, each solved exactly."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from ..losses import LeastSquares
from ..losses.terms.weighted import WeightedLeastSquares
from ..priors import NonNegative
from .blocks import PriorBlock
from .model import Model

#: Closure enters as one more measurement, which counts this many times as much as all the others.
_CLOSURE_WEIGHT = 1e5


class ExactFactor(PriorBlock):
    """Finds each column of S, or of ``A.T``, by an active-set method, so that none depends on the others.

    Its entries are non-negative unless ``signed``, and add up to ``total`` if that is given.
    """

    def __init__(self, name: str, signed: bool, total: float | None) -> None:
        super().__init__(name, NonNegative())
        self.signed, self.total = signed, total

    def update(self, model: Model) -> None:
        subproblem = model.subproblem(self.name)
        term = subproblem.even if subproblem.is_plain else subproblem.parabola()
        assert isinstance(term, LeastSquares)
        hessians = term.hessians.transpose(2, 0, 1) if isinstance(term, WeightedLeastSquares) else term.gram[None]
        columns = self._solved(hessians, term.correlation.reshape(model.rank, -1).T)
        model.values[self.name] = np.ascontiguousarray(columns.T).reshape(term.shape)

    def _solved(self, hessians: np.ndarray, correlations: np.ndarray) -> np.ndarray:
        """Return for each row b the x that minimises ``x H x / 2 - b x``. There is one H for all, or one for each."""
        values, vectors = np.linalg.eigh(hessians)
        sizes = np.sqrt(np.where(values[:, -1:] > 0, values[:, -1:], 1))
        roots = np.sqrt(np.where(values > 1e-14 * sizes**2, values, 0))
        # These give the same minimum as a small least-squares problem.
        designs = (roots / sizes)[:, :, None] * vectors.mT
        data = (correlations[:, None] @ vectors)[:, 0] / np.where(roots > 0, roots * sizes, np.inf)
        if self.total is not None:
            designs = np.pad(designs, [(0, 0), (0, 1), (0, 0)], constant_values=_CLOSURE_WEIGHT)
            data = np.pad(data, [(0, 0), (0, 1)], constant_values=_CLOSURE_WEIGHT * self.total)
        found = (np.linalg.pinv(designs) @ data[:, :, None])[:, :, 0]
        for index in () if self.signed else np.flatnonzero(found.min(axis=1) < 0):
            found[index] = nnls(designs[index % len(designs)], data[index], maxiter=30 * found.shape[1])[0]
        return found
