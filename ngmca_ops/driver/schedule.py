"""How the thresholds move over the iterations. A schedule is a list of phases."""

from __future__ import annotations

from collections.abc import Callable, Sequence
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
        Where the thresholds begin. With ``"peak"`` they fall linearly from the largest entry of the gradient, as in the
        paper. With a number they fall geometrically from that multiple of the noise. With None they stay at ``sigmas``.
    fixed
        Keep the thresholds and the weights of any reweighting as they are at the first iteration. This implies
        ``bounded``. Every update then lowers one and the same cost, which the history records.
    bounded
        A fit could shrink its penalty on S at no cost, by making S small and A large. With True, the update of A
        prevents that by keeping its columns to a norm of at most 1, and so truly minimises the cost. With False, A is
        updated freely and normalised afterwards. That biases the result, but lets a random start move further.
    hold
        The names of the blocks that stay as they are, such as ``("A",)``.
    momentum
        A fraction below 1. Before each iteration, A moves on by that fraction of its last change, and the sources are
        recombined so that the product ``A S`` stays nearly the same. This saves iterations when A drifts slowly in
        one direction. It is not used in a fixed phase.
    tol
        End the phase once no component changes by more than this fraction in an iteration. With weights or a loss, one
        more iteration, with ten times the steps of the solvers, must then change the misfit by no more than it either.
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

    def _law(self, progress: float, noise: np.ndarray, peak: Callable[[], float]) -> np.ndarray:
        # Finding the peak takes a transform, which the built-in law needs only to start from there.
        needs_peak = self.start == "peak" or type(self).threshold is not Phase.threshold
        return self.threshold(progress, noise, peak() if needs_peak else 0.0)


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
