"""The methods that the paper compares nGMCA with, under the call and the result of :func:`ngmca_ops.separate`.

Each takes ``Y`` of shape ``(m, n)`` or ``(m, h, w)``, and a rank ``r`` or ``"auto"``. It returns a
:class:`~ngmca_ops.Fit` with a non-negative ``A`` of shape ``(m, r)`` and unit columns, and a non-negative ``S`` of
shape ``(r, n)`` or ``(r, h, w)``. Negative entries of Y are fitted as they are, since clipping them would bias the
sources. The driver runs them all, so a source that dies is restarted, as in nGMCA.

They share these keyword arguments:

``iterations``, ``tol``
    Stop after this many iterations (2000), or once no column of A changes by more than the fraction ``tol`` (1e-5).
``start``, ``seed``, ``weights``, ``missing``, ``callback``, ``progress``
    As in :func:`ngmca_ops.separate`, but the start is by default :class:`~ngmca_ops.RandomStart`.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType

from ..results.fit import Fit
from ._als import als
from ._multiplicative import multiplicative
from ._smooth_nmf import smooth_nmf
from .hals import sparse_hals

#: Each baseline under the name that stands for it in ``separate`` and in a study.
BY_NAME: Mapping[str, Callable[..., Fit]] = MappingProxyType(
    {"multiplicative": multiplicative, "als": als, "sparse-hals": sparse_hals, "smooth-nmf": smooth_nmf}
)

__all__ = ["BY_NAME", "als", "multiplicative", "smooth_nmf", "sparse_hals"]
