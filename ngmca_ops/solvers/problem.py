"""A prior taken apart into the pieces that splitting algorithms work on."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._kernels.dense import squared_norm
from ..losses import DataTerm
from ..operators import Operator
from ..operators.optional import backward, chain, forward
from ..priors import Analysis, Prior, Synthesis, as_prior
from ..priors.base import PriorLike
from ..priors.calculus.sum import terms_of
from ..support.overrides import acts_as

NO_GRADIENT = "the gradient of the loss has no Lipschitz constant"


class Term(NamedTuple):
    """One summand ``prior(transform(dictionary(x)))`` of a problem, where None stands for the identity."""

    prior: Prior
    transform: Operator | None = None
    dictionary: Operator | None = None

    @property
    def operator(self) -> Operator | None:
        """The whole map from the unknown to the argument of the prior."""
        return chain(self.transform, self.dictionary)

    @property
    def function(self) -> Prior:
        """The summand as one prior on the unknown."""
        return self.prior if self.operator is None else Analysis(self.prior, self.operator)

    def on_coefficients(self, slope: np.ndarray) -> np.ndarray:
        """Solve ``K^T y = slope``, where K has ``K K^T = c I`` or takes the differences along a line."""
        K = self.operator
        return -slope.cumsum(axis=-1) if K and not K.cogram_scale else forward(K, slope) / squared_gain(K)


class Problem:
    r"""A subproblem of the separation, convex if the prior is, in the form

    .. math:: \min_x f(D x) + \sum_j h_j(x) + \sum_i g_i(K_i x).

    The unknown :math:`x` is the signal itself, or its coefficients if the prior holds a :class:`Synthesis`.

    Parameters
    ----------
    data
        The data term :math:`f`: a :class:`LeastSquares`, or what :func:`data_term` returns.
    prior
        A prior whose weights are all numbers.

    Attributes
    ----------
    data, prior
        As given.
    dictionary
        :math:`D`, or None for the identity.
    smooth
        The priors :math:`h_j`, which are used through their gradients.
    terms
        One for each :math:`g_i`, which is its ``prior`` and is used through its prox. Its ``operator`` is :math:`K_i`,
        or None for the identity.
    """

    def __init__(self, data: DataTerm, prior: PriorLike) -> None:
        if not isinstance(data, DataTerm):
            raise TypeError(f"a Problem takes LeastSquares.of(Y, A) or data_term(loss, A, Y), not {data!r}")
        self.data = data
        self.prior = as_prior(prior)._on_shape(data.shape[1:])
        self.dictionary, terms = _take_apart(self.prior)
        self.terms: list[Term] = []
        self.smooth_terms: list[Term] = []
        for term in terms:
            (self.terms if term.prior._smoothness() is None else self.smooth_terms).append(term)
        self.smooth = [term.function for term in self.smooth_terms]
        self.convex = data.convex and self.prior.convex
        # Where a solver may keep what it has worked out for this problem, such as a factorisation.
        self.cache: dict[Any, Any] = {}

    @cached_property
    def functions(self) -> list[Prior]:
        """Each :math:`g_i(K_i \\cdot)` as one prior."""
        return [term.function for term in self.terms]

    @cached_property
    def whole_terms(self) -> list[Term]:
        """The :attr:`terms`, where a prior and a transform that is no frame count as one if that has an exact prox.

        :meta private:
        """
        return [
            Term(g, None, term.dictionary)
            if (K := term.transform) and not K.cogram_scale and (g := Analysis(term.prior, K)).exact_prox
            else term
            for term in self.terms
        ]

    @cached_property
    def lipschitz(self) -> float:
        """A Lipschitz constant of :meth:`gradient`."""
        if self.data.lipschitz is None:
            raise ValueError(f"no step size suits a gradient method: {NO_GRADIENT}. ADMM and ChambollePock take it")
        return (squared_gain(self.dictionary) * self.data.lipschitz + self.smooth_lipschitz) or 1.0

    @property
    def smooth_lipschitz(self) -> float:
        return sum(h.lipschitz or 0.0 for h in self.smooth)

    def signal(self, x: np.ndarray) -> np.ndarray:
        """Return :math:`D x`."""
        return forward(self.dictionary, x)

    def unknown(self, signal: np.ndarray | None = None) -> np.ndarray:
        """Return a new value of the unknown whose :meth:`signal` is near ``signal``, by default zero."""
        like = self.data
        signal = np.zeros(like.shape, like.dtype) if signal is None else np.array(signal, dtype=like.dtype, order="C")
        if signal.shape != like.shape:
            raise ValueError(f"the start has shape {signal.shape}, but the problem has shape {like.shape}")
        D = self.dictionary
        return signal if D is None else D.apply_adjoint(signal) / squared_gain(D)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Return the gradient of :math:`f(D x) + \\sum_j h_j(x)`, as a new array."""
        gradient = backward(self.dictionary, self.data.gradient(self.signal(x)))
        for h in self.smooth:
            gradient += h.grad(x)
        return gradient

    def feasible(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the unknown and its signal, each projected on the constraints that bear on it.

        The iterates of splitting algorithms meet the constraints only in the limit.
        """
        if self.dictionary is None:
            x = self.prior.project(x)
            return x, x
        for term in self.terms:
            if term.operator is None:
                x = term.prior.project(x)
        return x, self.prior.project(self.signal(x))

    def cost(self, x: np.ndarray) -> float:
        """Return the objective at ``x``, with the constraints left out: iterates meet them only in the limit."""
        return self.data.value(self.signal(x)) + self.penalty(x)

    def penalty(self, x: np.ndarray) -> float:
        """Return the share of the priors in :meth:`cost`."""
        smooth = sum(h.value(x) for h in self.smooth)
        return smooth + sum(t.prior.value(t.prior.project(forward(t.operator, x))) for t in self.terms)

    def on_coefficients(self, slopes: list[np.ndarray]) -> list[np.ndarray]:
        """Turn a subgradient of each of :attr:`functions`, whose proxes are exact, into one of its prior.

        :meta private:
        """
        return [term.on_coefficients(slope) for term, slope in zip(self.terms, slopes, strict=True)]

    def relative(self, squared_change: float, x: np.ndarray) -> float:
        """Return a change as a fraction of the size of ``x``, so that stopping does not depend on the data's units."""
        # The floor serves problems whose solution is zero.
        size = max(squared_norm(x), 1e-6 * self.data.model.squared_first_step)
        return math.sqrt(squared_change / (size or 1.0)) if math.isfinite(size + squared_change) else math.nan

    def residuals(self, primal: float, dual: float, x: np.ndarray) -> dict[str, Any]:
        """Return the three residuals of a :class:`State`, from the squares of the primal and the dual one."""
        unit = self.relative(1.0, x) if math.isfinite(primal + dual) else math.nan
        primal, dual = unit * math.sqrt(primal), unit * math.sqrt(dual)
        return {"residual": math.hypot(primal, dual), "primal_residual": primal, "dual_residual": dual}


def squared_gain(operator: Operator | None) -> float:
    """Return the squared norm of an operator, or 1 for the identity and for zero."""
    return 1.0 if operator is None else operator.norm() ** 2 or 1.0


def _take_apart(prior: Prior) -> tuple[Operator | None, list[Term]]:
    """Return the dictionary and the terms. The first synthesis prior sets the unknown; another keeps its own prox."""
    summands = list(terms_of(prior))
    dictionary: Operator | None = None
    terms: list[Term] = []
    for place, summand in enumerate(summands):
        if acts_as(summand, Synthesis):
            inner_dictionary, terms = _take_apart(summand.prior)
            dictionary = chain(summand.dictionary, inner_dictionary)
            del summands[place]
            break
    return dictionary, terms + [Term(g, K, dictionary) for summand in summands for g, K in _unwrap(summand, None)]


def _unwrap(prior: Prior, transform: Operator | None) -> list[tuple[Prior, Operator | None]]:
    if not acts_as(prior, Analysis):
        return [(prior, transform)]
    return [pair for inner in terms_of(prior.prior) for pair in _unwrap(inner, chain(prior.transform, transform))]
