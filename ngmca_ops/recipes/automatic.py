"""Choosing between the starts, with no ground truth."""

from __future__ import annotations

import numpy as np

from ..driver.model import Model
from ..losses import LeastSquares
from ..noise.estimate import is_model_error
from ..priors import NonNegative
from ..solvers import CoordinateDescent, Problem
from .base import Cloud, Start, thinned
from .facets import facet_directions, polish_on_details
from .independent_details import independent_directions
from .pure_samples import pure_directions


class AutomaticStart(Start):
    """Takes the first of three starts that the data bear out, and notes which in ``fit.settings``.

    1. :class:`PureSamples`, if the data hold more than ``r`` sources and noise, and the pure samples explain the data
       to within that error.
    2. :class:`IndependentDetails`, if it finds sources that are seldom zero, and non-negative factors although
       nothing in it asks for them.
    3. :class:`Facets` otherwise.

    The first two also set ``model.settled``: alternating updates would move such an A away, not improve it.
    """

    def __call__(self, model: Model) -> np.ndarray:
        cloud = Cloud(model)
        pure = pure_directions(cloud)
        if is_model_error(model.subspace, model.rank) and _misfit(cloud, pure) < model.subspace.strengths[model.rank]:
            model.choices["start"], model.settled = "pure samples: they fit to within the error of the model", True
            return cloud.mixing(pure)

        facets = facet_directions(cloud, pure)
        # The facets touch the data, so they overstate the zeros. They only spare a search that would be in vain.
        if not cloud.mostly_zero(facets) and len(pure) == model.rank > 1 and cloud.points.shape[1] >= 64:
            independent = independent_directions(cloud, pure)
            if _is_non_negative(cloud, independent) and cloud.share_of_zeros(independent) < 0.35:
                model.choices["start"], model.settled = "independent details: the sources are dense", True
                return cloud.mixing(independent)
        model.choices["start"] = "facets: fitted where each source is absent"
        return cloud.mixing(polish_on_details(cloud, facets))


def _is_non_negative(cloud: Cloud, directions: np.ndarray) -> bool:
    def negative_share(rows: np.ndarray, slack: float) -> float:
        return np.max(np.linalg.norm(np.minimum(rows + slack, 0), axis=1) / np.linalg.norm(rows, axis=1))

    return negative_share((cloud.basis @ directions).T, 0) < 0.1 and negative_share(cloud.sources(directions), 2) < 0.02


def _misfit(cloud: Cloud, directions: np.ndarray) -> float:
    """Return the energy that non-negative sources leave unexplained inside the subspace."""
    points = thinned(cloud.points, 20_000)
    solver, problem = CoordinateDescent(), Problem(LeastSquares.of(points, directions), NonNegative())
    sources = solver.solve(problem, solver.start(problem, problem.data.minimiser()), iterations=100, tol=1e-4).x
    return float(np.sum((points - directions @ sources) ** 2)) * cloud.points.shape[1] / points.shape[1]
