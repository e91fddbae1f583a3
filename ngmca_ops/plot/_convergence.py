"""The course of the iterations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..results.fit import Fit
from ..results.solution import Solution
from .figure import caption, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def convergence(fit: Fit | Solution) -> Figure:
    """Draw the misfit, the change, the thresholds and the cost of each iteration, as far as the fit recorded them.

    Dotted lines part the phases of the schedule, and there is one line of thresholds for each source.
    :class:`~ngmca_ops.History` defines the four quantities. For a result of :func:`~ngmca_ops.solve`, draw the primal
    and the dual residual of each step, or the one residual of a solver with no dual variables.
    """
    if isinstance(fit, Solution):
        return _residuals(fit)
    history = fit.history
    recorded = {
        "misfit": history.misfit,
        "relative change": history.change,
        "thresholds": history.thresholds if history.thresholds.any() else np.zeros(0),
        "cost": history.cost,
    }
    recorded = {name: values for name, values in recorded.items() if np.isfinite(values).any()}
    if not recorded:
        raise ValueError("this fit recorded no iterations, so there is nothing to draw")

    rows, columns = (2, 2) if len(recorded) == 4 else (1, len(recorded))
    figure = new_figure(2 + 3.3 * columns, 0.6 + 2.6 * rows)
    for place, (name, values) in enumerate(recorded.items(), start=1):
        panel = figure.add_subplot(rows, columns, place)
        panel.plot(np.arange(1, len(values) + 1), values, lw=1.2, marker="." if len(values) <= 12 else "")
        positive = values[(values > 0) & np.isfinite(values)]
        if positive.size and positive.max() > 10 * positive.min() and not (values < 0).any():
            panel.set_yscale("log", nonpositive="mask")
        elif name == "thresholds":  # or constant ones would be magnified until they seem to vary
            panel.set_ylim(0, 1.1 * values.max())
        if len(values) == len(history.phase):
            for last in np.flatnonzero(np.diff(history.phase)):
                panel.axvline(last + 1.5, color="0.5", ls=":", lw=1)
        is_partial = name == "cost" and len(values) < len(history)
        panel.set_xlabel("iteration with fixed thresholds" if is_partial else "iteration")
        panel.locator_params(axis="x", integer=True, min_n_ticks=1)
        panel.spines[["top", "right"]].set_visible(False)
        caption(panel, name)
    return figure


def _residuals(solution: Solution) -> Figure:
    curves = {"primal residual": solution.primal_residuals, "dual residual": solution.dual_residuals}
    if np.isnan(solution.primal_residuals).any():
        curves = {"residual": solution.residuals} | curves
    curves = {name: values for name, values in curves.items() if np.isfinite(values).any()}
    if not curves:
        raise ValueError("this solution recorded no residuals, so there is nothing to draw")
    figure = new_figure(6, 3.6)
    panel = figure.add_subplot(xlabel="iteration")
    for name, values in curves.items():
        panel.plot(np.arange(1, len(values) + 1), values, lw=1.2, label=name, marker="." if len(values) <= 12 else "")
    if (solution.residuals > 0).any():
        panel.set_yscale("log", nonpositive="mask")
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend()
    return figure
