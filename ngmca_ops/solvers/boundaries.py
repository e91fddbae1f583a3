"""Whether the data agree with the zero boundary that a blur has by default."""

from __future__ import annotations

import numpy as np

from ..losses.terms.operator import OperatorLeastSquares
from ..operators import Convolution
from ..support.overrides import acts_as
from .problem import Problem

#: The share of the dimming that must be absent from the data, and how many standard errors that must be.
_ABSENT, _SURE = 0.7, 5.0


def doubt_about_boundary(problem: Problem) -> str | None:
    """Describe the mismatch, if a blur takes the scene to be dark outside but the data stay bright up to their edges.

    Such a blur dims the edges by a known profile. The nearest samples that it leaves alone tell how bright they would
    be without that, and a regression tells which of the two the data are like.
    """
    model = problem.data.model
    if not (isinstance(model, OperatorLeastSquares) and acts_as(K := model.K, Convolution) and K.boundary == "zero"):
        return None
    margins = [size // 2 for size in K.kernel.shape]
    if K.kernel.min() < 0 or not K.kernel.any() or any(n <= 2 * m for n, m in zip(K.dims, margins, strict=True)):
        return None
    inside = tuple(slice(m, n - m) for n, m in zip(K.dims, margins, strict=True))
    b, seen = model.Y[0].astype(float), model.weights[0] > 0
    nearest, is_known = (np.pad(x[inside], [(m, m) for m in margins], "edge") for x in (b, seen))
    lost = 1 - K.apply(np.ones(K.dims)) / K.kernel.sum()
    edge = seen & is_known & (lost > 1e-6)
    dimming, excess = (nearest * lost)[edge], (b - nearest * (1 - lost))[edge]
    if dimming.size < 4 or not (power := dimming @ dimming):
        return None
    absent = excess @ dimming / power
    error = np.sqrt(np.sum((excess - absent * dimming) ** 2) / (dimming.size - 1) / power)
    if absent < max(_ABSENT, _SURE * error):
        return None
    return (
        "the convolution takes the scene to be zero outside, but the data stay bright up to their edges, so the result "
        "will ring there. Give the Convolution boundary='symmetric' or boundary='nearest'"
    )
