"""Carrying the noise of the measurements into the domain of each prior."""

from __future__ import annotations

import copy
from abc import abstractmethod

import numpy as np

from ..noise.levels import Noise, band_mad, spread_over_bands
from ..operators import Operator
from ..operators.bands import coarse_mask
from ..operators.optional import chain
from ..priors import Calibration, Prior
from .model import Model
from .schedule import Phase
from .sides import Side


class BlockCalibration(Calibration):
    """What the priors of one block see at one update. ``record`` outlives the update, and belongs to the block."""

    transform: Operator | None = None
    _threshold_gain = _curvature_gain = 1.0

    def __init__(self, model: Model, value: np.ndarray, record: ThresholdRecord) -> None:
        self.model, self.value, self.record = model, value, record
        self.signal_ndim = value.ndim - 1
        self._iteration = model.iteration
        record.recycle()

    @abstractmethod
    def _gradient(self) -> np.ndarray: ...

    @abstractmethod
    def _minimiser(self) -> np.ndarray: ...

    @abstractmethod
    def _noise(self, in_minimiser: bool) -> np.ndarray:
        """Return the noise in the coefficients of the gradient, or in those of the minimiser."""

    def through(self, transform: Operator, synthesis: bool = False) -> Calibration:
        seen, gain = copy.copy(self), transform.norm() ** 2 or 1.0
        seen.transform = chain(transform, self.transform)
        if synthesis:
            seen._curvature_gain *= gain
        else:
            # The pull of g(W x) on x passes through W twice: once in the noise level, and once on the way back.
            seen._threshold_gain /= gain
            seen._curvature_gain /= gain
        return seen

    def threshold(self) -> np.ndarray:
        phase, peaks = self.model.phase, self.record.peaks
        if self.transform not in peaks:
            # Finding the peak takes a transform, which the built-in law needs only to start from there.
            needed = phase.start == "peak" or type(phase).threshold is not Phase.threshold
            peaks[self.transform] = float(np.abs(self._coefficients(self._gradient())).max()) if needed else 0.0
        noise = self._noise(in_minimiser=False)
        threshold = self._threshold_gain * phase.threshold(self.model.progress, noise, peaks[self.transform])
        self.record.latest = threshold
        return threshold

    def coarse(self) -> np.ndarray:
        if self.transform is None:
            return np.zeros((), dtype=bool)
        return coarse_mask(self.transform.bands)

    def least_squares(self) -> np.ndarray:
        return self._coefficients(self._minimiser())

    def current(self) -> np.ndarray:
        return self._coefficients(self.value)

    def least_squares_noise(self) -> np.ndarray:
        return self._above_zero(self._noise(in_minimiser=True))

    def robust_spread(self, coefficients: np.ndarray) -> np.ndarray:
        return self._above_zero(self._spread(band_mad(coefficients, self.transform)))

    def _coefficients(self, signal: np.ndarray) -> np.ndarray:
        if self.transform is None:
            return signal.copy()
        return self.transform.apply(signal, out=self.record.buffer((len(signal), *self.transform.dimsd), signal.dtype))

    def _local(self, name: str, profile: np.ndarray) -> np.ndarray:
        """Return the root mean square of ``profile``, which has the shape of a signal, under each atom."""
        if self.transform is None:
            return profile
        # Measuring it takes many transforms, and a profile changes slowly if at all.
        key = (name, self.transform)
        if key not in self.record.profiles:
            self.record.profiles[key] = np.asarray(Noise([1.0], profile=profile).profile_in(self.transform))
        return self.record.profiles[key]

    def _spread(self, levels: np.ndarray) -> np.ndarray:
        return spread_over_bands(levels, self.transform, self.signal_ndim)

    def _per_row(self, values: np.ndarray) -> np.ndarray:
        axes = self.signal_ndim if self.transform is None else len(self.transform.dimsd)
        return values.reshape(-1, *(1,) * axes)

    def _above_zero(self, levels: np.ndarray) -> np.ndarray:
        # These levels divide. A dead source or an empty atom has none.
        return np.where(levels > 0, levels, levels.max() or 1.0)


class ThresholdRecord:
    """The largest gradient entry in each domain when the phase began, the latest thresholds, and work arrays."""

    def __init__(self) -> None:
        self.peaks: dict[Operator | None, float] = {}
        self.latest: np.ndarray | None = None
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


class FactorCalibration(BlockCalibration):
    """For the factor that ``side`` gives the data term of."""

    def __init__(self, side: Side, record: ThresholdRecord) -> None:
        super().__init__(side.model, side.model.values[side.name], record)
        self.side = side

    def curvature(self) -> np.ndarray:
        curvature = self._per_row(self.side.even.gram.diagonal()) * self._local_weight()
        return self._curvature_gain * self._above_zero(curvature)

    def _gradient(self) -> np.ndarray:
        gradient = self.side.even.gradient(self.value)
        return gradient if self.side.along is None else gradient * self.side.along

    def _minimiser(self) -> np.ndarray:
        return self.side.even.minimiser()

    def _noise(self, in_minimiser: bool) -> np.ndarray:
        side = self.side
        unmixing = side.even.inverse() if in_minimiser else np.eye(len(self.value))
        levels = self._spread(side.noise(self.transform, unmixing))
        if side.noise_along is not None:
            levels = levels * self._local("noise", side.noise_along)
        return levels / self._above_zero(self._local_weight()) if in_minimiser else levels

    def _local_weight(self) -> np.ndarray:
        """Return the mean weight of the samples that each atom covers."""
        return np.ones(()) if self.side.along is None else self._local("weight", np.sqrt(self.side.along)) ** 2


class AdditiveCalibration(BlockCalibration):
    """For an additive block, whose data term is ``|residual - value|^2 / 2``."""

    def __init__(
        self, model: Model, value: np.ndarray, record: ThresholdRecord, residual: np.ndarray, gains: np.ndarray | None
    ) -> None:
        """``gains`` is the noise of each entry of the residual over that of its measurement, or None for 1."""
        super().__init__(model, value, record)
        self.residual, self.gains = residual, gains

    def curvature(self) -> np.ndarray:
        return np.full((), self._curvature_gain)

    def _gradient(self) -> np.ndarray:
        return self.value - self.residual

    def _minimiser(self) -> np.ndarray:
        return self.residual

    def _noise(self, in_minimiser: bool) -> np.ndarray:
        levels = self._spread(self.model.noise.levels(self.transform))
        if self.gains is None:
            return levels
        if self.transform is None:
            return levels * self.gains
        return levels * self._local("noise", np.sqrt(np.mean(self.gains**2, axis=0)))


def has_automatic_thresholds(prior: Prior) -> bool:
    return any(
        type(leaf).calibrated is not Prior.calibrated and getattr(leaf, "weight", None) is None
        for leaf, _ in prior._leaves()
    )
