"""Fitting a weighted array by a sum of outer products, which is known as PARAFAC or the CP decomposition."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import khatri_rao

from ._other_factor import each_times, inverses_on, pair_products

#: The sweeps after each of which the worse half of the starts is dropped, and the most for the last one.
_TRIAL, _MOST_SWEEPS = 25, 3000
#: A sweep that gains less than this share of the noise variance is the last.
_LEAST_GAIN = 1e-4
_MOST_EXCHANGES = 6


class Attempt(NamedTuple):
    """The profiles along each axis, one component a column, and the weighted sum of squares that they leave."""

    profiles: list[np.ndarray]
    cost: float = np.inf


class OuterProducts:
    """Alternating least squares with momentum. Along the axes that are ``non_negative``, the profiles are so too.

    ``weights`` has the shape of ``Y``, or is None.
    """

    def __init__(self, Y: np.ndarray, weights: np.ndarray | None, non_negative: Sequence[bool]) -> None:
        self.weights = None if weights is None else np.ascontiguousarray(weights, float)
        self.weighted = np.ascontiguousarray(Y if weights is None else weights * Y, float)
        self.energy, self.non_negative = float(np.vdot(self.weighted, Y)), non_negative

    def best_from(self, starts: Sequence[list[np.ndarray]]) -> list[np.ndarray]:
        """Race the starts, since any one of them may end in a local minimum, and follow the winner to the end."""
        attempts = [Attempt(start) for start in starts]
        while len(attempts) > 1:
            attempts = sorted((self._improved(x, _TRIAL) for x in attempts), key=lambda x: x.cost)[: len(attempts) // 2]
        return self._improved(attempts[0], _MOST_SWEEPS).profiles

    def _improved(self, best: Attempt, sweeps: int) -> Attempt:
        before, age = best.profiles, 0
        for _ in range(sweeps):
            momentum = age / (age + 3)
            new = self._sweep([now + momentum * (now - old) for now, old in zip(best.profiles, before, strict=True)])
            gain = best.cost - new.cost
            if gain > 0:
                before, best = best.profiles, new
            is_slight = gain <= max(_LEAST_GAIN * new.cost / self.weighted.size, 1e-15 * self.energy)
            if is_slight and age == 0:
                break
            age = 0 if is_slight else age + 1
        return best

    def _sweep(self, profiles: list[np.ndarray]) -> Attempt:
        """Solve exactly for the profiles along each axis in turn. Those of the last axis carry the scale."""
        rank = profiles[0].shape[1]
        for axis in range(len(profiles)):
            targets = _contracted(self.weighted, profiles, axis)
            if self.weights is None:
                grams = reduce(np.multiply, (x.T @ x for other, x in enumerate(profiles) if other != axis))[None]
            else:
                grams = _contracted(self.weights, [pair_products(x) for x in profiles], axis).reshape(-1, rank, rank)
            found = _solved(grams, targets, profiles[axis] > 0 if self.non_negative[axis] else None)
            # A profile that vanished would take its component out for good.
            norms = np.linalg.norm(found, axis=0)
            profiles[axis] = np.where(norms > 0, found, 1e-9 * profiles[axis])
            if axis < len(profiles) - 1:
                profiles[axis] /= np.maximum(np.linalg.norm(profiles[axis], axis=0), 1e-300)
        return Attempt(profiles, self.energy + float(np.vdot(found, each_times(grams, found) - 2 * targets)))


def _contracted(array: np.ndarray, profiles: list[np.ndarray], axis: int) -> np.ndarray:
    """Return the sums of ``array`` times each component's profiles, over every axis but one."""
    ones = np.ones((1, profiles[0].shape[1]))
    left, right = (reduce(khatri_rao, part) if part else ones for part in (profiles[:axis], profiles[axis + 1 :]))
    if len(left) > len(right):
        return np.einsum(
            "rkb,br->kr", (left.T @ array.reshape(len(left), -1)).reshape(ones.size, -1, len(right)), right
        )
    return np.einsum("akr,ar->kr", (array.reshape(-1, len(right)) @ right).reshape(len(left), -1, ones.size), left)


def _solved(grams: np.ndarray, targets: np.ndarray, support: np.ndarray | None) -> np.ndarray:
    """Minimise ``x G x / 2 - b x`` for each row b of ``targets``. Given a guess of its ``support``, x >= 0."""
    if support is None:
        return each_times(inverses_on(np.array(True), grams), targets)
    for _ in range(_MOST_EXCHANGES):
        x = each_times(inverses_on(support, grams), targets)
        support, before = np.where(support, x > 0, each_times(grams, x) < targets), support
        if (support == before).all():
            break
    return np.maximum(x, 0)
