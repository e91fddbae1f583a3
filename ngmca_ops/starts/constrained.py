"""Moving a start to the nearest factors that fit as well, and that meet the user's constraints.

A constraint is known only through its projection, so a user's own is served like ours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._kernels.dense import mix, row_norms, scale_rows
from ..operators import Operator
from ..operators.optional import forward
from ..priors import NonNegative, Prior
from ..priors.constraint import is_close
from ..support.overrides import acts_as
from .frames import is_under_synthesis
from .geometry import FactorName, Geometry, is_invertible

_MOST_STEPS = 30
#: Each constraint is represented by this many of the entries that break it, at most.
_MOST_ENTRIES = 4000
_SMALL_STEP = 1e-3
#: Noise breaks a constraint by up to this many errors.
_NOISE = 3.0


class Requirement(NamedTuple):
    """An elementary constraint on the factor ``name``, or on its ``transform``.

    An affine one, such as known values or closure, can be met exactly. Any other is broken by noise too.
    """

    name: FactorName
    prior: Prior
    transform: Operator | None
    is_affine: bool

    @property
    def is_sign(self) -> bool:
        return self.transform is None and acts_as(self.prior, NonNegative)

    def excess(self, factor: np.ndarray) -> np.ndarray:
        """Return what the projection takes away, one component a row."""
        x = forward(self.transform, factor)
        return (x - self.prior.project(x)).reshape(len(x), -1)


def requirements_of(priors: dict[str, Prior], values: dict[str, np.ndarray]) -> Iterator[Requirement]:
    """Yield the constraints that can be read off the factors. Those on synthesis coefficients cannot."""
    for name in ("A", "S"):
        for leaf, transform in priors[name]._leaves():
            if leaf._constrains() and (transform is None or not is_under_synthesis(leaf, priors[name])):
                like = forward(transform, values[name].astype(float))
                yield Requirement(name, leaf, transform, _is_affine(leaf, like))


def _is_affine(constraint: Prior, like: np.ndarray) -> bool:
    x, y = 10 * np.abs(like).max() * np.random.default_rng(0).standard_normal((2, *like.shape))
    return is_close(constraint.project((x + y) / 2), (constraint.project(x) + constraint.project(y)) / 2)


def meeting(requirements: list[Requirement], geometry: Geometry, A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    r"""Return the A and S, among those that fit best, that meet the requirements and are otherwise nearest to ``A``.

    A Gauss-Newton step replaces :math:`A` by :math:`A (I + E)`, and :math:`S` by :math:`(I + E)^{-1} S`. It lowers the
    sum of the squared distances to the constraints, each in units of its component's error. A constraint that noise
    would break only counts beyond that error. Negative entries count by their mean, so they yield to what is known.
    """
    basis, rank = geometry.basis, geometry.rank
    signals = geometry.model.data.combine(geometry.analyser).astype(float)
    rotation, identity = geometry.analyser @ A, np.eye(rank)

    def factor(name: FactorName, rotation: np.ndarray) -> np.ndarray:
        return (basis @ rotation).T if name == "A" else mix(np.linalg.inv(rotation), signals)

    for _ in range(_MOST_STEPS):
        # E is sought for columns of unit norm, so that the units of the components do not matter.
        sizes = row_norms(rotation.T)
        terms = [_Term(one, partial(factor, one.name), rotation, geometry) for one in requirements]
        terms = [term for term in terms if term.misses.any()]
        if not terms:
            break

        def moved(E: np.ndarray, rotation: np.ndarray = rotation, sizes: np.ndarray = sizes) -> np.ndarray:
            return rotation @ (identity + E.reshape(rank, rank) * sizes / sizes[:, None])

        slopes = np.array([np.concatenate([t.change(moved(1e-7 * E)) for t in terms]) / 1e-7 for E in np.eye(rank**2)])
        misses = np.concatenate([term.misses for term in terms])
        step = -np.linalg.solve(slopes @ slopes.T + np.eye(rank**2), slopes @ misses)
        while (length := np.abs(step).max()) > _SMALL_STEP and not _is_better(terms, moved(step), rotation):
            step /= 2
        if is_full_rank(moved(step)):
            rotation = moved(step)
        if length <= _SMALL_STEP:
            break
    return factor("A", rotation).T, factor("S", rotation)


class _Term:
    """A requirement near one rotation, at the entries that break it there, in units of their error."""

    def __init__(
        self, one: Requirement, factor: Callable[[np.ndarray], np.ndarray], rotation: np.ndarray, geometry: Geometry
    ) -> None:
        self.one, self.factor, x = one, factor, factor(rotation)
        self.norms = row_norms(x)
        errors = geometry.relative_errors(one.name, rotation) * self.norms / np.sqrt(x[0].size)
        gain = 1.0 if one.transform is None else np.sqrt(np.mean(one.transform.atom_norms() ** 2))
        self.errors = gain * errors[:, None]
        # A constraint that any multiple of a component meets as well must not be met by shrinking the component.
        self.is_cone = is_close(one.excess(2 * x), 2 * one.excess(x))
        excess = self._excess(rotation)
        broken = np.flatnonzero(excess)
        self.entries = broken[:: len(broken) // _MOST_ENTRIES + 1]
        self.share = 1 / x[0].size if one.is_sign else geometry.clouds[one.name].independent_share
        self.weight = np.sqrt(self.share * len(broken) / max(len(self.entries), 1))
        self.here = excess[self.entries]
        self.misses = self.weight * self._beyond_error(self.here)

    def change(self, rotation: np.ndarray) -> np.ndarray:
        return self.weight * (self._excess(rotation)[self.entries] - self.here)

    def cost(self, rotation: np.ndarray) -> float:
        return float(self.share * np.sum(self._beyond_error(self._excess(rotation)) ** 2))

    def _excess(self, rotation: np.ndarray) -> np.ndarray:
        x = self.factor(rotation)
        return (self.one.excess(scale_rows(x, self.norms / row_norms(x)) if self.is_cone else x) / self.errors).ravel()

    def _beyond_error(self, excess: np.ndarray) -> np.ndarray:
        return excess if self.one.is_affine else excess - np.clip(excess, -_NOISE, _NOISE)


def is_full_rank(rotation: np.ndarray) -> bool:
    """Whether the columns are independent, whatever their units."""
    return is_invertible(rotation / np.maximum(row_norms(rotation.T), np.finfo(float).tiny))


def _is_better(terms: list[_Term], new: np.ndarray, old: np.ndarray) -> bool:
    return is_full_rank(new) and sum(t.cost(new) for t in terms) < sum(t.cost(old) for t in terms)
