"""Finding out which part of a problem is at fault."""

from __future__ import annotations

import numpy as np

from ..losses.terms.misfit import Misfit
from ..losses.terms.operator import OperatorLeastSquares
from ..operators import Convolution, FiniteDifference, Identity, Operator, UndecimatedWavelet
from ..operators.foreign import Matrix, Reshaped
from ..operators.optional import forward
from ..priors import Penalty
from .problem import Problem


class DivergenceError(ArithmeticError):
    """The iterates became infinite or NaN. The message names the likely cause."""


def find_fault(problem: Problem) -> str | None:
    """Try each operator and prior on harmless input, and describe the first that misbehaves."""
    rng = np.random.default_rng(0)
    data = problem.data
    operators = [problem.dictionary, *(term.transform for term in problem.terms)]
    if isinstance(data.model, OperatorLeastSquares):
        operators.append(data.model.K)
    for operator in filter(None, operators):
        if not _needs_no_trial(operator) and (fault := _operator_fault(operator, rng)):
            return f"the operator {operator!r} {fault}"
    D = problem.dictionary
    x = np.broadcast_to(np.zeros((), data.dtype), data.shape if D is None else (data.shape[0], *D.dims))
    if problem.smooth or any(term.prior._closed_form() is None for term in problem.terms):
        x = problem.unknown(data.model.correlation / (data.model.curvatures.most or 1.0))
    if isinstance(data, Misfit) and (fault := _loss_fault(data)):
        return f"the loss {data.loss!r} {fault}"
    for term in problem.terms:
        if term.prior._closed_form() is not None:
            # Our own kernels need no trial, but they do need weights that fit.
            like = np.broadcast_to(x.flat[0], x.shape if term.operator is None else (len(x), *term.operator.dimsd))
            for leaf, _ in term.prior._leaves():
                if isinstance(leaf, Penalty):
                    leaf.weight_for(like)
            continue
        point = forward(term.operator, x)
        result = term.prior.prox(point.copy(), 1 / (problem.data.model.curvatures.most or 1.0))
        if np.shape(result) != point.shape:
            return f"the prior {term.prior} returned shape {np.shape(result)} for an input of shape {point.shape}"
        if not np.isfinite(result).all():
            return f"the prior {term.prior} returned NaN or infinity"
    for smooth in problem.smooth:
        gradient = smooth.grad(x)
        if np.shape(gradient) != x.shape or not np.isfinite(gradient).all():
            return f"the gradient of {smooth} holds NaN or infinity, or has the wrong shape"
    return None


def find_culprit(problem: Problem) -> str:
    """Describe why a solver may have diverged on ``problem``."""
    if not (np.isfinite(problem.data.model.correlation).all() and np.isfinite(problem.data.model.diagonal).all()):
        return "the data term holds NaN or infinity"
    with np.errstate(all="ignore"):
        fault = find_fault(problem)
    return fault or f"a step size is too large, or a prox in {problem.prior} is wrong (check_prior tests it)"


def _loss_fault(data: Misfit) -> str | None:
    point = data.Y + (np.abs(data.Y).mean() or 1)
    if (shape := np.shape(data.loss.value(point, data.Y))) != point.shape:
        return f"returned a value of shape {shape}, where one for each entry is needed: leave the sum out"
    if not np.isfinite(data.loss_prox(point, 1 / data.curvature)).all():
        return "returned NaN or infinity (check_loss tests it)"
    return None


def _needs_no_trial(operator: Operator) -> bool:
    """Whether an operator is wholly ours. On large data its trial would take a noticeable part of the run."""
    if type(operator) is Reshaped:
        return _needs_no_trial(operator.operator)
    return type(operator) in (Convolution, FiniteDifference, Identity, Matrix, UndecimatedWavelet)


def _operator_fault(operator: Operator, rng: np.random.Generator) -> str | None:
    x = rng.standard_normal(operator.dims)
    image = operator.apply(x)
    back = operator.apply_adjoint(image)
    if not (np.isfinite(image).all() and np.isfinite(back).all()):
        return "returned NaN or infinity"
    if not np.isclose(np.vdot(image, image), np.vdot(x, back), rtol=1e-3, atol=0):
        return "has an adjoint that does not match it (check_operator tests it)"
    if np.linalg.norm(back) > 1.001 * operator.norm() * np.linalg.norm(image):
        return "has a larger norm than it states (check_operator tests it)"
    scale = operator.gram_scale
    if scale is not None and np.linalg.norm(back - scale * x) > 1e-3 * np.linalg.norm(back):
        return "is not the tight frame that it claims to be (check_operator tests it)"
    return None
