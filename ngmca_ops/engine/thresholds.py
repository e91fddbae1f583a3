"""Carrying the noise of the measurements into the domain of each prior."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..losses import carried_noise
from ..noise.levels import band_mad, spread_over_bands
from ..operators import Operator
from ..operators.bands import coarse_mask
from ..operators.optional import chain
from ..priors import Calibration, Prior
from .subproblem import Local, filled

#: Gives the thresholds from the noise in the gradient, and from a function that returns the gradient's largest entry.
Law = Callable[[np.ndarray, Callable[[], float]], np.ndarray]


class Noisy(Protocol):
    """What thresholds are made from. See :class:`Subproblem`."""

    @property
    def value(self) -> np.ndarray: ...

    @property
    def local(self) -> Local | None: ...

    def gradient(self) -> np.ndarray: ...

    def curvature(self) -> np.ndarray: ...

    def least_squares(self) -> np.ndarray: ...

    def noise(self, transform: Operator | None, in_least_squares: bool) -> np.ndarray: ...


class Thresholds(Calibration):
    """What the priors of one subproblem see at one update. ``record`` outlives the update."""

    transform: Operator | None = None
    _threshold_gain = _curvature_gain = 1.0

    def __init__(self, subproblem: Noisy, ndim: int, law: Law, record: ThresholdRecord, iteration: int = 0) -> None:
        self.subproblem, self.signal_ndim, self.law, self.record = subproblem, ndim, law, record
        self._iteration = iteration
        record.recycle()

    def through(self, transform: Operator, synthesis: bool = False) -> Calibration:
        seen, gain = copy.copy(self), transform.norm() ** 2 or 1.0
        seen.transform = chain(transform, self.transform)
        if synthesis:
            seen._curvature_gain *= gain
        else:
            # The force of g(W x) on x passes through W twice: once in the noise level, and once on the way back.
            seen._threshold_gain /= gain
            seen._curvature_gain /= gain
        return seen

    def threshold(self) -> np.ndarray:
        self.record.latest = self._threshold_gain * self.law(self._noise(in_least_squares=False), self._peak)
        return self.record.latest

    def curvature(self) -> np.ndarray:
        axes = self.signal_ndim if self.transform is None else len(self.transform.dimsd)
        by_row = self.subproblem.curvature().reshape(-1, *(1,) * axes)
        return self._curvature_gain * _above_zero(by_row * self._local("curvature"))

    def coarse(self) -> np.ndarray:
        if self.transform is None:
            return np.zeros((), dtype=bool)
        return coarse_mask(self.transform.bands)

    def least_squares(self) -> np.ndarray:
        self.record.asked.add("least squares")
        return self._coefficients(self.subproblem.least_squares())

    def current(self) -> np.ndarray:
        self.record.asked.add("estimate")
        return self._coefficients(self.subproblem.value)

    def least_squares_noise(self) -> np.ndarray:
        return _above_zero(self._noise(in_least_squares=True) / _above_zero(self._local("curvature")))

    def robust_spread(self, coefficients: np.ndarray) -> np.ndarray:
        return _above_zero(spread_over_bands(band_mad(coefficients, self.transform), self.transform, self.signal_ndim))

    def _noise(self, in_least_squares: bool) -> np.ndarray:
        self.record.asked.add("noise")
        levels = self.subproblem.noise(self.transform, in_least_squares)
        levels = spread_over_bands(levels, self.transform, self.signal_ndim)
        return levels if self.subproblem.local is None else levels * np.sqrt(self._local("variance"))

    def _peak(self) -> float:
        if self.transform not in self.record.peaks:
            self.record.peaks[self.transform] = float(np.abs(self._coefficients(self.subproblem.gradient())).max())
        return self.record.peaks[self.transform]

    def _coefficients(self, signal: np.ndarray) -> np.ndarray:
        if self.transform is None:
            return signal.copy()
        return self.transform.apply(signal, out=self.record.buffer((len(signal), *self.transform.dimsd), signal.dtype))

    def _local(self, name: str) -> np.ndarray:
        """Return the mean of one of the local factors under each atom."""
        if (local := self.subproblem.local) is None:
            return np.ones(())
        if (W := self.transform) is None:
            return filled(getattr(local, name))
        # Measuring it takes many transforms, and it changes slowly if at all.
        if (name, W) not in self.record.profiles:
            carried = carried_noise(W, np.sqrt(filled(getattr(local, name))))
            self.record.profiles[name, W] = (carried / _above_zero(W.atom_norms())) ** 2
        return self.record.profiles[name, W]


class ThresholdRecord:
    """What one block's priors have asked for and been given, with the work arrays for that.

    Attributes
    ----------
    peaks
        The largest gradient entry in each domain when the phase began.
    latest
        The latest thresholds.
    asked
        Whether they have asked for the ``"noise"``, the current ``"estimate"`` and that of ``"least squares"``.
    """

    def __init__(self) -> None:
        self.peaks: dict[Operator | None, float] = {}
        self.latest: np.ndarray | None = None
        self.asked: set[str] = set()
        self.profiles: dict[tuple[str, Operator], np.ndarray] = {}
        self._updates = 0
        self._lent: list[np.ndarray] = []
        self._spare: list[np.ndarray] = []

    def recycle(self) -> None:
        """Take back the arrays lent for the last update. Forget the profiles at updates 1, 2, 4, 8 and so on."""
        self._updates += 1
        if self._updates.bit_count() == 1:
            self.profiles.clear()
        self._lent, self._spare = [], self._lent

    def buffer(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """Lend an array until the next update. Mapping fresh memory would cost as much as filling it."""
        array = self._spare.pop(0) if self._spare else None
        if array is None or array.shape != shape or array.dtype != dtype:
            array = np.empty(shape, dtype)
        self._lent.append(array)
        return array

    def by_row(self, rows: int) -> np.ndarray:
        """Return the largest of the latest thresholds in each row, or zeros if none was asked for."""
        if self.latest is None:
            return np.zeros(rows)
        return np.broadcast_to(self.latest.reshape(len(self.latest), -1).max(axis=1), rows)


def has_automatic_thresholds(prior: Prior) -> bool:
    return any(
        type(leaf).calibrated is not Prior.calibrated and getattr(leaf, "weight", None) is None
        for leaf, _ in prior._leaves()
    )


def _above_zero(levels: np.ndarray) -> np.ndarray:
    # These levels divide. A dead source or an empty atom has none.
    return np.where(levels > 0, levels, levels.max() or 1.0)
