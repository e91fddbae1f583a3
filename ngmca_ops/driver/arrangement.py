"""Fitting the factors to constraints that tell the components apart, or that fix their scale.

The constraints are known only through their projections, so a user's own are served like ours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._kernels.dense import row_norms, scale_rows
from ..operators import Operator
from ..operators.optional import forward
from ..priors import NonNegative, Prior
from ..priors.base import as_rows
from ..priors.constraint import is_close
from ..support.overrides import acts_as
from ..support.warnings import warn
from .delegated import updates_itself
from .model import Model
from .scale import Scale


class _Constraint(NamedTuple):
    """An elementary constraint on the factor ``name``, or on its ``transform``."""

    name: str
    prior: Prior
    transform: Operator | None

    def argument(self, model: Model) -> np.ndarray:
        # The negative part of a start is noise, which would draw every fitted scale towards zero.
        return forward(self.transform, np.maximum(model.values[self.name], 0, dtype=float))


def constraints_in(priors: dict[str, Prior]) -> list[_Constraint]:
    """Return the constraints that ask more than a sign."""
    return [
        _Constraint(name, leaf, transform)
        for name, prior in priors.items()
        for leaf, transform in prior._leaves()
        if leaf._constrains() and not acts_as(leaf, NonNegative)
    ]


def free_scales(model: Model, priors: dict[str, Prior]) -> np.ndarray:
    """Return the components whose scale no constraint in ``priors`` fixes."""
    if any(map(updates_itself, priors.values())):
        return np.zeros(model.rank, bool)
    fixed = [_fixed_scales(c.prior, c.argument(model)) for c in constraints_in(priors)]
    return ~np.any([np.zeros(model.rank, bool), *fixed], axis=0)


def arrange(model: Model, priors: dict[str, Prior], reorder: bool) -> None:
    """Find which scales the constraints fix, then order and scale the components to suit them."""
    if any(map(updates_itself, priors.values())):
        model.values.update(
            {name: g.project(model.values[name]) for name, g in priors.items() if not updates_itself(g)}
        )
        return
    constraints = constraints_in(priors)
    fixed = [_fixed_scales(c.prior, c.argument(model)) for c in constraints]

    if reorder and constraints:
        cost = np.sum(
            [_placement_cost(c.prior, c.argument(model), f) for c, f in zip(constraints, fixed, strict=True)], 0
        )
        places, components = linear_sum_assignment(cost)
        if cost[places, components].sum() < np.trace(cost):
            model.values.update({name: model.values[name][components] for name in ("A", "S")})

    for constraint, rows in zip(constraints, fixed, strict=True):
        factors = _fitting_scales(constraint.prior, constraint.argument(model), rows)
        for name in ("A", "S"):
            model.values[name] = scale_rows(model.values[name], factors if name == constraint.name else 1 / factors)

    Scale(free_scales(model, priors)).normalise(model)
    for name, prior in priors.items():
        model.values[name] = prior.project(model.values[name])
    for constraint in constraints:
        _warn_if_unmet(constraint, model.values[constraint.name])


def _fixed_scales(constraint: Prior, like: np.ndarray) -> np.ndarray:
    """Return the rows whose scale is not free: those where rescaling does not commute with the projection."""
    probe, factors = np.random.default_rng(0).standard_normal(like.shape), np.linspace(2, 3, len(like))
    huge = 1e6 * max(float(np.abs(like).max()), 1.0)
    fixed = np.zeros(len(like), dtype=bool)
    # Upper bounds show far from zero, and lower bounds near it.
    for x in (probe * huge, probe / huge):
        before, after = constraint.project(scale_rows(x, factors)), scale_rows(constraint.project(x), factors)
        if not np.isfinite(before).all():
            raise ValueError(f"the prior {constraint} returned NaN or infinity")
        fixed |= [not is_close(*rows) for rows in zip(before, after, strict=True)]
    return fixed


def _fitting_scales(constraint: Prior, x: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Return a factor for each ``fixed`` row that brings it near the feasible set, and 1 for the others."""
    factors = np.ones(len(x))
    for _ in range(200 if fixed.any() else 0):
        scaled = scale_rows(x, factors)
        rows, targets = as_rows(scaled), as_rows(constraint.project(scaled))
        # Only the entries that the projection moves say anything about the scale.
        moved = rows * (rows != targets)
        overlaps = np.vecdot(moved, targets)
        corrections = np.divide(overlaps, np.vecdot(moved, moved), out=np.ones(len(x)), where=fixed & (overlaps > 0))
        factors *= corrections
        if np.allclose(corrections, 1, rtol=0, atol=1e-4):
            break
    return factors


def _placement_cost(constraint: Prior, x: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Return the share of component ``j`` that the projection changes when it is in row ``i``, at its best scale."""
    cost, places = np.zeros((len(x), len(x))), np.arange(len(x))
    if is_close(constraint.project(np.roll(x, 1, axis=0)), np.roll(constraint.project(x), 1, axis=0)):
        return cost  # all the rows are treated alike
    for shift in places:
        placed = np.roll(x, shift, axis=0)
        placed = scale_rows(placed, _fitting_scales(constraint, placed, fixed))
        projected = constraint.project(placed)
        sizes = np.maximum(row_norms(placed), row_norms(projected))
        cost[places, places - shift] = (row_norms(projected - placed) / np.where(sizes > 0, sizes, 1)) ** 2
    return cost


def _warn_if_unmet(constraint: _Constraint, x: np.ndarray) -> None:
    if constraint.transform is None and np.linalg.norm(constraint.prior.project(x) - x) > 1e-3 * np.linalg.norm(x):
        warn(
            f"the constraints on {constraint.name} seem to contradict each other: "
            f"no point was found that meets {constraint.prior} and the others"
        )
