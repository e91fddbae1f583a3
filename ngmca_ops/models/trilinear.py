"""Components that are outer products of two profiles."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import reduce
from numbers import Integral
from typing import Any

import numpy as np

from ..driver import Model
from ..priors import Constraint, NonNegative, Prior
from ..priors.base import as_float
from ..priors.constraint import indicator
from ..support.warnings import warn
from ._other_factor import OTHER, each_times, forbids_negatives, inverses_on, pair_products, weighted_table
from ._outer_products import OuterProducts

_RANDOM_STARTS, _MOST_ROUNDS = 7, 100
#: A loss is expanded again at the result, this many times at most.
_REWEIGHTINGS = 4
#: The data are not trilinear if the residual variance is this many times that with free components. Chance does not
#: do that, given so many degrees of freedom.
_STRAINED, _ENOUGH_FREEDOM = 2.0, 100
#: A fit that misses less than this share of the sum of squares is exact for any purpose.
_EXACT = 1e-6


class Trilinear(Constraint):
    r"""The constraint that each component is an outer product, :math:`x_{j k} = u_j v_k`, as in PARAFAC.

    On S, it suits excitation-emission maps, with Y of shape ``(m, h, w)``. On A, it suits runs that are stacked in the
    rows of Y, if each compound has the same profile in all of them. Such a fit is unique unless two components share a
    profile. Add :class:`NonNegative` for non-negative profiles. Components with more axes get a profile along each.
    A warning tells if the data are far from trilinear.

    The profiles of S are in ``fit.extras["S_profiles_0"]``, of shape ``(r, h)``, and ``fit.extras["S_profiles_1"]``,
    of shape ``(r, w)``. Those of A have the same names with an A. The first carries the scale, and the second has unit
    norm.

    Parameters
    ----------
    shape
        The shape of one component, if it is stored flat: ``(runs, times)`` for A, with one run after another.
    """

    convex = False
    separable = True
    non_negative = False

    def __init__(self, shape: Sequence[int] | None = None) -> None:
        self.shape = None if shape is None else tuple(np.ravel(shape).tolist())
        if self.shape is not None and not (
            len(self.shape) > 1 and all(isinstance(side, Integral) and int(side) > 1 for side in self.shape)
        ):
            raise ValueError(f"Trilinear takes two sizes of at least 2, such as (runs, times), not {shape!r}")

    def project(self, x: np.ndarray) -> np.ndarray:
        return _products(self.profiles(x), x)

    def profiles(self, x: np.ndarray) -> list[np.ndarray]:
        """Return the profiles of the outer products nearest to the rows of ``x``: an ``(r, side)`` array an axis."""
        components = np.asarray(x, float).reshape(len(x), *self.sides(x.shape[1:]))
        return _nearest_profiles(components, self.non_negative)

    def sides(self, signal: tuple[int, ...]) -> tuple[int, ...]:
        """Return the lengths of the profiles, for components of the shape ``signal``."""
        if self.shape is None and sum(side > 1 for side in signal) < 2:
            raise ValueError(
                f"Trilinear needs components with two axes, and these have shape {signal}. "
                "Give Y the shape (m, h, w), or state the two sizes, as in Trilinear((runs, times))"
            )
        if self.shape is not None and (math.prod(self.shape),) != signal != self.shape:
            raise ValueError(f"Trilinear({self.shape}) does not fit components of shape {signal}")
        return self.shape or signal

    def fused_with(self, other: Prior) -> Prior | None:
        if type(other) is not NonNegative:
            return None
        fused = copy.copy(self)
        fused.non_negative = True
        return fused

    def propose_start(self, model: Model, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Fit all three sets of profiles at once. Projections alone would take thousands of iterations to get there."""
        own, other = model.values[name], model.values[OTHER[name]]
        shape = (*self.sides(own.shape[1:]), other[0].size)
        signs = [forbids_negatives(model.prior(name), own.shape)] * (len(shape) - 1)
        signs.append(forbids_negatives(model.prior(OTHER[name]), other.shape))
        starts = [[x.T for x in (*self.profiles(own), other.reshape(model.rank, -1).astype(float))]]
        starts += [[model.rng.random((side, model.rank)) for side in shape] for _ in range(_RANDOM_STARTS)]

        Y, weights = weighted_table(model, name)
        for _ in range(_REWEIGHTINGS):
            uneven = np.broadcast_to(weights, Y.shape).reshape(shape) if np.ptp(weights) else None
            *profiles, last = found = OuterProducts(Y.reshape(shape), uneven, signs).best_from(starts)
            model.values[name] = _products([x.T for x in profiles], own)
            model.values[OTHER[name]] = last.T.reshape(other.shape).astype(other.dtype)
            before, (Y, weights), starts = weights, weighted_table(model, name), [found]
            if np.array_equal(before, weights):
                break
        model.choices["start"] = f"the best of {_RANDOM_STARTS + 1} fits by outer products"
        return model.A, model.S

    def finish(self, model: Model, name: str) -> None:
        for axis, profiles in enumerate(self.profiles(model.values[name])):
            model.report(f"{name}_profiles_{axis}", profiles)
        if (strain := self._strain(model, name)) > _STRAINED:
            warn(
                f"Trilinear does not suit these data: the residual variance is {strain:.1f} times that with a free "
                f"{name}. If a profile shifts from run to run, its compound is split in two, so align the runs first"
            )

    def formula(self, x: str = "x", latex: bool = False) -> str:
        outer = indicator(f"{x} = u v^T", latex)
        return f"{NonNegative().formula(x, latex)} + {outer}" if self.non_negative else outer

    def _strain(self, model: Model, name: str) -> float:
        """Return the variance of the residual, over that which is left once the factor is solved for freely."""
        Y, weights = weighted_table(model, name)
        X, other = (model.values[x].reshape(model.rank, -1).astype(float) for x in (name, OTHER[name]))
        weights, residual = np.broadcast_to(weights, Y.shape), Y - X.T @ other
        grams = (weights @ pair_products(other.T)).reshape(-1, model.rank, model.rank)
        left = residual - each_times(inverses_on(np.array(True), grams), (weights * residual) @ other.T) @ other
        freedom = np.count_nonzero(weights) - other.size
        if (fewer := freedom - X.size) < _ENOUGH_FREEDOM:
            return 1.0
        freedom -= model.rank * sum(self.sides(model.values[name].shape[1:]))
        found, least, total = (np.sum(weights * x**2) for x in (residual, left, Y))
        return float(found / freedom / (max(least, _EXACT * total) / fewer))


