"""Fitting a start to constraints that tell the components apart, or that fix their scale."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..priors import Constraint, NonNegative, Penalty, Prior
from ..priors.constraint import is_close
from .model import Model, row_norms, scale_rows


def seat(model: Model, priors: dict[str, Prior], reorder: bool) -> None:
    """Find which scales the constraints fix, then order and scale the components of the start to suit them."""
    binding = {name: prior for name, prior in priors.items() if _may_bind(prior)}
    fixed = {name: _fixed_scales(prior, model.values[name]) for name, prior in binding.items()}
    for rows in fixed.values():
        model.free_scale &= ~rows
    if reorder and binding:
        cost = np.sum([_seating_cost(prior, model.values[name]) for name, prior in binding.items()], axis=0)
        seats, components = linear_sum_assignment(cost)
        if cost[seats, components].sum() < 0.999 * np.trace(cost):
            model.values.update({name: model.values[name][components] for name in ("A", "S")})
    for name, prior in binding.items():
        if fixed[name].any():
            factors = _fitting_scales(prior, model.values[name], fixed[name])
            other = "A" if name == "S" else "S"
            model.values[name] = scale_rows(model.values[name], factors)
            model.values[other] = scale_rows(model.values[other], 1 / factors)
    model.normalise()
    for name, prior in priors.items():
        model.values[name] = prior.project(model.values[name])


def _may_bind(prior: Prior) -> bool:
    """Whether some part may treat components unequally or bound their size. Penalties and positivity do neither."""
    return any(
        not isinstance(leaf, Penalty | NonNegative)
        and (isinstance(leaf, Constraint) or type(leaf).project is not Prior.project)
        for leaf, _ in prior._leaves()
    )


def _fixed_scales(prior: Prior, like: np.ndarray) -> np.ndarray:
    """Return the rows that cannot be doubled and halved without leaving the feasible set."""
    huge = 1e6 * max(float(np.abs(like).max()), 1.0)
    fixed = np.zeros(len(like), dtype=bool)
    # Upper bounds show at a point projected from far away, and lower bounds at one projected from near zero.
    for size in (huge, 1 / huge):
        feasible = (
            size
            * np.random.default_rng(0).uniform(1, 1.001, like.shape)
            * (0.1 + np.abs(like) / (np.abs(like).max() or 1))
        )
        feasible = prior.project(feasible)
        settled = prior.project(feasible)
        for row in np.flatnonzero(~fixed):
            for factor in (2.0, 0.5):
                factors = np.where(np.arange(len(like)) == row, factor, 1.0)
                fixed[row] |= not is_close(prior.project(scale_rows(feasible, factors))[row], factor * settled[row])
    return fixed


def _seating_cost(prior: Prior, rows: np.ndarray) -> np.ndarray:
    """Return how far the projection turns component ``j`` when it sits in row ``i``."""
    count = len(rows)
    cost, seats = np.empty((count, count)), np.arange(count)
    for shift in range(count):
        placed = np.roll(rows, shift, axis=0).reshape(rows.shape).astype(float)
        projected = prior.project(placed)
        sizes = row_norms(placed) * row_norms(projected)
        cosines = np.vecdot(placed.reshape(count, -1), projected.reshape(count, -1)) / np.where(sizes > 0, sizes, 1)
        cost[seats, (seats - shift) % count] = 1 + 1e-9 - cosines
    return cost


def _fitting_scales(prior: Prior, rows: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Return a factor for each row that brings it near the feasible set, by alternating projections."""
    rows, factors = rows.astype(float), np.ones(len(rows))
    flat, energies = rows.reshape(len(rows), -1), row_norms(rows) ** 2
    for round_ in range(50):
        projected = prior.project(scale_rows(rows, factors)).reshape(flat.shape)
        if round_ < 3:
            # One common factor first: far from the right scale, a projection can wipe out whole rows.
            fitted = (
                factors
                * np.linalg.norm(projected[fixed])
                / (np.linalg.norm((factors**2 * energies)[fixed] ** 0.5) or 1)
            )
        else:
            fitted = np.vecdot(flat, projected) / np.where(energies > 0, energies, 1)
        fitted = np.where(fixed & (fitted > 0), fitted, factors)
        if round_ >= 3 and np.allclose(fitted, factors, rtol=1e-4, atol=0):
            break
        factors = fitted
    return factors
