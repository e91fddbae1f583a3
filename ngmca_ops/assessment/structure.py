"""How a structured model limits the mixing of the components: outer products, and laws with a few parameters."""

from __future__ import annotations

import numpy as np

from ..results.fit import Fit
from .factors import FreeFactor
from .zeros import Zeros


def departures_from_outer_products(factor: FreeFactor) -> Zeros:
    """Return the zeros that keep each row an outer product, if the factor has that constraint.

    A row stays one, to first order, while it has no part along the directions in which the other rows would take it
    away from all outer products. Two rows that share all profiles but one have no such direction, and may mix freely.
    """
    rank, sides = len(factor.values), factor.constraints.outer
    found = Zeros.none(rank)
    if sides is None:
        return found
    units = factor.fitted / np.linalg.norm(factor.fitted, axis=1, keepdims=True)
    for row in range(rank):
        away = _off_the_tangent(units.reshape(rank, *sides), row).reshape(rank, -1) * ~factor.unseen
        _, sizes, directions = np.linalg.svd(away, full_matrices=False)
        directions = directions[sizes > 1e-6]
        columns = factor.values @ directions.T / np.sqrt(directions**2 @ factor.tame_variances * factor.inflation)
        found = found.joined(Zeros(columns, np.ones(columns.shape, bool)).in_rows(np.arange(rank) == row))
    return found


def _off_the_tangent(arrays: np.ndarray, row: int) -> np.ndarray:
    """Return each array less what a change in just one profile of the outer product ``arrays[row]`` could make."""
    # Along each axis in turn, split into the part along that profile and the rest. `same` has matched all profiles so
    # far, and `nearly` all but one.
    same, nearly = arrays, np.zeros_like(arrays)
    for axis in range(1, arrays.ndim):
        unfolded = np.moveaxis(arrays[row], axis - 1, 0).reshape(arrays.shape[axis], -1)
        profile = unfolded[:, np.argmax(np.linalg.norm(unfolded, axis=0))]
        profile = np.expand_dims(profile / np.linalg.norm(profile), [*range(axis), *range(axis + 1, arrays.ndim)])
        along = [profile * np.sum(profile * part, axis=axis, keepdims=True) for part in (same, nearly)]
        same, nearly = along[0], along[1] + same - along[0]
    return arrays - same - nearly


def mixers_by_law(
    fit: Fit, live: np.ndarray, factors: tuple[FreeFactor, FreeFactor]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the matrices that mix the rows of S and of ``A.T`` as far as a parametric factor's own errors reach.

    There are none unless the fit has such a factor, and the data have determined its parameters.
    """
    for side, factor in enumerate(factors):
        if factor.constraints.parametric and "alternatives" in fit.extras:
            others = fit.extras["alternatives"][:, live].reshape(-1, *factor.fitted.shape)
            own = np.concatenate([[np.eye(len(live))], others @ np.linalg.pinv(factor.fitted)])
            return (np.linalg.pinv(own).mT, own) if side else (own, np.linalg.pinv(own).mT)
    return None
