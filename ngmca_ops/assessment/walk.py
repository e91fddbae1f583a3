"""A random walk over the matrices T for which ``A inv(T)`` and ``T S`` respect the constraints to within the noise."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._kernels.rotations import sweep
from .evidence import Evidence

#: How many typical matrices are drawn, and as many extreme ones.
ROUNDS = 64
_ROUNDS_A_CHAIN = 16
_FREE_SWEEPS = 2
_PUSHED_SWEEPS = 6
#: A step is sought in a range that shrinks after each failure, by a half or more on average.
_TRIES = 16


class Rotations(NamedTuple):
    """Stacks of matrices T: some spread evenly over the set of those allowed, and some at its far corners."""

    typical: np.ndarray
    extreme: np.ndarray


def explore(
    sources: Evidence,
    mixing: Evidence,
    rng: np.random.Generator,
    tick: Callable[[], object] = lambda: None,
    corners: bool = True,
) -> Rotations:
    """Walk from the identity, and call ``tick`` after each round. Without ``corners``, find no extreme matrices."""
    walker, rank = _Walker(sources, mixing, rng), len(sources.table)
    typical, extreme = [], []
    for count in range(ROUNDS):
        if count % _ROUNDS_A_CHAIN == 0:  # where the set has no bounds, a long chain would overflow
            chain = [sources.table.copy(), mixing.table.copy()]
        walker.walk(chain, _FREE_SWEEPS, np.zeros((rank, rank)))
        typical.append(chain[0][:, :rank].copy())
        if corners:
            scout = [table.copy() for table in chain]
            walker.walk(scout, _PUSHED_SWEEPS, _heading(rank, rng))
            extreme.append(scout[0][:, :rank].copy())
        tick()
    return Rotations(np.array(typical), np.array(extreme))


def _heading(rank: int, rng: np.random.Generator) -> np.ndarray:
    """Return whether each source is to gain or lose each other one. The far corners are where many go the same way."""
    shapes = [(1, 1), (rank, 1), (1, rank), (rank, rank)]
    return sum(rng.standard_normal(shape) * rng.exponential() for shape in shapes) * (1 - np.eye(rank))


class _Walker:
    """Takes the steps. Its arguments come in pairs, for S and for A."""

    def __init__(self, sources: Evidence, mixing: Evidence, rng: np.random.Generator) -> None:
        self.rules, self.rng = [tuple(each.rules) for each in (sources, mixing)], rng
        self.pairs = np.argwhere(np.outer(~sources.given, ~mixing.given) & ~np.eye(len(sources.table), dtype=bool))
        self.slack = [_slack(sources, ~mixing.given), _slack(mixing, ~sources.given)]

    def walk(self, tables: list[np.ndarray], sweeps: int, heading: np.ndarray) -> None:
        """Add some of each source to each other one. Known entries forbid most such steps, so also step along them."""
        rank = len(heading)
        shears = np.column_stack([self.pairs, np.sign(heading[tuple(self.pairs.T)]).astype(int)])
        for _ in range(sweeps):
            self._take(tables, 0, np.eye(rank), shears[self.rng.permutation(len(shears))])
            for side, (rows, spreads) in enumerate(self.slack):
                if rank > 2 and len(rows):
                    # Drawn among the rows that the walk began with. The other table holds the way to the present ones.
                    directions = np.vecdot(spreads, self.rng.standard_normal((len(rows), 1, rank)))
                    directions = directions @ tables[1 - side][:, :rank].T
                    directions[np.arange(len(rows)), rows] = 0
                    pushes = np.sign(np.vecdot(directions, (-heading.T if side else heading)[rows])).astype(int)
                    self._take(tables, side, directions, np.column_stack([rows, np.arange(len(rows)), pushes]))

    def _take(self, tables: list[np.ndarray], side: int, directions: np.ndarray, moves: np.ndarray) -> None:
        uniforms, room = self.rng.random((len(moves), _TRIES)), np.empty(tables[side].shape[1])
        both = tables[side], tables[1 - side], self.rules[side], self.rules[1 - side]
        sweep(*both, directions, np.ascontiguousarray(moves), uniforms, room)


def _slack(evidence: Evidence, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that have known entries, and for each the axes of the ellipsoid of mixtures that keep them.

    Only the ``usable`` rows may be added, since that changes the same rows of the other factor.
    """
    table, rules, given = evidence
    rows = np.flatnonzero(rules.is_known.any(axis=1) & ~given)
    noise, shapes, _, values, _ = np.split(table, rules.edges, axis=1)[1:]
    lengths = np.maximum(np.linalg.norm(shapes, axis=1), 1e-150)
    scales = (usable / lengths)[:, None]
    values, known = values * scales, rules.known[rows]
    scatters = np.array([(values * rules.is_known[row]) @ values.T for row in rows]).reshape(-1, len(table), len(table))
    along = known @ values.T / np.maximum(np.linalg.norm(known, axis=1, keepdims=True), 1e-150)
    strengths, axes = np.linalg.eigh(scatters - along[:, :, None] * along[:, None, :])
    ridges = (np.linalg.norm(noise[rows], axis=1) / lengths[rows])[:, None] ** 2
    return rows, axes / np.sqrt(np.maximum(strengths, 0) + ridges)[:, None, :] * scales
