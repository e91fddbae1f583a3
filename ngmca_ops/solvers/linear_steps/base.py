"""What the ways to solve the x-update share: the splits, and their penalties."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...losses.terms.misfit import Misfit
from ...losses.terms.operator import OperatorLeastSquares
from ..problem import Problem, Term, squared_gain
from ..splits import LossSplit, Split, is_entrywise


class Stepped(NamedTuple):
    """What a step of ADMM gives, besides the multipliers. ``primal`` is the squared primal residual."""

    x: np.ndarray
    signal: np.ndarray
    z: Sequence[np.ndarray]
    primal: float


class LinearStep(ABC):
    """Minimises ``f(D x) + sum_i rho_i |K_i x - t_i|^2 / 2`` for targets ``t_i``. A loss is the last of the splits.

    With ``as_given``, every prior has the penalty ``rho``. Otherwise each split is measured in the units of the signal,
    so that the scale of its operator does not matter, and follows the curvature of each sample where it can. A long
    run gives ``factors`` to multiply the penalties of the `plain_splits` by.
    """

    def __init__(self, problem: Problem, rho: float, as_given: bool, factors: Sequence[float]) -> None:
        self.data, self.model, self.dictionary = problem.data, problem.data.model, problem.dictionary
        # What outlasts a change of the penalties. The whole cache holds this object, and would make a cycle.
        self.rho, self.kept = rho, problem.cache.setdefault("kept", {})
        self.terms = [*(problem.terms if as_given else problem.whole_terms), *problem.smooth_terms]
        # The squared length in the signal's units of a unit difference, in each split.
        self.shares = [self._share(term) for term in self.terms]
        self.splits: list[Any] = []
        for term, share in zip(self.terms, self.shares, strict=True):
            penalty: Any = rho * share
            if self._is_graded() and term.operator is None and self.on_signal(term) and is_entrywise(term.prior):
                penalty = penalty * self.model.grading
            self.splits.append(Split.of(term, rho if as_given else penalty))
        self.splits += self._loss_splits()
        for i, factor in enumerate(factors[: len(self.plain_splits)]):
            self.splits[i] = self.splits[i]._replace(rho=factor * self.splits[i].rho)
        self.penalties = [split.rho for split in self.splits]

    @property
    def plain_splits(self) -> list[Split]:
        """The splits whose penalties are not part of the Hessian of the data term."""
        return [split for split in self.splits if isinstance(split, Split)]

    def _loss_splits(self) -> Sequence[Split | LossSplit]:
        return [LossSplit(self.data, self.dictionary)] if isinstance(self.data, Misfit) else []

    def _is_graded(self) -> bool:
        return self.model.grading is not None

    @abstractmethod
    def solve(
        self, targets: Sequence[np.ndarray], near: np.ndarray, images: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the minimiser x and its signal D x, in new arrays.

        A method that solves for the change in x starts from ``near``, whose ``images`` are ``K_i near``.
        """

    def can_step_in_place(self, relaxation: float) -> bool:
        return True

    @abstractmethod
    def step_in_place(
        self, x: np.ndarray, signal: np.ndarray, z: Sequence[np.ndarray], u: Sequence[np.ndarray], relaxation: float
    ) -> Stepped:
        """Take a whole step of ADMM in few passes and with few new arrays. It updates ``u``, and may spoil ``z``."""

    def on_signal(self, term: Term) -> bool:
        """Whether a term acts on the signal D x, as opposed to the coefficients x."""
        return term.dictionary is self.dictionary

    def squared_length(self, i: int, difference: np.ndarray) -> float:
        """Return the squared length of a difference in split ``i``, in the units of the signal."""
        if i == len(self.terms):
            return self.splits[i].squared_length(difference)
        return self.shares[i] * float(np.vdot(difference, difference))

    def rescaled(
        self, u: Sequence[np.ndarray], rho: Sequence[float | np.ndarray], in_place: bool = False
    ) -> Sequence[np.ndarray]:
        """Return multipliers that were divided by the penalties ``rho``, divided by those of these splits instead."""
        return [
            u_i
            if old is split.rho or _same(old, split.rho)
            else np.multiply(u_i, old / split.rho, out=u_i if in_place else np.empty_like(u_i))
            for u_i, old, split in zip(u, rho, self.splits, strict=True)
        ]

    def _share(self, term: Term) -> float:
        if self.on_signal(term):
            return 1 / squared_gain(term.transform)
        return squared_gain(self.dictionary) / squared_gain(term.operator)


def has_uneven_operator(problem: Problem) -> bool:
    """Whether the data term is an operator under weights that differ, or that may come to.

    The curvature of a loss counts even while it is even: it is renewed, and a run must keep its kind of step.
    """
    model = problem.data.model
    return isinstance(model, OperatorLeastSquares) and (isinstance(problem.data, Misfit) or model.even_weight is None)


def _same(old: float | np.ndarray, new: float | np.ndarray) -> bool:
    return isinstance(old, float) and isinstance(new, float) and old == new
