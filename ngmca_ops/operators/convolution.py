"""Convolution with any kernel."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._kernels.threads import in_parallel
from ..support.shapes import Array, ShapeLike, as_shape, show_shape
from . import _measure
from ._arguments import as_axes, as_boundary, finite_copy
from ._convolution_passes import Pass, cheapest_passes, wrapped
from .base import Operator
from .fast_bases import COSINE, FOURIER, FastBasis

_SAMPLES_AT_ONCE = 2**14  # a batch is worked through in parts, so that the extended signals stay in the cache


class Convolution(Operator):
    r"""Centred convolution, :math:`(K x)_t = \sum_j k_j \, x_{t + c - j}` with :math:`c` = ``len(kernel) // 2``.

    `dimsd` is `shape`. As a dictionary, its atoms are copies of the kernel with sample :math:`c` at each position.
    It is computed in the cheapest of three ways: by direct sums, one axis at a time if the kernel is an outer product,
    or by FFT. In each, a non-negative kernel and signal give an exactly non-negative result.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of one signal.
    kernel : array
        It has one axis for each of `axes`, and may be asymmetric, of even length, or longer than the signal.
    boundary : {"zero", "periodic", "symmetric", "nearest"}
        How the signal continues past its ends: with zeros, from its other end, as its mirror image, or with its last
        value. ``"zero"`` suits peaks on an empty baseline. For a scene that is bright up to its edges, take
        ``"symmetric"`` or ``"nearest"``.
    axes : int or tuple of int, optional
        The axes that the kernel acts along; all by default. For images over time, ``axes=(1, 2)`` blurs each frame.
        The attribute `kernel` has length 1 along the others.
    """

    def __init__(
        self, shape: ShapeLike, kernel: ArrayLike, boundary: str = "zero", axes: int | Sequence[int] | None = None
    ) -> None:
        dims = as_shape(shape)
        super().__init__(dims, dims, name="K")
        taps, chosen = finite_copy(kernel, "the kernel"), as_axes(axes, dims)
        if taps.ndim != len(chosen) or taps.size == 0:
            along = "" if axes is None else f", along the axes {chosen},"
            hint = "; to act along some axes only, give axes=" if axes is None and 0 < taps.ndim < len(dims) else ""
            raise ValueError(
                f"signals of shape {dims}{along} need a non-empty {len(chosen)}-D kernel, "
                f"not one of shape {taps.shape}{hint}"
            )
        others = tuple(axis for axis in range(len(dims)) if axis not in chosen)
        self.kernel = np.expand_dims(taps.transpose(np.argsort(chosen)), others).copy()
        self.kernel.flags.writeable = False
        self.boundary = as_boundary(boundary, ("zero", "periodic", "symmetric", "nearest"))

    @cached_property
    def _passes(self) -> list[Pass]:
        return cheapest_passes(self.dims, self.kernel, self.boundary)

    def _apply_into(self, X: Array, out: Array) -> None:
        self._in_turn([way.apply for way in self._passes], X, out)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self._in_turn([way.apply_adjoint for way in self._passes], C, out)  # passes along different axes commute

    def _in_turn(self, steps: list[Callable[[Array, Array], None]], X: Array, out: Array) -> None:
        size = max(_SAMPLES_AT_ONCE // self.shape[1], 1)

        def job(start: int, stop: int) -> None:
            for first in range(start * size, stop * size, size):
                signals, results = X[first : first + size], out[first : first + size]
                for step in steps:  # each reads all of its input before it writes
                    step(signals, results)
                    signals = results

        work = len(X) * sum(way.cost for way in self._passes) // 8  # the taps are applied 8 to a pass
        in_parallel(job, -(-len(X) // size), int(work))

    def _norm(self) -> float:
        if self.boundary == "symmetric" and (spectrum := self.gram_spectrum(COSINE)) is not None:
            return float(np.sqrt(spectrum.max()))
        if self.boundary in ("symmetric", "nearest"):
            return super()._norm()
        # The matrix is a circulant, or a block of a larger one, whose singular values are the moduli of a DFT.
        periods = [
            1 if size == 1 else length if self.boundary == "periodic" else scipy.fft.next_fast_len(length + size, True)
            for length, size in zip(self.dims, self.kernel.shape, strict=True)
        ]
        return float(np.abs(scipy.fft.rfftn(wrapped(self.kernel, periods, [0] * len(periods)))).max())

    def _gram_spectrum(self, basis: FastBasis) -> Array | None:
        if self.boundary != "periodic":
            return super()._gram_spectrum(basis)
        if basis is not FOURIER:
            return None
        return _measure.cleaned(np.abs(scipy.fft.rfftn(wrapped(self.kernel, self.dims, [0] * len(self.dims)))) ** 2)

    def _kernel_fits(self) -> bool:
        return all(size <= length for size, length in zip(self.kernel.shape, self.dims, strict=True))

    def _atom_norms(self) -> Array:
        return self._uniform(float(np.linalg.norm(self.kernel))) if self._kernel_fits() else super()._atom_norms()

    def _adjoint_atom_norms(self) -> Array:
        return self.atom_norms() if self._kernel_fits() else super()._adjoint_atom_norms()

    def __repr__(self) -> str:
        small = self.kernel.size <= 7
        kernel = self.kernel.tolist() if small else f"<kernel of {'x'.join(map(str, self.kernel.shape))} taps>"
        return f"Convolution({show_shape(self.dims)}, {kernel}, boundary={self.boundary!r})"
