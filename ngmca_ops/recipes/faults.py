"""What the default does about the faults of real detectors: cosmic rays, and shot noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ..data.base import ArrayData
from ..driver import Model
from ..noise.estimate import estimate_noise
from ..noise.shot import ShotNoise, find_shot_noise
from ..noise.spikes import find_spikes
from ..starts.geometry import Evened
from ..support.warnings import warn


class Faults(NamedTuple):
    """Y without its spikes, what was taken out of it, and the law of its noise if that grows with the signal."""

    data: ArrayData
    spikes: np.ndarray | None
    shot: ShotNoise | None

    @property
    def noise(self) -> np.ndarray | None:
        """The level of the shot noise in each measurement."""
        return None if self.shot is None else self.shot.rows.ravel() * np.sqrt(np.mean(self.shot.columns**2))

    def note_in(self, model: Model) -> Evened | None:
        """Tell the model of :attr:`data` what was found, and return a view for its start in which the noise is even."""
        if self.spikes is not None:
            model.reports["spikes"] = self.spikes
            model.choices["spikes"] = spikes_in_words(self.spikes)
        if self.shot is None:
            return None
        model.choices["shot noise"] = "found, so bright measurements and samples count less"
        return evened_view(self.data.Y, model.rank, self.shot.columns**2, self.shot.rows.ravel())


def find_faults(data: ArrayData, rank: int, noise_is_known: bool) -> Faults:
    spikes = None
    if found := find_spikes(data.Y, rank):
        spikes, data = found.excess_of(data.Y), ArrayData(found.repaired)
    return Faults(data, spikes, None if noise_is_known else find_shot_noise(data.Y, rank))


def spikes_in_words(spikes: np.ndarray) -> str:
    return f"{np.count_nonzero(spikes)} found and taken out; see fit.extras['spikes']"


def warn_of_spikes(data: ArrayData, rank: int) -> None:
    """A prior of the caller's own states the whole cost, so Y is left as it is."""
    if found := find_spikes(data.Y, rank):
        first = tuple(int(index[0]) for index in found.places)
        warn(
            f"Y seems to hold {len(found.places[0])} spikes, first at {first}, and this prior fits them as data. "
            "Use the default, or loss=Huber(), or mark them as missing"
        )


def evened_view(Y: np.ndarray, rank: int, variances: np.ndarray, scales: np.ndarray) -> Evened:
    """Return a view for the start, with the ``variances`` of the samples evened out. That leaves A as it is.

    Noisy samples are scaled down, but quiet ones are hardly raised, since in counts they hold little signal. The
    variances may come from noisy sums, so they are averaged over neighbours. ``scales`` is the noise of each row.
    """
    variances = gaussian_filter(variances, 1.0)
    evened = ArrayData(Y / np.sqrt((1 + variances / variances.mean()) / 2).astype(Y.dtype))
    noise, subspace = estimate_noise(evened, rank, scales / np.median(scales))
    return Evened(subspace, noise)
