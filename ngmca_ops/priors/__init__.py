"""Priors: functions known through their proximal operators, and the calculus that combines them."""

from .base import Prior
from .box import Box
from .calculus.analysis import Analysis
from .calculus.reweighted import Reweighted
from .calculus.synthesis import Synthesis
from .calibration import Calibration
from .constraint import Constraint
from .denoiser import Denoiser
from .firm import Firm
from .foreign import as_prior
from .functions import FunctionPrior, Projection, Shrinkage
from .green_potential import GreenPotential
from .group_l1 import GroupL1
from .hoyer import HoyerSparseness
from .known import Known, KnownZeros
from .l0 import L0
from .l1 import L1
from .nonnegative import NonNegative
from .norm_ball import NormBall
from .penalty import Penalty
from .simplex import Simplex
from .squared_differences import SquaredDifferences
from .squared_l1 import SquaredL1
from .sum_to_one import SumToOne
from .total_variation import TotalVariation
from .unimodal import Unimodal

__all__ = [
    "L0",
    "L1",
    "Analysis",
    "Box",
    "Calibration",
    "Constraint",
    "Denoiser",
    "Firm",
    "FunctionPrior",
    "GreenPotential",
    "GroupL1",
    "HoyerSparseness",
    "Known",
    "KnownZeros",
    "NonNegative",
    "NormBall",
    "Penalty",
    "Prior",
    "Projection",
    "Reweighted",
    "Shrinkage",
    "Simplex",
    "SquaredDifferences",
    "SquaredL1",
    "SumToOne",
    "Synthesis",
    "TotalVariation",
    "Unimodal",
    "as_prior",
]
