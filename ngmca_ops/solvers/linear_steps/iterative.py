"""The x-update for any operators of any size, by a few preconditioned conjugate gradients."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from ..._kernels.dense import squared_norm
from ...losses.terms.operator import OperatorLeastSquares
from ...operators import Operator
from ...operators.fast_bases import COSINE
from ..problem import Problem, squared_gain
from .division import Division, stiffness_of
from .general import GeneralStep, Solve

#: Conjugate gradients start from the last x, so cutting their residual by a fixed factor makes their errors summable.
_REDUCTION = 0.3
_MOST_GRADIENT_STEPS = 20
_PROBES = 16
#: A filter passes at least this many times more, or less, of the slowest waves than of noise.
_SELECTIVITY = 4


class IterativeStep(GeneralStep):
    """One or two gradients are the rule, so the gradient of the data term would be a large share of a step.

    It is therefore moved along with x, which SciPy's conjugate gradients cannot do.
    """

    _x: np.ndarray | None = None
    _force: np.ndarray | float = 0.0

    @staticmethod
    def lacks_preconditioner(problem: Problem) -> bool:
        """Whether some prior has an operator that is neither a tight frame nor anything like a filter."""
        return any(
            K is not None and K.gram_scale is None and not _is_like_a_filter(K)
            for K in (term.operator for term in problem.terms)
        )

    def _data_force(self, near: np.ndarray) -> np.ndarray:
        if self._x is None or not np.array_equal(self._x, near):
            self._x, self._force = near.copy(), super()._data_force(near).astype(float)  # its rounding adds up
        return np.array(self._force, near.dtype)

    def _change(self, force: np.ndarray) -> np.ndarray:
        if not np.isfinite(force).all():
            return force
        change, direction, spent = np.zeros_like(force), np.zeros_like(force), np.zeros_like(force)
        enough, fit = _REDUCTION**2 * squared_norm(force), 1.0
        for _ in range(_MOST_GRADIENT_STEPS):
            guess = self._preconditioner(force).astype(force.dtype, copy=False)
            fit, last_fit = float(np.vdot(force, guess)), fit
            if fit <= 0:  # no force is left, or only in directions that nothing holds
                break
            direction = guess + fit / last_fit * direction
            of_data = self._data_product(direction)
            of_all = sum((split.adjoint(split.rho * split.apply(direction)) for split in self.plain_splits), of_data)
            length = fit / (float(np.vdot(direction, of_all)) or math.inf)
            change, spent, force = change + length * direction, spent + length * of_data, force - length * of_all
            if squared_norm(force) <= enough:
                break
        if self._x is not None:
            self._x, self._force = self._x + change, self._force - spent
        return change

    @cached_property
    def _preconditioner(self) -> Solve:
        """The inverse of a system that is like this one, and easy."""
        model = self.model
        if self.dictionary is not None:
            return lambda force: force
        if model.grading is not None:  # as if the operators of the priors were tight frames
            return partial(model.solve, shift=stiffness_of(self.plain_splits, lambda K: squared_gain(K) / 2))
        # As if the cosine transform diagonalised everything, which it nearly does for blurs and projections.
        stiffness = stiffness_of(self.plain_splits, self._cosine_diagonal)
        if isinstance(model, OperatorLeastSquares):
            return Division(COSINE, stiffness + self._cosine_diagonal(model.K, model.weights))
        return Division(COSINE, stiffness, model)

    def _cosine_diagonal(self, K: Operator, weights: np.ndarray | None = None) -> np.ndarray:
        """Return about the diagonal of ``K^T diag(weights) K`` in the cosine basis: the power that it gives noise."""
        if weights is None and (spectrum := K.gram_spectrum(COSINE)) is not None:
            return spectrum
        if (key := (id(K), weights is None)) not in self.kept:
            rng, roots = np.random.default_rng(0), 1.0 if weights is None else np.sqrt(weights)
            probes = (K.apply_adjoint(roots * rng.standard_normal((1, *K.dimsd))) for _ in range(_PROBES))
            self.kept[key] = sum(COSINE.forward(probe, K.dims) ** 2 for probe in probes) / _PROBES
        return self.kept[key]


def _is_like_a_filter(K: Operator) -> bool:
    """Whether K tells slow waves from noise. Differences on a graph, whose nodes are in no order, do not."""
    waves = np.zeros((1, *K.dims))
    waves[:, *(slice(2),) * len(K.dims)] = 1
    waves.flat[0] = 0  # differences of any kind remove a constant
    probes = COSINE.inverse(waves, K.dims), np.random.default_rng(0).standard_normal(waves.shape)
    slow, fast = (squared_norm(K.apply(probe)) / (squared_norm(probe) or 1.0) for probe in probes)
    return max(slow, fast) >= _SELECTIVITY * min(slow, fast)
