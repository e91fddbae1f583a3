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

_OTHER: dict[FactorName, FactorName] = {"A": "S", "S": "A"}
_MOST_STEPS = 30
#: Each constraint is represented by this many of the entries that break it, at most.
_MOST_ENTRIES = 4000
_SMALL_STEP = 1e-3
#: A step expects to change each component by about a third, which is one over the root of this.
_DAMPING = 10.0
_PULLS = (0.0, 3.0, 30.0)
#: Noise breaks a constraint by up to this many errors.
_NOISE = 3.0


class Requirement(NamedTuple):
    """An elementary constraint on the factor ``name``, or on its ``transform``.

    An affine one, such as known values or closure, can be met exactly. Others are broken by noise too.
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


def meeting(
    requirements: list[Requirement], geometry: Geometry, A: np.ndarray, blind: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    r"""Return the A and S, among those that fit best, that meet the requirements and are otherwise nearest to ``A``.

    A Gauss-Newton step replaces :math:`A` by :math:`A (I + E)`, and :math:`S` by :math:`(I + E)^{-1} S`. It lowers the
    sum of the squared distances to the constraints, each in units of its component's error. A constraint that noise
    would break only counts beyond that error. Negative entries yield to what is known, and are only reduced to about
    those of ``blind``, the mixing matrix from before any constraint was looked at.
    """
    signals = geometry.model.data.combine(geometry.analyser).astype(float)

    def factor(name: FactorName, rotation: np.ndarray) -> np.ndarray:
        return (geometry.basis @ rotation).T if name == "A" else mix(np.linalg.inv(rotation), signals)

    def negative_energy(rotation: np.ndarray) -> float:
        """Return about how much the squared residual would grow if the forbidden signs were clipped."""
        parts = {name: factor(name, rotation) for name in _OTHER}
        losses = (row_norms(one.excess(parts[one.name])) * row_norms(parts[_OTHER[one.name]]) for one in signs)
        return float(sum(np.sum(loss**2) for loss in losses))

    signs, before = [one for one in requirements if one.is_sign], geometry.analyser @ blind
    allowed = 2 * negative_energy(before) if is_full_rank(before) else 0.0
    # No small step mends a component that has turned wholly negative. So the signs come second, and if the rest turns
    # one over, it is tried again from components that are drawn towards their mean.
    first, knowledge = geometry.analyser @ A, [one for one in requirements if not one.is_sign]
    for pull in _PULLS:
        rotation = _descend(knowledge, factor, _towards_mean(first, pull, _lead(knowledge), geometry), geometry)
        signed = [factor(one.name, rotation).reshape(len(first), -1) for one in signs]
        if all((x.sum(axis=1) > 0).all() for x in signed):
            break
    else:
        rotation = _descend(knowledge, factor, first, geometry)
    rotation = _descend(requirements, factor, rotation, geometry, until=lambda T: negative_energy(T) <= allowed)
    return factor("A", rotation).T, factor("S", rotation)


def _lead(requirements: list[Requirement]) -> FactorName:
    """Return the factor that the user knows something of. Steps are linear in it, and leave the rest of it alone."""
    return "S" if all(one.name == "S" or one.is_sign for one in requirements) else "A"


def _towards_mean(rotation: np.ndarray, pull: float, name: FactorName, geometry: Geometry) -> np.ndarray:
    """Add to each component of a factor ``pull`` times its norm of the leading direction, which is non-negative."""
    leading = np.eye(geometry.rank)[0]
    if name == "A":
        return rotation + pull * np.outer(leading, row_norms(rotation.T))
    norms = geometry.norms("S", rotation) / geometry.norms("S", np.eye(geometry.rank))[0]
    return np.linalg.pinv(np.linalg.inv(rotation) + pull * np.outer(norms, leading))


def _descend(
    requirements: list[Requirement],
    factor: Callable[[FactorName, np.ndarray], np.ndarray],
    rotation: np.ndarray,
    geometry: Geometry,
    until: Callable[[np.ndarray], bool] = lambda rotation: False,
) -> np.ndarray:
    rank, identity = geometry.rank, np.eye(geometry.rank)
    for _ in range(_MOST_STEPS):
        if until(rotation):
            break
        # E is sought for columns of unit norm, so that the units of the components do not matter.
        sizes = row_norms(rotation.T)
        terms = [_Term(one, partial(factor, one.name), rotation, geometry) for one in requirements]
        terms = [term for term in terms if term.misses.any()]
        if not terms:
            break

        def moved(E: np.ndarray, rotation: np.ndarray = rotation, sizes: np.ndarray = sizes) -> np.ndarray:
            E = E.reshape(rank, rank)
            change = identity + E if _lead(requirements) == "A" else np.linalg.pinv(identity - E)
            return rotation @ (change * sizes / sizes[:, None])

        slopes = np.array([np.concatenate([t.change(moved(1e-7 * E)) for t in terms]) / 1e-7 for E in np.eye(rank**2)])
        misses = np.concatenate([term.misses for term in terms])
        step = -np.linalg.solve(slopes @ slopes.T + _DAMPING * np.eye(rank**2), slopes @ misses)
        # A gain of less than one squared error is no reason to leave the start.
        enough = _cost(terms, rotation) - 1
        while not _cost(terms, moved(step)) < enough:
            if np.abs(step := step / 2).max() < _SMALL_STEP:
                return rotation
        rotation = moved(step)
    return rotation


class _Term:
    """A requirement near one rotation, at the entries that break it there, in units of their error."""

    def __init__(
        self, one: Requirement, factor: Callable[[np.ndarray], np.ndarray], rotation: np.ndarray, geometry: Geometry
    ) -> None:
        self.one, self.factor, x = one, factor, factor(rotation)
        self.norms = partial(geometry.norms, _OTHER[one.name] if one.is_sign else one.name)
        self.held = self.norms(rotation)
        errors = geometry.relative_errors(one.name, rotation) * row_norms(x) / np.sqrt(x[0].size)
        gain = 1.0 if one.transform is None else np.sqrt(np.mean(one.transform.atom_norms() ** 2))
        self.errors = gain * errors[:, None]
        # A constraint that any multiple of a component meets as well must not be met by shrinking the component. So
        # its norm is held. For signs, that of its partner is: a wholly negative component must still have a slope.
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
        if self.is_cone:
            x = scale_rows(x, (self.norms(rotation) / self.held) ** (1 if self.one.is_sign else -1))
        return (self.one.excess(x) / self.errors).ravel()

    def _beyond_error(self, excess: np.ndarray) -> np.ndarray:
        return excess if self.one.is_affine or self.one.is_sign else excess - np.clip(excess, -_NOISE, _NOISE)


def is_full_rank(rotation: np.ndarray) -> bool:
    """Whether the columns are independent, whatever their units."""
    return is_invertible(rotation / np.maximum(row_norms(rotation.T), np.finfo(float).tiny))


def _cost(terms: list[_Term], rotation: np.ndarray) -> float:
    return sum(term.cost(rotation) for term in terms) if is_full_rank(rotation) else np.inf
