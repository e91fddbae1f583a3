"""The names that ``ngmca_ops`` offers. The package loads this module on first use."""

from .api.assessment import assess
from .api.inversion import explain, invert
from .api.separation import estimate_rank, separate
from .api.solution import solve
from .driver import *
from .io import read
from .io.saved_fit import load
from .losses import *
from .models import *
from .noise.rank import RankEstimate
from .operators import *
from .priors import *
from .recipes.assumptions import ASSUMPTIONS
from .recipes.automatic import AutomaticStart
from .recipes.variants import VARIANTS, variant
from .results.assessment import Assessment
from .results.fit import Fit
from .results.solution import Solution
from .solvers import *
from .starts import *
from .support.memory import limit_memory
