"""The x-update of ADMM, which is a linear system: one object for each way to solve it."""

from .base import Subproblem
from .frames import FrameSubproblem
from .linear import LinearSubproblem

__all__ = ["FrameSubproblem", "LinearSubproblem", "Subproblem"]
