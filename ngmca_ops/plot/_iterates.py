"""The path of a solver over the level lines of a problem in two variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..operators.optional import forward
from ..solvers import Problem, Solver, choose_solver
from ..solvers.convergence import Minimisation
from .figure import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = 81
_LEVELS = 14


def iterates(
    problem: Problem,
    solvers: Solver[Any] | Sequence[Solver[Any]] | Mapping[str, Solver[Any]] | None = None,
    start: ArrayLike | None = None,
    steps: int = 20,
) -> Figure:
    """Draw the iterates of solvers over the level lines of the cost, for a problem whose unknown has two entries.

    Points that break a constraint are shaded, and a star marks the minimum.

    Parameters
    ----------
    problem
        Such as ``Problem(LeastSquares.of(Y, A), prior)``, with two columns in A and one in Y.
    solvers
        One solver, several, or a dictionary of them by the names for the legend. By default, the automatic choice.
    start
        The two entries of the first signal. By default they are zero.
    steps
        How many steps each solver takes.
    """
    like = problem.unknown()
    if like.size != 2:
        raise ValueError(f"level lines need an unknown of two entries, and this one has shape {like.shape}")
    if start is not None and np.size(start) != np.prod(problem.data.shape):
        raise ValueError(f"start must have as many entries as the signal, not shape {np.shape(start)}")
    signal = None if start is None else np.reshape(start, problem.data.shape)
    solvers = choose_solver(problem).solver if solvers is None else solvers
    if isinstance(solvers, Mapping):
        named = list(solvers.items())
    else:
        named = [(repr(solver), solver) for solver in ([solvers] if isinstance(solvers, Solver) else solvers)]
    paths = [_path(problem, solver, signal, steps) for _, solver in named]

    run = Minimisation(problem, None, signal)
    run.finish(2000, 1e-6)
    best = run.result()[0].ravel()
    points = np.vstack([best, *paths])
    centre, reach = (points.min(axis=0) + points.max(axis=0)) / 2, 0.6 * np.ptp(points, axis=0).max() or 1.0
    across, up = (np.linspace(middle - reach, middle + reach, _GRID) for middle in centre)
    grid = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, *like.shape).astype(like.dtype)
    cost = np.reshape([problem.cost(x) for x in grid], (_GRID, _GRID))
    barred = np.reshape([_breaks_a_constraint(problem, x) for x in grid], cost.shape) | ~np.isfinite(cost)

    figure = new_figure(6.4, 6.2)
    panel = figure.add_subplot(xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
    if barred.any():
        panel.contourf(across, up, barred, levels=[0.5, 1.5], colors=["0.92"])
    if not barred.all():
        # Each ring then encloses a little more area than the last, whatever the steepness of the cost.
        levels = np.unique(np.quantile(cost[~barred], np.linspace(0.03, 0.97, _LEVELS) ** 2))
        panel.contour(
            across, up, np.ma.masked_where(barred, cost), levels, colors="0.65", linewidths=0.8, linestyles="-"
        )
    lines = [panel.plot(*path.T, "o-", markersize=3.5, lw=1.2)[0] for path in paths]
    lines += panel.plot(*best, "k*", markersize=12)
    legend = figure.legend(lines, [*(name for name, _ in named), "minimum"], loc="outside lower center", ncols=2)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _path(problem: Problem, solver: Solver[Any], signal: np.ndarray | None, steps: int) -> np.ndarray:
    first = solver.start(problem, signal)
    path = [first.x.flatten()]
    solver.solve(problem, first, iterations=steps, tol=-1, callback=lambda state: path.append(state.x.flatten()))
    return np.array(path)


def _breaks_a_constraint(problem: Problem, x: np.ndarray) -> bool:
    return any(term.prior.value(forward(term.operator, x)) == np.inf for term in problem.terms)
