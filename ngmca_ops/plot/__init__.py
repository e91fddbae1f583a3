"""Pictures of fits, operators and priors. They need matplotlib, which the ``plot`` extra installs.

Each function returns a new pyplot figure. A notebook shows it at once; a script calls ``figure.savefig(path)`` or
``matplotlib.pyplot.show()``. Sources are numbered from 1, so "source 1" is ``fit.S[0]``.
"""

from ._atoms import atoms
from ._convergence import convergence
from ._factors import mixing, sources
from ._iterates import iterates
from ._overview import factors
from ._prox_curve import prox_curve
from ._residuals import residuals
from ._singular_values import singular_values

__all__ = [
    "atoms",
    "convergence",
    "factors",
    "iterates",
    "mixing",
    "prox_curve",
    "residuals",
    "singular_values",
    "sources",
]
