"""The terms ``g(K x)`` of a problem, each with the penalty or the step that a splitting method gives it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._kernels.closed_form import shrink
from .._kernels.dense import squared_norm
from ..losses.terms.misfit import Misfit
from ..operators import Operator
from ..operators.optional import backward, forward
from ..priors import Prior
from .problem import Term


def is_entrywise(prior: Prior) -> bool:
    """Whether the prox of ``prior`` can take another step at each entry."""
    return (form := prior._closed_form()) is not None and form.radius == np.inf


def has_exact_prox(prior: Prior) -> bool:
    """Whether a smooth prior, which need not have a prox, has one in closed form."""
    return prior.exact_prox and type(prior).prox is not Prior.prox


class Entrywise:
    """A prior that `is_entrywise`, with a prox that takes an array of steps."""

    def __init__(self, prior: Prior) -> None:
        self.form: Any = prior._closed_form()

    def prox(self, x: np.ndarray, tau: float | np.ndarray) -> np.ndarray:
        return shrink(x, self.form._replace(weight=self.form.weight * tau), 1.0)


class Split(NamedTuple):
    """A prior ``g`` on ``K x``. ``rho`` is its penalty in ADMM, or its dual step in a primal-dual method."""

    g: Any
    K: Operator | None
    rho: Any

    @staticmethod
    def of(term: Term, rho: float | np.ndarray) -> Split:
        return Split(Entrywise(term.prior) if isinstance(rho, np.ndarray) else term.prior, term.operator, rho)

    def apply(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return forward(self.K, x, out)

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        return backward(self.K, u)

    def zeros(self, x: np.ndarray) -> np.ndarray:
        return np.zeros(x.shape if self.K is None else (len(x), *self.K.dimsd), x.dtype)

    def squared_length(self, difference: np.ndarray) -> float:
        """Return the squared length of a difference between two values of ``K x``, in the units of x."""
        return squared_norm(difference) / (1.0 if self.K is None else self.K.norm() ** 2 or 1.0)


class LossSplit:
    """The loss as one more term, on the prediction ``M D x``, with its curvature for a penalty.

    That penalty makes the split exact for least squares, and close to Newton's method for other losses. The weights of
    the data define the inner product between predictions, so they appear in the adjoint and not in the prox.
    """

    def __init__(self, data: Misfit, dictionary: Operator | None) -> None:
        self.data, self.dictionary, self.rho = data, dictionary, data.curvature

    @property
    def g(self) -> LossSplit:
        return self

    def prox(self, point: np.ndarray, tau: np.ndarray) -> np.ndarray:
        return self.data.loss_prox(point, tau)

    def proxdual(self, point: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        return point - sigma * self.prox(point / sigma, 1 / sigma)

    def apply(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return forward(None, self.data.model.predict(forward(self.dictionary, x)), out)

    def adjoint(self, u: np.ndarray) -> np.ndarray:
        return backward(self.dictionary, self.data.model.back_project(self.data.weights * u))

    def zeros(self, x: np.ndarray) -> np.ndarray:
        return np.zeros_like(self.data.Y)

    def squared_length(self, difference: np.ndarray) -> float:
        model = self.data.model
        return float(np.vdot(model.weights * difference, difference)) / (float(model.diagonal.mean()) or 1.0)
