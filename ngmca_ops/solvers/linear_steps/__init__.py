"""The x-update of ADMM, which is a linear system: one object for each way to solve it."""

from ...operators.fast_bases import FAST_BASES
from ..problem import Problem
from .base import LinearStep
from .frames import FrameStep
from .general import GeneralStep
from .iterative import IterativeStep
from .spectral import SpectralStep

__all__ = ["FrameStep", "GeneralStep", "IterativeStep", "LinearStep", "SpectralStep", "linear_step_kind"]


def linear_step_kind(problem: Problem, as_given: bool = False) -> type[LinearStep]:
    """Return the quickest way that ``problem`` allows."""
    if not FrameStep.objection(problem, as_given):
        return FrameStep
    # A factorisation can follow the weight of each entry, which a transform cannot.
    is_uneven = not problem.data.quadratic or not any(map(problem.data.model.is_diagonal_in, FAST_BASES))
    is_small = GeneralStep.is_small(problem)
    if (is_uneven and is_small) or SpectralStep.objection(problem):
        return GeneralStep if is_small else IterativeStep
    return SpectralStep
