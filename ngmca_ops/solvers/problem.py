"""A prior taken apart into the pieces that splitting algorithms work on."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._kernels.dense import squared_norm
from ..losses.least_squares import LeastSquares
from ..operators import Operator
from ..operators.optional import backward, chain, forward
from ..priors import Analysis, Prior, Synthesis, as_prior
from ..priors.calculus.sum import terms_of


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


class Problem:
    r"""A subproblem of the separation, convex if the prior is, in the form

    .. math:: \min_x f(D x) + \sum_j h_j(x) + \sum_i g_i(K_i x).

    The unknown :math:`x` is the signal itself, or its coefficients if the prior holds a :class:`Synthesis`.

    Parameters
    ----------
    data
        The data term :math:`f`.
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

    def __init__(self, data: LeastSquares, prior: Any) -> None:
        self.data = data
        self.prior = as_prior(prior)._on_shape(data.correlation.shape[1:])
        self.dictionary, terms = _take_apart(self.prior)
        self.terms = [term for term in terms if term.prior.lipschitz is None]
        self.smooth = [term.function for term in terms if term.prior.lipschitz is not None]

    @cached_property
    def functions(self) -> list[Prior]:
        """Each :math:`g_i(K_i \\cdot)` as one prior."""
        return [term.function for term in self.terms]

    @cached_property
    def lipschitz(self) -> float:
        """A Lipschitz constant of :meth:`gradient`."""
        gain = 1.0 if self.dictionary is None else self.dictionary.norm() ** 2
        return (gain * self.data.lipschitz + sum(h.lipschitz or 0.0 for h in self.smooth)) or 1.0

    def signal(self, x: np.ndarray) -> np.ndarray:
        """Return :math:`D x`."""
        return forward(self.dictionary, x)

    def unknown(self, signal: np.ndarray | None = None) -> np.ndarray:
        """Return a new value of the unknown whose :meth:`signal` is near ``signal``, by default zero."""
        like = self.data.correlation
        signal = np.zeros_like(like) if signal is None else np.array(signal, dtype=like.dtype, order="C")
        if signal.shape != like.shape:
            raise ValueError(f"the start has shape {signal.shape}, but the problem has shape {like.shape}")
        D = self.dictionary
        return signal if D is None else D.apply_adjoint(signal) / (D.norm() ** 2 or 1.0)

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

    def relative(self, squared_change: float, x: np.ndarray) -> float:
        """Return a change as a fraction of the size of ``x``, so that stopping does not depend on the data's units."""
        # The floor serves problems whose solution is zero.
        size = max(squared_norm(x), 1e-6 * self._squared_first_step)
        return math.sqrt(squared_change / (size or 1.0))

    @cached_property
    def _squared_first_step(self) -> float:
        return squared_norm(self.data.correlation) / (self.data.gram.trace() ** 2 or 1.0)


def _take_apart(prior: Prior) -> tuple[Operator | None, list[Term]]:
    """Return the dictionary and the terms. The first synthesis prior sets the unknown; another keeps its own prox."""
    summands = list(terms_of(prior))
    dictionary: Operator | None = None
    terms: list[Term] = []
    for place, summand in enumerate(summands):
        if isinstance(summand, Synthesis):
            inner_dictionary, terms = _take_apart(summand.prior)
            dictionary = chain(summand.dictionary, inner_dictionary)
            del summands[place]
            break
    return dictionary, terms + [Term(g, K, dictionary) for summand in summands for g, K in _unwrap(summand, None)]


def _unwrap(prior: Prior, transform: Operator | None) -> list[tuple[Prior, Operator | None]]:
    if not isinstance(prior, Analysis):
        return [(prior, transform)]
    return [pair for inner in terms_of(prior.prior) for pair in _unwrap(inner, chain(prior.transform, transform))]
