"""The step of coordinate descent for a lasso: least squares with a matrix, plus l1 and bounds."""

from __future__ import annotations

from typing import cast

import numpy as np
import scipy.sparse

from .._kernels.closed_form import ClosedForm, shrink
from .._kernels.columns import descend
from ..losses.terms.base import typical
from ..losses.terms.operator import OperatorLeastSquares
from .newton import BoxedQuadratic, newton_in_box
from .problem import Problem

_SMALLEST_SET = 100
_SWEEPS = 30
_ROUNDING = 64 * np.finfo(float).eps


def has_matrix(problem: Problem) -> bool:
    """Whether the data term is least squares for one signal, with a matrix whose columns can be read."""
    return isinstance(problem.data, OperatorLeastSquares) and problem.data.has_matrix


def working_set_step(problem: Problem, start: np.ndarray, sweeps: int | None) -> np.ndarray:
    """Return a better point, having worked only on the entries that are in use and on those that most want to be."""
    f, g = cast(OperatorLeastSquares, problem.data), cast(ClosedForm, problem.terms[0].prior._closed_form())
    g = g._replace(weight=np.broadcast_to(g.weight, start.shape).astype(float).ravel())
    M, x, energies = f.matrix, start.astype(float).ravel(), column_energies(problem)
    residual = M[:, (nonzero := np.flatnonzero(x))] @ x[nonzero] - (np.sqrt(f.weights, dtype=float) * f.Y).ravel()
    slope = M.T @ residual

    # An entry wants to move as far as an update of it alone would take it.
    wish = np.abs(shrink(x - slope / energies, g._replace(weight=g.weight / energies), 1.0) - x) * np.sqrt(energies)
    if wish.max() <= _ROUNDING * np.max(np.abs(x) * np.sqrt(energies)):
        return start
    wish[used := _is_free(x, g)] = np.inf
    size = min(max(2 * int(used.sum()), _SMALLEST_SET), int(np.count_nonzero(wish)))
    chosen = np.sort(np.argpartition(wish, -size)[-size:])

    columns = M[:, chosen]
    g, part, energies = g._replace(weight=cast(np.ndarray, g.weight)[chosen]), x[chosen], energies[chosen]
    descend(columns, energies, g, part, residual, sweeps or _SWEEPS)

    # Between the kinks of the prior the cost is quadratic. Newton's method does at once what would take many sweeps.
    if (free := np.flatnonzero(_is_free(part, g))).size:
        tilt = cast(np.ndarray, g.weight)[free] * np.sign(part[free])
        lower, upper = np.where(tilt > 0, max(g.lower, 0), g.lower), np.where(tilt < 0, min(g.upper, 0), g.upper)
        part[free] = newton_in_box(
            BoxedQuadratic(columns[:, free], energies[free], tilt, lower, upper), part[free], residual
        )
    x[chosen] = part
    return x.reshape(start.shape).astype(start.dtype)


def column_energies(problem: Problem) -> np.ndarray:
    """Return the squared norm of each column. One that is zero gets a typical value, so that the prior acts there."""
    if "energies" not in problem.cache:
        M = cast(OperatorLeastSquares, problem.data).matrix
        energies = (M**2).sum(axis=0) if scipy.sparse.issparse(M) else np.einsum("ij,ij->j", M, M)
        problem.cache["energies"] = np.where(energies > 0, energies, typical(energies))
    return problem.cache["energies"]


def _is_free(x: np.ndarray, g: ClosedForm) -> np.ndarray:
    """Tell which entries are at no kink of the prior."""
    return (g.lower < x) & (x < g.upper) & ((x != 0) | (g.weight == 0))
