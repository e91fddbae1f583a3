"""The duality gap, which bounds how far a cost is above the minimum."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._kernels.closed_form import ClosedForm
from ..losses.terms.operator import OperatorLeastSquares
from ..operators.optional import backward, forward
from .problem import Problem, squared_gain


def duality_gap(problem: Problem, x: np.ndarray, multipliers: Callable[[], list[np.ndarray] | None]) -> float | None:
    """Return the cost at the feasible point of ``x`` less the dual cost, or None if a conjugate is not known.

    It is summed as one Fenchel-Young gap ``g(z) + g*(y) - <y, z>`` for each function, so that no large terms cancel.
    """
    data, terms = problem.data, problem.terms
    if not (problem.convex and data.quadratic and problem.dictionary is None):
        return None
    x = problem.feasible(x)[0]
    if data.model.condition == math.inf:
        form = terms[0].prior._closed_form() if len(terms) == 1 and terms[0].operator is None else None
        is_lasso = isinstance(data, OperatorLeastSquares) and not problem.smooth
        return _lasso_gap(problem, x, form) if is_lasso and form is not None and form.radius == math.inf else None
    if not all(term.prior.exact_prox for term in terms) or (duals := multipliers()) is None:
        return None

    gap, imbalance = 0.0, problem.gradient(x)
    for term, y in zip(terms, duals, strict=True):
        # A prox gives a point z and a subgradient y there, at which g*(y) = <y, z> - g(z).
        image, step = forward(term.operator, x), squared_gain(term.operator) / data.model.curvatures.most
        z = term.prior.prox(image + step * y, step)
        y = y + (image - z) / step
        try:
            gap += term.prior.value(image) - term.prior.value(z) - float(np.vdot(y, image - z))
        except NotImplementedError:
            return None
        imbalance += backward(term.operator, y)
    gap += float(np.vdot(imbalance, data.model.solve(imbalance))) / 2
    return None if math.isnan(gap) else max(gap, 0.0)


def _lasso_gap(problem: Problem, x: np.ndarray, form: ClosedForm) -> float:
    """The dual point is the residual, shrunk until the conjugate of the prior is finite at its correlations."""
    slope = -problem.gradient(x)
    weight = np.broadcast_to(form.weight, x.shape)
    beyond = ((slope > weight) & (form.upper == math.inf)) | ((slope < -weight) & (form.lower == -math.inf))
    shrinkage = float(np.min(weight[beyond] / np.abs(slope[beyond]), initial=1.0))
    slope *= shrinkage

    def profit(point: float | np.ndarray) -> np.ndarray:
        return slope * point - weight * np.abs(point)

    corners = [c for c in (form.lower, min(max(0.0, form.lower), form.upper), form.upper) if math.isfinite(c)]
    conjugate = np.max([profit(corner) for corner in corners], axis=0)
    return max(float(np.sum(conjugate - profit(x))), 0.0) + (1 - shrinkage) ** 2 * problem.data.value(x)
