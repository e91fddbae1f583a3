"""Posing a problem with its automatic weights, and running it to the end."""

from __future__ import annotations

import numpy as np

from ...data.base import Data
from ...data.subspace import Subspace
from ...driver import Model, Phase
from ...driver.calibration import FactorCalibration, ThresholdRecord
from ...driver.sides import SourceSide
from ...losses import LeastSquares, Loss, Poisson, data_term
from ...losses.terms.misfit import Misfit, entrywise_model
from ...losses.terms.operator import OperatorLeastSquares
from ...noise.estimate import SPARE_DIRECTIONS, estimate_noise
from ...noise.levels import Noise
from ...operators import Operator
from ...priors import Prior
from ...priors.base import fits
from ...solvers import Problem
from .calibration import TermCalibration
from .noise import entry_noise

#: Least squares that is worse conditioned than this makes a poor start, and is beyond single precision.
_WELL_CONDITIONED = 1e4
_ROBUST_STARTS = 10


class PlainMixing:
    """Least squares with a mixing matrix and no weights, which needs only a few passes over Y."""

    def __init__(self, data: Data, A: np.ndarray, noise: np.ndarray | None, prior: Prior, sigmas: float) -> None:
        self.model, self.prior = model_with(data, A, noise), prior
        self.model.phase, self.follows_estimate = Phase(1, sigmas), prior._follows_estimate()
        self.side = SourceSide(self.model)  # one for all the problems, since its product is a pass over Y
        self.term = self.side.even
        if self.term.condition > _WELL_CONDITIONED:
            self.term = LeastSquares(self.term.gram, self.term.correlation.astype(float, copy=False))
        self.start = self.term.minimiser()

    def problem(self, estimate: np.ndarray | None) -> Problem:
        estimate = self.start if estimate is None else estimate
        self.model.values["S"] = estimate
        return Problem(self.term, self.prior.calibrated(FactorCalibration(self.side, ThresholdRecord())))


class AnyLoss:
    """Any loss and weights, with a mixing matrix or an operator. Y has a leading axis of rows in both cases."""

    def __init__(
        self,
        loss: Loss,
        M: np.ndarray | Operator,
        Y: np.ndarray,
        weights: np.ndarray | None,
        noise: np.ndarray | None,
        prior: Prior,
        sigmas: float,
    ) -> None:
        self.prior, self.sigmas, self.follows_estimate = prior, sigmas, False
        self.weights = np.broadcast_to(1.0 if weights is None else weights.astype(float, copy=False), Y.shape)
        self.Y = Y = np.where(self.weights > 0, Y, 0).astype(float, copy=False)
        loss.check_data(Y[0] if isinstance(M, Operator) else Y)
        self.noise = entry_noise(loss, M, Y, self.weights, noise)
        if loss.follows_noise:
            self._require_noise(repr(loss))
        self.loss = loss.calibrated(self.noise.levels)
        self.term = (
            entrywise_model(Y, M, self.weights) if loss.is_least_squares else data_term(self.loss, M, Y, weights)
        )
        self.start = self._least_squares()
        for _ in range(_ROBUST_STARTS if isinstance(self.term, Misfit) and self.term.model.solvable else 0):
            self._move_to(self.start)
            self.start = self._least_squares()

    def problem(self, estimate: np.ndarray | None) -> Problem:
        estimate = self.start if estimate is None else estimate
        self._move_to(estimate)
        calibration = TermCalibration(self.term, self.loss, self.weights, self.noise, estimate, self.sigmas)
        prior = self.prior.calibrated(calibration)
        # The scatter of counts follows their mean, and owes nothing to the noise level.
        is_counted = isinstance(self.loss, Poisson)
        if "noise" in calibration.asked and not is_counted:
            self._require_noise(str(self.prior))
        self.follows_estimate = "estimate" in calibration.asked or bool(calibration.asked and not self.term.quadratic)
        return Problem(self.term, prior)

    def _least_squares(self) -> np.ndarray:
        model = self.term.model
        if isinstance(model, OperatorLeastSquares) and not model.is_diagonal and model.condition > _WELL_CONDITIONED:
            return model.solve(model.correlation, model.curvatures.mean / 10)
        return model.minimiser()

    def _move_to(self, estimate: np.ndarray) -> None:
        if isinstance(self.term, Misfit):
            self.term = self.term.around(estimate)

    def _require_noise(self, user: str) -> None:
        if not self.noise.is_reliable:
            raise ValueError(
                f"{user} follows the noise level, which these data do not show: they are not smooth, and there are no "
                "more of them than unknowns. Pass noise=, or give the weights and parameters as numbers"
            )


def model_with(data: Data, A: np.ndarray, noise: np.ndarray | None) -> Model:
    """Return a model in which A is given and every measurement counts the same."""
    rank = A.shape[1]
    if noise is None and data.energies.any():
        estimate, subspace = estimate_noise(data, rank)
    else:
        noise = np.ones(len(A)) if noise is None else noise
        estimate, subspace = Noise(noise), Subspace(data, rank + SPARE_DIRECTIONS, noise / np.median(noise))
    model = Model(data, subspace, np.ones(len(A)), rank, estimate, np.random.default_rng(0))
    model.values["A"] = np.array(A.T, dtype=float, order="C")
    return model


def check_stopping(tol: float, iterations: int, sigmas: float) -> None:
    Phase(iterations, sigmas)
    if not tol >= 0 or iterations < 1:
        raise ValueError(f"tol must be at least 0 and iterations at least 1, not {tol} and {iterations}")


def joined_weights(loss: Loss, weights: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray | None:
    """Return the product of the weights of the call and those of the loss."""
    if loss.weights is None:
        return weights
    if not fits(loss.weights.shape, shape):
        raise ValueError(f"the loss has weights of shape {loss.weights.shape}, which do not broadcast to {shape}")
    joined = np.broadcast_to(loss.weights if weights is None else loss.weights * weights, shape)
    if not joined.any():
        raise ValueError("every entry of the data is missing or has weight zero")
    return joined
