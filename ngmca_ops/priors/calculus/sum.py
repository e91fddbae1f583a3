"""Sums of priors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...operators import Operator
from ...support.overrides import acts_as, shortcut
from .._inner_iteration import fixed_point
from ..base import Prior, PriorLike, as_float, check_step
from ..calibration import Calibration
from ..foreign import as_prior

_MOST_ROUNDS = 1000


class Sum(Prior):
    r"""What ``g + h`` returns when the two have no joint closed form.

    Solvers take its :attr:`terms` one by one. Its own prox is the true prox of the sum, found by the parallel form of
    Dykstra's iteration.
    """

    exact_prox = False

    def __init__(self, terms: Sequence[Prior]) -> None:
        self.terms = tuple(terms)
        self.convex = all(term.convex for term in terms)
        self.separable = all(term._confirmed("separable") for term in terms)
        self._precedence = max(term._precedence for term in terms)

    def value(self, x: np.ndarray) -> float:
        return sum(term.value(x) for term in self.terms)

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x, count = check_step(tau), as_float(x), len(self.terms)

        def proxes(points: np.ndarray) -> np.ndarray:
            return np.array([term.prox(point, count * tau) for term, point in zip(self.terms, points, strict=True)])

        def step(points: np.ndarray) -> np.ndarray:
            results = proxes(points)
            return points + results.mean(axis=0) - results

        points = fixed_point(step, np.array([x] * count), self, accelerate=self.convex)
        return self.project(proxes(points).mean(axis=0))

    def project(self, x: np.ndarray) -> np.ndarray:
        """Project on the constraints in turn until they agree, since each projection may undo the one before."""
        terms = sorted(self.terms, key=lambda term: term._precedence)
        tolerance = 1e-6 if x.dtype == np.float32 else 1e-11
        for _ in range(_MOST_ROUNDS):
            before, constraints = x, []
            for term in terms:
                if (projected := term.project(x)) is not x:
                    constraints.append(term)
                x = projected
            terms = constraints
            if len(terms) < 2 or not np.linalg.norm(x - before) > tolerance * np.linalg.norm(x):
                break
        return x

    def calibrated(self, calibration: Calibration) -> Prior:
        return self._replace(terms=tuple(term.calibrated(calibration) for term in self.terms))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return " + ".join(term.formula(x, latex) for term in self.terms)

    @shortcut
    def _scaled(self, factor: float) -> Prior:
        return Sum([term._scaled(factor) for term in self.terms])

    def _leaves(self) -> Iterator[tuple[Prior, Operator | None]]:
        for term in self.terms:
            yield from term._leaves()

    def _follows_estimate(self) -> bool:
        return any(term._follows_estimate() for term in self.terms)

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        return self._replace(terms=tuple(term._on_shape(shape) for term in self.terms))


def terms_of(prior: Prior) -> tuple[Prior, ...]:
    return prior.terms if acts_as(prior, Sum) else (prior,)


def add(first: PriorLike, second: PriorLike) -> Prior:
    """Collect the terms of two priors, fusing each pair that has a closed form."""
    terms = list(terms_of(as_prior(first)))
    for new in terms_of(as_prior(second)):
        for place, old in enumerate(terms):
            if (fused := old._fused_with(new) or new._fused_with(old)) is not None:
                terms[place] = fused
                break
        else:
            terms.append(new)
    return terms[0] if len(terms) == 1 else Sum(terms)
