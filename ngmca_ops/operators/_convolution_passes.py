"""The ways to compute a convolution, and the choice of the cheapest.

A pass applies one kernel, by direct sums or by FFT. A kernel that is an outer product can be applied in one short pass
for each axis. Batches have one leading axis, and are C-contiguous.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
import scipy.fft

from .._kernels import convolution as kernels
from .._kernels.filters import extended
from ..support.shapes import FLOAT32, FLOAT64, Array, Shape

# Costs are counted in multiplications by one tap. These two were measured.
_COST_OF_EXTENDING = 8  # for each sample
_COST_OF_FFT = 6  # there and back, for each sample and each doubling of the length


class _Extension:
    """Signals continued by the rule `boundary` to the shape `longer`, with `before` samples ahead on each axis."""

    def __init__(self, dims: Shape, before: Sequence[int], longer: Shape, boundary: str) -> None:
        self.dims, self.longer = dims, longer
        places = [extended(np.arange(m) - b, n, boundary) for n, b, m in zip(dims, before, longer, strict=True)]
        # Rows start at the last axis that grows, so that short axes after it do not make for short rows.
        last = max((axis for axis in range(len(dims)) if longer[axis] > dims[axis]), default=0)
        self.width = math.prod(dims[last:])
        rows, columns = _flat_places(places[:last], dims[:last]), _flat_places(places[last:], dims[last:])
        self.tables = rows, columns, before[last] * math.prod(dims[last + 1 :])

    def apply(self, X: Array) -> Array:
        E = np.empty((len(X), len(self.tables[0]), len(self.tables[1])), X.dtype)
        kernels.extend(*self.tables, X.reshape(len(X), -1, self.width), E)
        return E.reshape(len(X), *self.longer)

    def fold(self, E: Array, out: Array) -> None:
        kernels.fold(*self.tables, E.reshape(len(E), len(self.tables[0]), -1), out.reshape(len(E), -1, self.width))


def _flat_places(places: Sequence[Array], dims: Shape) -> Array:
    """The flat index of each point of the grid `places`, or -1 where one of its indices is -1."""
    flat = np.zeros(1, np.intp)
    for indices, length in zip(places, dims, strict=True):
        flat = np.where((flat[:, None] >= 0) & (indices >= 0), flat[:, None] * length + indices, -1).ravel()
    return flat


class _Correlation:
    """The sums of `taps` times each window that fits in signals of shape `longer`."""

    def __init__(self, taps: Array, longer: Shape) -> None:
        kept = np.nonzero(taps)
        self.taps = {dtype: taps[kept].astype(dtype) for dtype in (FLOAT32, FLOAT64)}
        self.offsets = np.ravel_multi_index(kept, longer)
        last = max((axis for axis, size in enumerate(taps.shape) if size > 1), default=0)
        firsts = [np.arange(longer[axis] - taps.shape[axis] + 1) for axis in range(last)]
        self.starts = _flat_places(firsts, longer[:last]) * math.prod(longer[last:])

    def apply(self, E: Array, out: Array) -> None:
        rows = out.reshape(len(E), len(self.starts), -1)
        kernels.correlate(self.taps[E.dtype], self.offsets, self.starts, E.reshape(len(E), -1), rows)


class Pass:
    """A convolution with `kernel`, as sums over the signal extended to the shape `longer`."""

    cost: float

    def __init__(self, dims: Shape, kernel: Array, boundary: str) -> None:
        self.dims, self.kernel, self.boundary = dims, kernel, boundary
        self.before = [(size - 1) // 2 for size in kernel.shape]
        self.longer = tuple(length + size - 1 for length, size in zip(dims, kernel.shape, strict=True))

    @cached_property
    def extension(self) -> _Extension:
        return _Extension(self.dims, self.before, self.longer, self.boundary)

    def apply(self, X: Array, out: Array) -> None:
        raise NotImplementedError

    def apply_adjoint(self, C: Array, out: Array) -> None:
        raise NotImplementedError


class DirectPass(Pass):
    def __init__(self, dims: Shape, kernel: Array, boundary: str) -> None:
        super().__init__(dims, kernel, boundary)
        self.cost = math.prod(self.longer) * (_COST_OF_EXTENDING + int(np.count_nonzero(kernel)))

    @cached_property
    def _correlation(self) -> _Correlation:
        return _Correlation(np.flip(self.kernel), self.longer)

    @cached_property
    def _spreading(self) -> tuple[_Extension, _Correlation]:
        """The transpose of the correlation: pad with zeros, and correlate with the taps in reverse."""
        reach = [size - 1 for size in self.kernel.shape]
        padded = tuple(length + more for length, more in zip(self.longer, reach, strict=True))
        return _Extension(self.dims, reach, padded, "zero"), _Correlation(self.kernel, padded)

    def apply(self, X: Array, out: Array) -> None:
        self._correlation.apply(self.extension.apply(X), out)

    def apply_adjoint(self, C: Array, out: Array) -> None:
        padding, correlation = self._spreading
        spread = np.empty((len(C), *self.longer), C.dtype)
        correlation.apply(padding.apply(C), spread)
        self.extension.fold(spread, out)


class FourierPass(Pass):
    def __init__(self, dims: Shape, kernel: Array, boundary: str) -> None:
        super().__init__(dims, kernel, boundary)
        self.axes = [axis - len(dims) for axis, size in enumerate(kernel.shape) if size > 1] or [-1]
        if boundary == "periodic":  # the FFT wraps around by itself
            self.before, self.longer = [0] * len(dims), dims
        else:
            self.longer = tuple(
                scipy.fft.next_fast_len(length, real=True) if size > 1 else length
                for length, size in zip(self.longer, kernel.shape, strict=True)
            )
        self.periods = [self.longer[axis] for axis in self.axes]
        self.cost = math.prod(self.longer) * (_COST_OF_EXTENDING + _COST_OF_FFT * math.log2(math.prod(self.periods)))
        self.keeps_sign = bool(kernel.min() >= 0)

    @cached_property
    def _responses(self) -> dict[np.dtype, tuple[Array, Array]]:
        """The frequency response and its conjugate, for each float type."""
        periods = [length if size > 1 else 1 for length, size in zip(self.longer, self.kernel.shape, strict=True)]
        origin = [size // 2 + before for size, before in zip(self.kernel.shape, self.before, strict=True)]
        response = scipy.fft.rfftn(wrapped(self.kernel, periods, origin), axes=self.axes)
        single = response.astype(np.complex64)
        return {FLOAT32: (single, single.conj()), FLOAT64: (response, response.conj())}

    def apply(self, X: Array, out: Array) -> None:
        result = self._filtered(X if self.longer == self.dims else self.extension.apply(X), adjoint=False)
        out[...] = result[:, *map(slice, self.dims)]

    def apply_adjoint(self, C: Array, out: Array) -> None:
        if self.longer == self.dims:
            out[...] = self._filtered(C, adjoint=True)
        else:
            self.extension.fold(self._filtered(C, adjoint=True), out)

    def _filtered(self, X: Array, adjoint: bool) -> Array:
        spectra = scipy.fft.rfftn(X, self.periods, self.axes)
        spectra *= self._responses[X.dtype][adjoint]
        results = scipy.fft.irfftn(spectra, self.periods, self.axes, overwrite_x=True)
        if self.keeps_sign:  # rounding must not make an intensity negative
            for signal in np.flatnonzero(X.reshape(len(X), -1).min(axis=1) >= 0):
                np.maximum(results[signal], 0, out=results[signal])
        return results


def wrapped(kernel: Array, periods: Sequence[int], origin: Sequence[int]) -> Array:
    """The `kernel` wound around a grid of shape `periods`, with its tap `origin` at index 0."""
    places = [(np.arange(size) - first) % n for size, first, n in zip(kernel.shape, origin, periods, strict=True)]
    return np.bincount(_flat_places(places, tuple(periods)), kernel.ravel(), math.prod(periods)).reshape(periods)


def cheapest_passes(dims: Shape, kernel: Array, boundary: str) -> list[Pass]:
    """Passes that, one after the other, convolve with `kernel`."""

    def cheaper(taps: Array) -> Pass:
        return min(DirectPass(dims, taps, boundary), FourierPass(dims, taps, boundary), key=lambda way: way.cost)

    plans = [[cheaper(factor) for factor in factors] for factors in ([kernel], _factors(kernel))]
    return min(plans, key=lambda plan: sum(way.cost for way in plan))


def _factors(kernel: Array) -> list[Array]:
    """Kernels along one axis each whose product is `kernel`, to rounding. If there are none, the kernel itself."""
    peak = np.unravel_index(np.abs(kernel).argmax(), kernel.shape)
    axes = [axis for axis, size in enumerate(kernel.shape) if size > 1]
    if len(axes) < 2 or kernel[peak] == 0:
        return [kernel]
    # The lines through the peak have the kernel's own signs and zeros, which singular vectors have only to rounding.
    lines = [kernel[*(slice(None) if k == axis else slice(i, i + 1) for k, i in enumerate(peak))] for axis in axes]
    factors = [lines[0], *(line / kernel[peak] for line in lines[1:])]
    is_product = np.abs(reduce(np.multiply, factors) - kernel).sum() <= 1e-14 * np.abs(kernel).sum()
    return factors if is_product else [kernel]
