"""The names that ``ngmca_ops`` offers. The package loads this module on first use."""

from ._memory import limit_memory
from .api import estimate_rank, separate
from .driver import *
from .inversion import explain, invert
from .io import read
from .io._saved_fit import load
from .operators import *
from .priors import *
from .solvers import *
from .variants import VARIANTS, variant
