"""What ``solve`` returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..solvers.convergence import WarmStart


class _OnDemand:
    """A field that may be given as a function, which is called when the field is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, solution: Solution | None, owner: type | None = None) -> float | None:
        if solution is None:
            return None  # the default
        if callable(value := vars(solution)[self.name]):
            value = vars(solution)[self.name] = value()
        return value

    def __set__(self, solution: Solution, value: Callable[[], float | None] | float | None) -> None:
        vars(solution)[self.name] = value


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
    # These three can take as long as the solution itself.
    cost: _OnDemand = _OnDemand()
    gap: _OnDemand = _OnDemand()
    noise: _OnDemand = _OnDemand()
    coefficients: np.ndarray | None = None
    settings: dict[str, str] = field(default_factory=dict)
    # What ``solve(start=)`` goes on from.
    _warm_start: WarmStart | None = None

    @property
    def converged(self) -> bool:
        """Whether the minimum was reached."""
        return self.stop_reason == "converged"

    def _with(self, **changes: Any) -> Solution:
        """Do as ``dataclasses.replace``, without working out what nobody has asked for."""
        return Solution(**vars(self) | changes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in vars(self)}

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
