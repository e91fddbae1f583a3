"""What ``solve`` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..solvers.convergence import WarmStart


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of :func:`solve`. Printing it gives a summary.

    Attributes
    ----------
    x
        The signal or image. It meets the constraints exactly where they can be projected on.
    stop_reason
        ``"converged"``, ``"iterations"``, ``"callback"`` or ``"interrupted"``.
    residuals, primal_residuals, dual_residuals
        Those of the solver's :class:`State` after each step. The last two are NaN for a solver with no dual variables.
    cost
        The objective at the result, or None if the prior has no value.
    gap
        The duality gap, which bounds how far the cost is above the minimum, or None: see :meth:`Solver.gap`.
    noise
        The standard deviation of the noise in b, as given or estimated. It is None if the data do not show it.
    coefficients
        With a synthesis prior, the coefficients that build x. Otherwise None.
    settings
        The prior, the loss and the solver, in words.
    """

    x: np.ndarray
    stop_reason: str
    residuals: np.ndarray
    primal_residuals: np.ndarray
    dual_residuals: np.ndarray
    cost: float | None = None
    gap: float | None = None
    noise: float | None = None
    coefficients: np.ndarray | None = None
    settings: dict[str, str] = field(default_factory=dict)
    # What ``solve(start=)`` goes on from.
    _warm_start: WarmStart | None = None

    @property
    def converged(self) -> bool:
        """Whether the minimum was reached."""
        return self.stop_reason == "converged"

    def __repr__(self) -> str:
        figures = {"cost": self.cost, "duality gap": self.gap, "noise": self.noise}
        if len(self.residuals):
            figures |= {"primal residual": self.primal_residuals[-1], "dual residual": self.dual_residuals[-1]}
        lines = [
            f"Solution of {' x '.join(map(str, self.x.shape))} samples",
            f"  stopped: {self.stop_reason}, after {len(self.residuals)} iterations",
            *(f"  {name}: {value:.4g}" for name, value in figures.items() if value is not None and not np.isnan(value)),
        ]
        return "\n".join(lines + [f"  {name}: {value}" for name, value in self.settings.items()])
