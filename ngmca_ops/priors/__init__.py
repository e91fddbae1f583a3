"""Priors: functions known through their proximal operators, and the calculus that combines them."""

from .analysis import Analysis
from .base import Prior
from .box import Box
from .calibration import Calibration
from .constraint import Constraint
from .firm import Firm
from .foreign import as_prior
from .functions import FunctionPrior, Projection, Shrinkage
from .l0 import L0
from .l1 import L1
from .nonnegative import NonNegative
from .norm_ball import NormBall
from .penalty import Penalty
from .reweighted import Reweighted
from .simplex import Simplex
from .synthesis import Synthesis

__all__ = [
    "L0",
    "L1",
    "Analysis",
    "Box",
    "Calibration",
    "Constraint",
    "Firm",
    "FunctionPrior",
    "NonNegative",
    "NormBall",
    "Penalty",
    "Prior",
    "Projection",
    "Reweighted",
    "Shrinkage",
    "Simplex",
    "Synthesis",
    "as_prior",
]
