"""What a user may know of the mixtures, as priors and blocks. Each uses only what a user's own could use."""

from .background import Background
from .kinetics import Kinetics
from .line_shape import LineShape
from .parametric import Parametric
from .shifts import Shifts
from .trilinear import Trilinear

__all__ = ["Background", "Kinetics", "LineShape", "Parametric", "Shifts", "Trilinear"]
