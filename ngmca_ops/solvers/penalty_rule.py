"""The penalty that couples a split variable to its copy, in ADMM and in Chambolle-Pock."""

from __future__ import annotations

import math

from .problem import Problem


def coupling(problem: Problem, relative: float | None) -> float:
    """Return the penalty: ``relative`` times the mean curvature of the data term, or a choice made from its spectrum.

    The geometric mean of the extreme curvatures is optimal for quadratic problems; on sparse ones a fraction of it
    does better. Non-convex terms need a stiff coupling, or the iterates cycle.
    """
    data = problem.data
    mean = (float(data.gram.trace()) / len(data.gram)) or 1.0
    if relative is not None:
        return relative * mean
    if not problem.prior.convex:
        return mean
    return 0.5 * math.sqrt(data.lipschitz * max(data.convexity, 1e-4 * data.lipschitz))
