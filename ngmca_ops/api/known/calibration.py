"""Automatic thresholds for any loss and weights: a multiple of the noise in the gradient of the data term."""

from __future__ import annotations

import numpy as np

from ..._kernels.dense import mix
from ...driver.calibration import BlockCalibration, ThresholdRecord
from ...losses import DataTerm, Loss, carried_noise
from ...losses.terms.base import typical
from ...losses.terms.operator import OperatorLeastSquares
from ...losses.terms.weighted import WeightedLeastSquares
from ...noise.levels import Noise
from ...operators import Operator
from .noise import EntryNoise

_PROBED_ENTRIES = 2**16


class TermCalibration(BlockCalibration):
    """For the estimate ``value`` of the unknown of ``term``, which is the sum of ``weights * loss``."""

    def __init__(
        self, term: DataTerm, loss: Loss, weights: np.ndarray, noise: EntryNoise, value: np.ndarray, sigmas: float
    ) -> None:
        self.value, self.record, self.signal_ndim = value, ThresholdRecord(), value.ndim - 1
        self.term, self.loss, self.weights, self.noise, self.sigmas = term, loss, weights, noise, sigmas
        assert isinstance(term.model, WeightedLeastSquares | OperatorLeastSquares)
        self.quadratic = term.model
        #: What the priors have asked for. The copies that stand for other domains share it.
        self.asked: set[str] = set()

    def threshold(self) -> np.ndarray:
        return self._threshold_gain * self.sigmas * self._noise(in_minimiser=False)

    def curvature(self) -> np.ndarray:
        return self._curvature_gain * self._local_curvature()

    def current(self) -> np.ndarray:
        self.asked.add("estimate")
        return super().current()

    def _gradient(self) -> np.ndarray:
        return self.quadratic.gradient(self.value)

    def _minimiser(self) -> np.ndarray:
        if isinstance(self.quadratic, WeightedLeastSquares):
            return self.quadratic.minimiser()
        # An operator's own inverse would drown the signal in noise. Each entry gets its best value given the others.
        self.asked.add("estimate")
        return self.value - self._gradient() / _filled(self.quadratic.diagonal)

    def _noise(self, in_minimiser: bool) -> np.ndarray:
        self.asked.add("noise")
        model = self.quadratic
        scatter = self.weights * self.loss.gradient_noise(model.predict(self.value), self.noise.levels)
        if isinstance(model, OperatorLeastSquares):
            levels = carried_noise(self.transform, _filled(carried_noise(model.K.H, _filled(scatter))))
            levels = levels if model.is_diagonal else levels * self._band_gains(model.K)
            return levels / self._local_curvature() if in_minimiser else levels
        if in_minimiser:
            units = np.eye(len(self.value)).reshape(len(self.value), -1, *(1,) * self.signal_ndim)
            responses = (model.predict(model.solve(np.broadcast_to(unit, model.shape))) for unit in units)
            levels = np.array([np.linalg.norm(response * scatter, axis=0) for response in responses])
            levels = carried_noise(self.transform, _filled(levels))
        else:
            levels = carried_noise(self.transform, _filled(np.sqrt(mix(model.A.T**2, scatter**2))))
        colour = Noise([1.0], self.noise.rows.samples).levels(self.transform)
        return levels if self.transform is None or colour.size == 1 else levels * colour[:, self.transform.bands.labels]

    def _local_curvature(self) -> np.ndarray:
        """Return the mean of the Hessian's diagonal under each atom."""
        root = np.sqrt(_filled(np.broadcast_to(self.quadratic.diagonal, self.value.shape)))
        unit = carried_noise(self.transform, np.ones_like(root[:1]))
        return _filled(carried_noise(self.transform, root) / np.where(unit > 0, unit, 1)) ** 2

    def _band_gains(self, K: Operator) -> np.ndarray | float:
        """Return the factor on the noise of each band that comes from ``K^T`` colouring it."""
        if (W := self.transform) is None:
            return 1.0
        rng, count = np.random.default_rng(0), max(_PROBED_ENTRIES // max(*K.shape, W.shape[0]), 2)
        labels = np.broadcast_to(W.bands.labels, W.dimsd).ravel()
        coloured = K.apply_adjoint(rng.standard_normal((count, *K.dimsd)))
        white = K.H.atom_norms() * rng.standard_normal((count, *K.dims))
        found, plain = (
            np.bincount(labels, (W.apply(x) ** 2).sum(axis=0).ravel(), len(W.bands)) for x in (coloured, white)
        )
        return np.sqrt(found / np.where(plain > 0, plain, 1))[W.bands.labels]


def _filled(levels: np.ndarray) -> np.ndarray:
    """Give the entries that nothing measures the typical level of their row, so that the prior still acts there."""
    return np.array([np.where(row > 0, row, typical(row)) for row in levels])
