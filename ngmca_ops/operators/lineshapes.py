"""Peak shapes, as kernels for :class:`Convolution`."""

import math
from collections.abc import Callable
from functools import reduce
from numbers import Integral

import numpy as np

from ..support.memory import require_memory
from ..support.shapes import Array


def laplacian_kernel(width: float, ndim: int = 1) -> Array:
    """The peak :math:`2^{-2 |t| / w}`, of height 1 and full `width` :math:`w` at half maximum, in samples.

    It is cut where it falls below 1e-4. Each of its `ndim` axes has odd length, with the peak in the middle.
    """
    return _sampled(lambda u: 2.0**-u, math.log2(1e4), width, ndim)


def gaussian_kernel(width: float, ndim: int = 1) -> Array:
    """The peak :math:`2^{-(2 t / w)^2}`, of height 1 and full `width` :math:`w` at half maximum, in samples.

    It is cut where it falls below 1e-4. Each of its `ndim` axes has odd length, with the peak in the middle.
    """
    return _sampled(lambda u: 2.0 ** -(u**2), math.sqrt(math.log2(1e4)), width, ndim)


def lorentzian_kernel(width: float, ndim: int = 1) -> Array:
    """The peak :math:`1 / (1 + (2 t / w)^2)`, of height 1 and full `width` :math:`w` at half maximum, in samples.

    It is cut where it falls below 1e-3. Each of its `ndim` axes has odd length, with the peak in the middle.
    """
    return _sampled(lambda u: 1 / (1 + u**2), math.sqrt(1e3 - 1), width, ndim)


def _sampled(profile: Callable[[Array], Array], reach: float, width: float, ndim: int) -> Array:
    """Sample `profile`, a function of the distance in half-widths, out to `reach` half-widths."""
    if not 0 < width < math.inf:
        raise ValueError(f"the width must be a positive number of samples, not {width!r}")
    if not isinstance(ndim, Integral) or ndim < 1:
        raise ValueError(f"ndim must be a positive integer, not {ndim!r}")
    radius = int(reach * width / 2)
    require_memory(3 * 8 * (2 * radius + 1) ** ndim, f"a kernel of width {width:g} in {ndim} dimensions")
    distances = np.abs(np.arange(-radius, radius + 1.0))
    return profile(reduce(np.hypot.outer, [distances] * ndim) / (width / 2))