def _products(profiles: list[np.ndarray], like: np.ndarray) -> np.ndarray:
    rows = reduce(lambda left, right: (left[:, :, None] * right[:, None]).reshape(len(left), -1), profiles)
    return np.ascontiguousarray(rows.reshape(like.shape), as_float(like).dtype)


def _nearest_profiles(components: np.ndarray, non_negative: bool) -> list[np.ndarray]:
    """The power method, from the lines through the largest entry. With signs, the result is only locally the best."""
    rank, *sides = components.shape
    largest = (components if non_negative else np.abs(components)).reshape(rank, -1).argmax(axis=1)
    places = zip(sides, np.unravel_index(largest, sides), strict=True)
    profiles = [1.0 * (np.arange(side) == place[:, None]) for side, place in places]
    for _ in range(_MOST_ROUNDS):
        before = profiles[0]
        for axis in reversed(range(len(sides))):
            others: list[Any] = [x for k, row in enumerate(profiles) if k != axis for x in (row, [0, k + 1])]
            lines = np.einsum(components, range(components.ndim), *others, [0, axis + 1])
            lines = np.maximum(lines, 0) if non_negative else lines
            sizes = np.sqrt(np.vecdot(lines, lines))[:, None]
            profiles[axis] = lines / np.where(sizes > 0, sizes, 1)
        if np.abs(profiles[0] - before).max() < 1e-9:
            break
    else:
        if len(sides) == 2 and not non_negative:  # the two largest singular values are close
            left, values, right = np.linalg.svd(components, full_matrices=False)
            profiles, sizes = [left[:, :, 0], right[:, 0]], values[:, :1]
    signs = [np.where(x.sum(axis=1, keepdims=True) < 0, -1, 1) for x in profiles[1:]]
    return [factor * x for factor, x in zip([sizes * math.prod(signs), *signs], profiles, strict=True)]
