"""Starting from materials that never look quite the same twice."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..losses import LeastSquares
from ..priors import NonNegative
from ..solvers import CoordinateDescent, Problem
from .base import GeometricStart, rotation_from
from .faces import fit_faces
from .geometry import Geometry, is_invertible, towards_data
from .pure_samples import PureSamples

#: A sample with 95% of the purity of the purest counts about half.
_SHARPNESS = 15
_ROUNDS = 3


@dataclass(frozen=True, repr=False)
class TypicalSamples(GeometricStart):
    """Takes each column of A from the mean of the samples that are nearly pure in it.

    When a material varies, as grass or soil does in an airborne scene, its most extreme pixel is an outlier. So the
    faces are first fitted through the middle of the samples that lie near them, as in :class:`Facets` but with no heed
    for strays. That tells the share of each material in each sample, and the purest samples are then averaged.
    """

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        cloud, edges = geometry.clouds["S"], rotation_from(PureSamples(), geometry)
        edges = fit_faces(geometry, edges, "S", from_afar=True, forgiving=True)
        for _ in range(_ROUNDS):
            solver, problem = CoordinateDescent(), Problem(LeastSquares.of(cloud.points, edges), NonNegative())
            amounts = solver.solve(problem, solver.start(problem, problem.data.minimiser()), iterations=50).x + 1e-12
            shares = amounts / amounts.sum(axis=0)
            weights = (shares / shares.max(axis=1, keepdims=True)) ** _SHARPNESS / cloud.error**2
            if not is_invertible(means := towards_data(cloud.points @ weights.T)):
                break
            edges = means
        return edges
