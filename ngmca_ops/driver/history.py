"""The course of a fit."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np


def _empty() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class History:
    """One entry for each outer iteration.

    Attributes
    ----------
    misfit
        :math:`\\tfrac12 \\|Y - A S\\|^2`, less any extras, with its weights, and with noisier measurements counting
        less. With a loss, it is the sum of that loss less its value for a perfect fit.
    change
        The largest relative change of a column of A, or of a source while A is held.
    thresholds
        Shape ``(iterations, r)``: the largest automatic threshold of each source, or 0 if it has none.
    phase
        The index of the phase in the schedule.
    cost
        The misfit plus the priors, for the iterations of fixed phases only: elsewhere the cost itself changes.
    """

    misfit: np.ndarray = field(default_factory=_empty)
    change: np.ndarray = field(default_factory=_empty)
    thresholds: np.ndarray = field(default_factory=_empty)
    phase: np.ndarray = field(default_factory=_empty)
    cost: np.ndarray = field(default_factory=_empty)

    def __len__(self) -> int:
        return len(self.change)
