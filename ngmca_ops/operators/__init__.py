"""Linear operators: transforms and dictionaries, their algebra, and their norms."""

from .._kernels.threads import limit_threads
from .bands import Bands
from .base import Operator
from .convolution import Convolution
from .curvelet import Curvelet
from .elementary import DCT, FiniteDifference, Identity
from .foreign import as_operator
from .fourier import Fourier
from .functions import FunctionOperator
from .lineshapes import gaussian_kernel, laplacian_kernel, lorentzian_kernel
from .orthonormal import OrthonormalWavelet
from .stacking import Stack, Union
from .starlet import Starlet
from .undecimated import UndecimatedWavelet

__all__ = [
    "DCT",
    "Bands",
    "Convolution",
    "Curvelet",
    "FiniteDifference",
    "Fourier",
    "FunctionOperator",
    "Identity",
    "Operator",
    "OrthonormalWavelet",
    "Stack",
    "Starlet",
    "UndecimatedWavelet",
    "Union",
    "as_operator",
    "gaussian_kernel",
    "laplacian_kernel",
    "limit_threads",
    "lorentzian_kernel",
]
