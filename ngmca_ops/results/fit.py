"""What a fit returns."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._kernels.dense import mix
from ..driver import History
from .cautions import cautions
from .constraints import Constraints


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of a separation, :math:`Y \\approx A S`. Printing it gives a summary.

    A and S are float32 if Y is, and float64 otherwise.

    Attributes
    ----------
    A
        The mixing matrix, shape ``(m, r)``. Its columns have unit norm, unless a constraint fixes their scale or
        :func:`invert` was given them.
    S
        The sources, shape ``(r, n)`` or ``(r, h, w)``.
    noise
        The standard deviation of the noise in each measurement, shape ``(m,)``.
    history
        The course of the iterations.
    stop_reason
        ``"converged"``, ``"iterations"`` (the schedule ran out), ``"callback"`` or ``"interrupted"``.
    coefficients
        With a synthesis prior, the coefficients that build S, shape ``(r, *dictionary.dims)``. Otherwise None.
    extras
        The values of further blocks, by name.
    settings
        The explained variance, what was asked for and what was chosen from the data, in words. They are for reading,
        and may be reworded.
    axis, axis_name
        The position of each sample of a spectrum, and what it measures, if known.
    labels
        The name of each measurement, if known.
    """

    A: np.ndarray
    S: np.ndarray
    noise: np.ndarray
    history: History
    stop_reason: str
    coefficients: np.ndarray | None = None
    extras: dict[str, np.ndarray] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    axis: np.ndarray | None = None
    axis_name: str | None = None
    labels: tuple[str, ...] | None = None
    # Those of "S" and of "A", for the factors that had any beyond their sign.
    constraints: dict[str, Constraints] = field(default_factory=dict)

    @property
    def rank(self) -> int:
        """The number of sources."""
        return len(self.S)

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C cut the fit short. ``separate(Y, rank, start=fit)`` continues it."""
        return self.stop_reason == "interrupted"

    def reconstruction(self) -> np.ndarray:
        """Return ``A S``, in the shape of Y."""
        return mix(self.A, self.S)

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.S.shape[1:]))
        lines = [
            f"Fit of {self.rank} sources of {size} samples to {len(self.A)} measurements",
            f"  stopped: {self.stop_reason}, after {len(self.history)} iterations",
            f"  noise: {np.sqrt(np.mean(self.noise**2)):.3g}",
        ]
        lines += [f"  {name}: {value}" for name, value in self.settings.items()]
        return "\n".join(lines + [f"  caution: {caution}" for caution in cautions(self.A, self.S)])

    # Two shortcuts to the edges of the package, imported on use so that the driver does not depend on them.

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Draw the sources and return the figure: see :func:`ngmca_ops.plot.sources`."""
        from ..plot import sources

        return sources(self, *args, **kwargs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to an ``.npz`` file, atomically. :func:`ngmca_ops.load` reads it back."""
        from ..io.saved_fit import save

        save(self, path)
