"""A subproblem whose mixing matrix is known for good, in the form that a solver can run to its end."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.ndimage import median_filter

from ..losses import DataTerm, LeastSquares, Poisson
from ..losses.terms.misfit import Misfit
from ..losses.terms.operator import OperatorLeastSquares
from ..priors import Penalty, Prior
from ..solvers import Problem
from ..solvers.running import WELL_CONDITIONED, needs_start
from .outlier_thresholds import OutlierThresholds, slope_at_an_outlier
from .subproblem import Subproblem
from .target import Target
from .thresholds import ThresholdRecord, Thresholds

_ROBUST_STARTS = 10


class PosedProblem:
    """The problem of finding S for ``target``, given A. Automatic thresholds are ``sigmas`` times their noise."""

    def __init__(self, target: Target, A: np.ndarray, prior: Prior, sigmas: float) -> None:
        self.prior, self.sigmas, self.follows_estimate = prior, sigmas, False
        self.subproblem = Subproblem(target, np.array(A.T, dtype=float, order="C"), lambda: start())
        if target.entries is not None and target.entries.loss.follows_noise:
            self._require_noise(repr(target.entries.loss))
        self.term: DataTerm = self.subproblem.term()
        if (
            self.subproblem.is_plain
            and self.term.dtype != float
            and (even := self.subproblem.even).condition > WELL_CONDITIONED
        ):
            self.term = self.subproblem.even = LeastSquares(even.gram, even.correlation.astype(float))
        # The subproblem must not refer to this object: a cycle would keep the data in memory long after the run.
        self._start = start = cache(partial(_first_estimate, self.term))

    @property
    def start(self) -> np.ndarray:
        return self._start()

    def problem(self, estimate: np.ndarray | None) -> Problem:
        """Return the problem whose weights suit ``estimate``, or else :attr:`start`."""
        if estimate is not None:
            self.subproblem = self.subproblem.at(estimate)
        elif not any(isinstance(leaf, Penalty) and leaf.weight is None for leaf, _ in self.prior._leaves()):
            problem = self._calibrated()
            if not (self.follows_estimate or needs_start(problem)) or not isinstance(self.term, Misfit):
                return problem
        subproblem = self.subproblem
        if isinstance(self.term, Misfit) and (entries := subproblem.target.entries) is not None:
            self.term = self.term.around(subproblem.value)
            entries = replace(entries, last_point=None).after(
                subproblem.target.signal(subproblem.held.T, subproblem.value)
            )
            subproblem.target = replace(subproblem.target, entries=entries)
            self.subproblem = subproblem.at(subproblem.value)  # without what a first trial has worked out
        return self._calibrated()

    def _calibrated(self) -> Problem:
        subproblem, record = self.subproblem, ThresholdRecord()
        kind = Thresholds if (slope := slope_at_an_outlier(self.term)) is None else OutlierThresholds
        thresholds = kind(subproblem, len(self.term.shape) - 1, lambda noise, _: self.sigmas * noise, record)
        if slope is not None and isinstance(thresholds, OutlierThresholds):
            thresholds.slope, thresholds.sigmas = slope, self.sigmas
        prior = self.prior.calibrated(thresholds)
        # The scatter of counts follows their mean, and owes nothing to the noise level.
        if "noise" in record.asked and not isinstance(getattr(self.term, "loss", None), Poisson):
            self._require_noise(str(self.prior))
        moving = {"estimate"} if subproblem.is_plain else {"estimate", "least squares"}
        self.follows_estimate = bool(record.asked & moving if self.term.quadratic else record.asked)
        return Problem(self.term, prior)

    def _require_noise(self, user: str) -> None:
        if not self.subproblem.target.noise.is_reliable:
            raise ValueError(
                f"{user} follows the noise level, which these data do not show: they are not smooth, and there are no "
                "more of them than unknowns. Pass noise=, or give the weights and parameters as numbers"
            )


def _first_estimate(term: DataTerm) -> np.ndarray:
    """Return that of least squares. Under a loss, it is reweighted a few times so that outliers do not bend it."""
    start = _least_squares(term)
    if slope_at_an_outlier(term) is not None:  # each datum is then fitted exactly, whatever its weight
        return median_filter(start, (1, *(5 if start.ndim == 2 else 3,) * (start.ndim - 1)))
    for _ in range(_ROBUST_STARTS if isinstance(term, Misfit) and term.model.solvable else 0):
        assert isinstance(term, Misfit)
        if (renewed := term.around(start)).has_curvature_of(term):
            break
        term, start = renewed, _least_squares(renewed)
    return start


def _least_squares(term: DataTerm) -> np.ndarray:
    model = term.model
    if isinstance(model, OperatorLeastSquares) and not model.is_diagonal and model.condition > WELL_CONDITIONED:
        return model.solve(model.correlation, model.curvatures.mean / 10)
    return model.minimiser()
