"""A block that learns the kernel of a convolutive prior."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from ..driver import Block, Model
from ..operators import Convolution
from ..priors import Prior, Synthesis
from ..priors.base import Wrapper
from ..priors.calculus.sum import Sum
from ..support.warnings import warn
from ._blind_deconvolution import best_kernel, best_width

#: A free kernel reaches at least this many widths to each side.
_REACH = 4
#: No line shape is exact to better than this share of the highest peak, so smaller noise does not count.
_LEAST_NOISE = 5e-4


class LineShape(Block):
    r"""Learns the kernel of the convolutive prior on S, :math:`s = k * c`, which all the sources share.

    The prior's own kernel is the first guess, and its width may be wrong severalfold. Let :math:`z` be the :math:`r`
    principal components of Y, in units of their noise. They are mixtures of the sources, so they have the same line
    shape. The block looks for the kernel that builds them from spikes at the fewest places :math:`t`:

    .. math:: \min_{\|k\| = 1} \min_c \tfrac12 \|z - k * c\|^2
              + 0.6 \, (\sqrt r + 1) \sum_t \log(1 + \|c_t\| / 0.6)

    This needs neither A nor S, so it is done once, as the first phase that does not hold the block begins. The kernel,
    at the height of the first guess, is in ``fit.extras["line_shape"]``. Its width in samples is in
    ``fit.extras["line_width"]``.

    Parameters
    ----------
    family
        A function from a width to a kernel, such as :func:`laplacian_kernel`. Only the width is then learnt. For
        images, it must return a 2-D kernel. With None, every entry of the kernel is free but non-negative, and the
        width that is reported is the full width at half maximum.
    """

    name = "line_shape"

    def __init__(self, family: Callable[[float], ArrayLike] | None = None) -> None:
        if family is not None and not callable(family):
            raise TypeError(f"family is a function of the width, such as laplacian_kernel, or None, not {family!r}")
        self.family = family

    def begin(self, model: Model) -> None:
        if self.name not in model.reports and self.name not in model.phase.hold:
            self._learn(model)

    def update(self, model: Model) -> None:
        """Do nothing, since the kernel does not depend on the factors."""

    def _learn(self, model: Model) -> None:
        prior = model.prior("S")
        K, signals = _convolution_in(prior), _principal_signals(model)
        if self.family is not None:
            width = best_width(signals, self._member, full_width(K.kernel), K.boundary)
            kernel = self._member(width)
        else:
            # A kernel that is too narrow is a local minimum, which only a search over widths can leave.
            factor = best_width(signals, lambda factor: _stretched(K.kernel, factor), 1.0, K.boundary)
            kernel = _stretched(K.kernel, factor, least_reach=_REACH * factor * full_width(K.kernel))
            kernel = best_kernel(signals, kernel, K.boundary)
            width = full_width(kernel)
        if full_width(kernel) < 1.1:
            warn("the line shape came out one sample wide: the sources do not seem to share a wider one")

        kernel = kernel * (K.kernel.max() / kernel.max())
        model.set_prior("S", _with_dictionary(prior, K, Convolution(K.dims, kernel, K.boundary)))
        model.report(self.name, kernel)
        model.report("line_width", width)
        model.choices["line shape"] = f"learnt, {width:.3g} samples wide"

    def _member(self, width: float) -> np.ndarray:
        assert self.family is not None
        kernel = np.asarray(self.family(width), dtype=float)
        if not (np.isfinite(kernel).all() and (kernel > 0).any()):
            raise ValueError(f"the family of {self!r} gave no finite, positive kernel for the width {width:.3g}")
        return kernel

    def __repr__(self) -> str:
        return f"LineShape({'' if self.family is None else getattr(self.family, '__name__', self.family)})"


def full_width(kernel: np.ndarray) -> float:
    """Return the full width at half maximum, or for an image the geometric mean of those along its two axes."""
    peak, widths = np.unravel_index(np.argmax(kernel), kernel.shape), []
    for axis in range(kernel.ndim):
        line = np.pad(np.moveaxis(kernel, axis, -1)[peak[:axis] + peak[axis + 1 :]] / kernel.max(), 1)
        left, right = np.flatnonzero(line >= 0.5)[[0, -1]]
        beyond = [(line[i] - 0.5) / (line[i] - line[j]) for i, j in ((left, left - 1), (right, right + 1))]
        widths.append(right - left + sum(beyond))
    return float(np.prod(widths) ** (1 / kernel.ndim))


def _stretched(kernel: np.ndarray, factor: float, least_reach: float = 0.0) -> np.ndarray:
    """Return the kernel ``factor`` times as wide, with axes of odd length."""
    reaches = [int(np.ceil(max(factor * (size // 2 + 1), least_reach))) for size in kernel.shape]
    lines = (size // 2 + np.arange(-x, x + 1) / factor for size, x in zip(kernel.shape, reaches, strict=True))
    # Peaks fall off about exponentially, so their logarithm is what interpolates well.
    floor = 1e-5 * kernel.max()
    places, logarithms = np.meshgrid(*lines, indexing="ij"), np.log(np.maximum(kernel / floor, 1))
    return floor * np.expm1(map_coordinates(logarithms, places, order=1, mode="grid-constant"))


def _principal_signals(model: Model) -> np.ndarray:
    """Return the leading combinations of the measurements, in units of their noise. They share the sources' kernel."""
    signals = model.subspace.coordinates[: model.rank].astype(float)
    return signals / max(model.subspace.coordinate_noise(model.noise.sigma), _LEAST_NOISE * np.abs(signals).max())


def _parts(prior: Prior) -> tuple[Prior, ...]:
    return prior.terms if isinstance(prior, Sum) else (prior.prior,) if isinstance(prior, Wrapper) else ()


def _convolution_in(prior: Prior) -> Convolution:
    pending = [prior]
    while pending:
        part = pending.pop(0)
        if isinstance(part, Synthesis) and isinstance(part.dictionary, Convolution):
            if part.dictionary.kernel.max() <= 0:
                raise ValueError("LineShape needs a kernel with a positive peak as its first guess")
            return part.dictionary
        pending += _parts(part)
    raise ValueError(
        f"LineShape needs a convolutive prior on S, such as 'convolutive' or Synthesis(Convolution(n, kernel), ...), "
        f"not {prior}"
    )


def _with_dictionary(prior: Prior, old: Convolution, new: Convolution) -> Prior:
    if isinstance(prior, Synthesis) and prior.dictionary is old:
        return Synthesis(new, prior.prior)
    parts = [_with_dictionary(part, old, new) for part in _parts(prior)]
    return Sum(parts) if isinstance(prior, Sum) else prior._replace(prior=parts[0]) if parts else prior
