"""How the thresholds move over the iterations. A schedule is a list of phases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Phase:
    r"""A run of outer iterations over which the automatic thresholds fall to :math:`\kappa \sigma`.

    :math:`\sigma` is the noise level in the gradient, for each source and band. Override :meth:`threshold` for
    another law.

    Attributes
    ----------
    iterations
        The most iterations in this phase.
    sigmas
        :math:`\kappa`, the multiple of the noise at the end.
    start
        ``"peak"`` falls linearly from the largest entry of the gradient, as in the paper. A number falls
        geometrically from that multiple of the noise. None stays at ``sigmas``.
    fixed
        Freeze the thresholds and weights at the first iteration. This implies ``bounded``. The iterations then descend
        on one cost, which the history records.
    bounded
        Constrain the columns of A to a norm of at most 1, instead of normalising them after a free update. Only this
        update minimises the cost; the free one adds to the bias of the thresholds, but lets a random start travel.
    hold
        The names of the blocks that stay as they are, such as ``("A",)``.
    momentum
        Push A further along its last move by this fraction, below 1. It is not used in a fixed phase.
    tol
        End the phase once no component changes by more than this fraction in an iteration.
    """

    iterations: int
    sigmas: float = 1.0
    _: KW_ONLY
    start: float | Literal["peak"] | None = None
    fixed: bool = False
    bounded: bool = True
    hold: tuple[str, ...] = ()
    momentum: float = 0.0
    tol: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.iterations, int | np.integer) or self.iterations < 0:
            raise ValueError(f"a phase needs a whole, non-negative number of iterations, not {self.iterations!r}")
        if not 0 <= self.sigmas < np.inf:
            raise ValueError(f"sigmas must be finite and non-negative, not {self.sigmas}")
        if isinstance(self.hold, str):
            raise TypeError(f"hold is a tuple of names, such as ({self.hold!r},)")
        if not self.tol >= 0:
            raise ValueError(f"tol must be at least 0, not {self.tol}")
        if not 0 <= self.momentum < 1:
            raise ValueError(f"momentum must be at least 0 and below 1, not {self.momentum}")
        if self.start not in (None, "peak") and (isinstance(self.start, str) or not 0 < self.start < np.inf):
            raise ValueError(f"start is 'peak', a positive multiple of the noise, or None, not {self.start!r}")

    def __str__(self) -> str:
        changed = [f.name for f in fields(self)[2:] if getattr(self, f.name) != f.default]
        options = "".join(f", {name}={getattr(self, name)!r}" for name in changed)
        return f"{type(self).__name__}({self.iterations}, {self.sigmas:g}{options})"

    def threshold(self, progress: float, noise: np.ndarray, peak: float) -> np.ndarray:
        """Return the thresholds at ``progress``, which goes from 0 to 1 over the phase.

        ``peak`` is the largest entry of the gradient at the start of the phase.
        """
        final = self.sigmas * noise
        if self.start is None:
            return final
        if isinstance(self.start, str):
            return final + (1 - progress) * np.maximum(peak - final, 0)
        return self.start ** (1 - progress) * self.sigmas**progress * noise


def linear_schedule(iterations: int = 300, sigmas: float = 1.0) -> list[Phase]:
    """Return the paper's schedule: a linear decrease over 80% of the iterations, then fixed thresholds."""
    falling = round(0.8 * iterations)
    return [Phase(falling, sigmas, start="peak", bounded=False), Phase(iterations - falling, sigmas, fixed=True)]


def as_schedule(schedule: Phase | Sequence[Phase]) -> tuple[Phase, ...]:
    phases = tuple(schedule) if isinstance(schedule, Sequence) else (schedule,)
    if not all(isinstance(phase, Phase) for phase in phases):
        raise TypeError(f"a schedule is a list of Phase objects, such as linear_schedule(300), not {schedule!r}")
    if not sum(phase.iterations for phase in phases):
        raise ValueError("the schedule has no iterations")
    return phases
