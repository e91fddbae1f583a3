"""Exact minimisation over one component at a time."""

from __future__ import annotations

from typing import Any, Unpack, cast

import numpy as np

from .._kernels.closed_form import sweep
from .._kernels.dense import squared_norm
from ..losses import LeastSquares
from ..losses.terms.base import typical
from ..support.overrides import shortcut
from .base import Inner, Solver, State
from .problem import Problem
from .splits import Entrywise, is_entrywise
from .working_set import column_energies, has_matrix, working_set_step


class CoordinateDescent(Solver[State]):
    r"""Minimises least squares plus a prior :math:`g` that is a sum over the rows. For NMF this is known as HALS.

    .. math:: x_i \leftarrow \operatorname{prox}_{g_i / G_{ii}}\left(x_i - (G_i x - B_i) / G_{ii}\right),
              \qquad i = 1, \dots, r

    :math:`G` and :math:`B` are those of :class:`LeastSquares`. Each row gets its own step size, so sources of very
    different strength do not slow it. With weights on the data each sample has a :math:`G` of its own, and the prior
    must then be made of l1 and bounds.

    In :func:`solve` with a dense or sparse matrix, the :math:`x_i` are single entries, and the prior is made of l1 and
    bounds. A step then sweeps over a working set only: the entries in use, and as many again that most want to move.
    It ends with a Newton step on those in use, so that the result is exact once they are the right ones.

    Parameters
    ----------
    sweeps
        The passes over the rows in one step. By default 12 where a compiled kernel knows the prox, else 3. A working
        set gets 30.
    **inner
        See :class:`Solver`.
    """

    inner_iterations = 1

    def __init__(self, *, sweeps: int | None = None, **inner: Unpack[Inner]) -> None:
        super().__init__(**inner)
        if sweeps is not None and sweeps < 1:
            raise ValueError(f"sweeps must be at least 1, not {sweeps}")
        self.sweeps = sweeps

    def objection(self, problem: Problem) -> str | None:
        if not ((isinstance(problem.data, LeastSquares) and problem.data.quadratic) or has_matrix(problem)):
            return "its steps are those of least squares with a matrix"
        if problem.dictionary is not None or problem.smooth or len(problem.terms) != 1 or problem.terms[0].operator:
            return "it takes one non-smooth term, in the direct domain"
        prior = problem.terms[0].prior
        if not (problem.data.uniform or is_entrywise(prior)):
            return "with weights on the data, or for one signal, it takes only l1 and bounds"
        is_exact = prior._confirmed("separable") and prior.exact_prox
        return None if is_exact else "it needs an exact prox that acts on each row alone"

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        if has_matrix(problem):
            return {"typical entry": 1 / typical(column_energies(problem))}
        return {f"row {i}": 1 / (float(row.max()) or 1.0) for i, row in enumerate(problem.data.model.diagonal)}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> State:
        self.check(problem)
        return State(problem.unknown(signal))

    def step(self, problem: Problem, state: State) -> State:
        if has_matrix(problem):
            x = working_set_step(problem, state.x, self.sweeps)
            return State(x, residual=problem.relative(squared_norm(x, state.x), x))
        f, x = cast(LeastSquares, problem.data), state.x.copy()
        rows = self._rows(problem)

        for _ in range(self._sweeps(problem)):
            for i, (g_i, tau_i) in enumerate(rows):  # tau_i is 1 / G_ii
                x[i : i + 1] = g_i.prox(x[i : i + 1] - tau_i * f.row_gradient(x, i), tau_i)

        return State(x, residual=problem.relative(squared_norm(x, state.x), x))

    @shortcut
    def _step_in_place(self, problem: Problem, state: State) -> State:
        f, form = cast(LeastSquares, problem.data), problem.terms[0].prior._closed_form()
        if form is None or not f.uniform:
            return self.step(problem, state)
        x = state.x.copy()
        sweep(x, f.gram, f.correlation, form, self.sweeps or 12)
        return State(x, residual=problem.relative(squared_norm(x, state.x), x))

    def _sweeps(self, problem: Problem) -> int:
        return self.sweeps or (3 if problem.terms[0].prior._closed_form() is None else 12)

    def _rows(self, problem: Problem) -> list[tuple[Any, float | np.ndarray]]:
        """Return the prior and the step size of each row."""
        f, g = problem.data.model, problem.terms[0].prior
        rows = [g._row(i, len(f.shape)) for i in range(f.shape[0])]
        if f.uniform:
            return list(zip(rows, self.step_sizes(problem).values(), strict=True))
        steps = 1 / np.where(f.diagonal > 0, f.diagonal, f.curvatures.most)
        return [(Entrywise(row), steps[i : i + 1]) for i, row in enumerate(rows)]
