"""What a prior may ask of a running fit."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..operators import Operator


class Calibration(ABC):
    """The noise level and the current estimates of a fit, as seen from the domain of one prior.

    The driver hands one to :meth:`Prior.calibrated` before each update. Every array that it returns broadcasts
    against the prior's argument, ``(r, *coefficients)``. Call its methods, but do not derive from it: it may gain more.
    """

    #: The number of axes of a signal: 1 for spectra, 2 for images.
    signal_ndim: int
    # How many outer iterations the fit has behind it.
    _iteration: int = 0
    # The rule that the penalties below a Reweighted apply to their weights.
    _reweighting: Callable[[np.ndarray, Calibration], np.ndarray] | None = None

    def _with_reweighting(self, rule: Callable[[np.ndarray, Calibration], np.ndarray]) -> Calibration:
        changed = copy.copy(self)
        changed._reweighting = rule
        return changed

    @abstractmethod
    def through(self, transform: Operator, synthesis: bool = False) -> Calibration:
        """Return the calibration of the coefficients ``transform(x)``.

        With ``synthesis``, the coefficients are those that build the signal through ``transform.H``. The thresholds
        allow for the norm of ``transform``, so that scaling it does not change a fit.
        """

    @abstractmethod
    def threshold(self) -> np.ndarray:
        """Return the weight that the schedule gives an l1 norm now: a multiple of the noise in the gradient."""

    @abstractmethod
    def curvature(self) -> np.ndarray:
        """Return the second derivative of the data term along each row, which is 1 for unit columns of A."""

    @abstractmethod
    def coarse(self) -> np.ndarray:
        """Return where the coefficients belong to a coarse scale."""

    @abstractmethod
    def least_squares(self) -> np.ndarray:
        """Return the coefficients of the least-squares estimate, in an array that is yours until the next update."""

    @abstractmethod
    def current(self) -> np.ndarray:
        """Return the coefficients of the current estimate, in an array that is yours until the next update."""

    @abstractmethod
    def least_squares_noise(self) -> np.ndarray:
        """Return the standard deviation of the noise in :meth:`least_squares`."""

    @abstractmethod
    def robust_spread(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the standard deviation of ``coefficients`` in each row and band, estimated by their MAD."""
