"""Exact minimisation over one component at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kernels.closed_form import sweep
from .._kernels.dense import mix, squared_norm
from .base import Solver, State
from .problem import Problem


class CoordinateDescent(Solver[State]):
    r"""Minimises :math:`f + g` for a prior that is a sum over the rows. For NMF this is known as HALS.

    .. math:: x_i \leftarrow \operatorname{prox}_{g_i / G_{ii}}\left(x_i - (G_i x - B_i) / G_{ii}\right),
              \qquad i = 1, \dots, r

    :math:`G` and :math:`B` are those of :class:`LeastSquares`.
    Each row gets its own step size, so sources of very different strength do not slow it.

    Parameters
    ----------
    sweeps
        The passes over the rows in one step. By default 12 where a compiled kernel knows the prox, else 3.
    **inner
        See :class:`Solver`.
    """

    inner_iterations = 1

    def __init__(self, *, sweeps: int | None = None, **inner: Any) -> None:
        super().__init__(**inner)
        if sweeps is not None and sweeps < 1:
            raise ValueError(f"sweeps must be at least 1, not {sweeps}")
        self.sweeps = sweeps

    def objection(self, problem: Problem) -> str | None:
        if not problem.data.uniform:
            return "its steps have no room for weights on the data"
        if problem.dictionary is not None or problem.smooth or len(problem.terms) != 1 or problem.terms[0].operator:
            return "it takes one non-smooth term, in the direct domain"
        prior = problem.terms[0].prior
        return None if prior.separable and prior.exact_prox else "it needs an exact prox that acts on each row alone"

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        return {f"row {i}": 1 / (float(curvature) or 1.0) for i, curvature in enumerate(problem.data.gram.diagonal())}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> State:
        self.check(problem)
        return State(problem.unknown(signal))

    def step(self, problem: Problem, state: State) -> State:
        G, B = problem.data.gram, problem.data.correlation
        g, x = problem.terms[0].prior, state.x.copy()
        if (form := g._closed_form()) is not None:
            sweep(x, G, B, form, self.sweeps or 12)
        else:
            rows = [g._row(i, x.ndim) for i in range(len(x))]
            for _ in range(self.sweeps or 3):
                for i, tau in enumerate(self.step_sizes(problem).values()):
                    row = slice(i, i + 1)
                    x[row] = rows[i].prox(x[row] - tau * (mix(G[row], x) - B[row]), tau)
        return State(x, residual=problem.relative(squared_norm(x, state.x), x))
