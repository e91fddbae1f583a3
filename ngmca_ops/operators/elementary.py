"""The identity, the cosine transform and finite differences.

pylops has these too, but for one batch size and one dtype fixed in advance. The tests compare the two.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.fft

from .._kernels import convolution as kernels
from ..support.shapes import Array, ShapeLike, as_shape, show_shape
from ._arguments import as_boundary
from .along_axes import AlongAxes
from .bands import Bands
from .base import Operator
from .fast_bases import COSINE, FOURIER, FastBasis


class Identity(Operator):
    """:math:`I x = x`, on signals of the given `shape`: the dictionary of spikes."""

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(shape, shape, gram_scale=1, name="I")

    def _apply(self, X: Array) -> Array:
        return X

    def _apply_adjoint(self, C: Array) -> Array:
        return C

    def _build_adjoint(self) -> Operator:
        return self

    def __repr__(self) -> str:
        return f"Identity({show_shape(self.dims)})"


class DCT(AlongAxes):
    r"""The orthonormal cosine transform (type II) of signals of the given `shape`, along `axes` (by default, all).

    In 1-D, :math:`c_k = \sqrt{(2 - \delta_{k0}) / n} \sum_t x_t \cos(\pi k (t + 1/2) / n)`. `dimsd` is `shape`.
    """

    def __init__(self, shape: ShapeLike, axes: int | Sequence[int] | None = None) -> None:
        super().__init__(shape, shape, gram_scale=1, name="C")
        self._axes = tuple(1 + axis for axis in self._choose_axes(axes, self.dims))

    def _apply(self, X: Array) -> Array:
        return scipy.fft.dctn(X, axes=self._axes, norm="ortho")

    def _apply_adjoint(self, C: Array) -> Array:
        return scipy.fft.idctn(C, axes=self._axes, norm="ortho")

    def __repr__(self) -> str:
        return f"DCT({show_shape(self.dims)}{self._show_axes()})"


class FiniteDifference(AlongAxes):
    r"""Forward differences along each axis, :math:`(G x)_t = x_{t+1} - x_t`.

    For signals of `shape` ``n``, `dimsd` is ``(n,)``. Otherwise it is ``(len(axes), *shape)``, with one band for each
    axis, in rising order. For images these are the differences down the columns, then along the rows.
    ``L1() @ FiniteDifference(shape)`` is the (anisotropic) total variation.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of one signal.
    axes : int or tuple of int, optional
        The axes to take differences along; all by default. For images over time, ``axes=0`` compares each frame with
        the next, and ``axes=(1, 2)`` stays within the frames.
    boundary : {"symmetric", "periodic"}
        The difference at the last sample is 0, or with ``"periodic"`` that to the first sample.
    """

    boundary = "symmetric"  # like the default axes, it is not stored

    def __init__(self, shape: ShapeLike, axes: int | Sequence[int] | None = None, boundary: str = "symmetric") -> None:
        dims = as_shape(shape)
        chosen = self._choose_axes(axes, dims)
        if as_boundary(boundary, ("symmetric", "periodic")) != self.boundary:
            self.boundary = boundary
        if len(dims) == 1:
            super().__init__(dims, dims, name="G")
        else:
            names = [("down", "across")[axis] if len(dims) == 2 else f"axis {axis}" for axis in chosen]
            super().__init__(dims, (len(chosen), *dims), bands=Bands.along_first_axis(names, 1 + len(dims)), name="G")

    @cached_property
    def _directions(self) -> list[tuple[int, int, int, bool]]:
        """For each band, what the kernels need to know of its axis."""
        return [
            (band, math.prod(self.dims[axis + 1 :]), math.prod(self.dims[axis:]), self.boundary == "periodic")
            for band, axis in enumerate(self._chosen_axes)
        ]

    def _apply_into(self, X: Array, out: Array) -> None:
        signals, bands = X.reshape(len(X), -1), out.reshape(len(X), -1, self.shape[1])
        for direction in self._directions:
            kernels.differences(signals, bands, *direction)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        signals, bands = out.reshape(len(C), -1), C.reshape(len(C), -1, self.shape[1])
        signals.fill(0)
        for direction in self._directions:
            kernels.add_differences_adjoint(bands, signals, *direction)

    def _norm(self) -> float:
        lengths = [self.dims[axis] for axis in self._chosen_axes]
        highest = [n // 2 / n if self.boundary == "periodic" else (n - 1) / (2 * n) for n in lengths]  # frequencies
        return math.hypot(*(2 * math.sin(math.pi * frequency) for frequency in highest))

    def _gram_spectrum(self, basis: FastBasis) -> Array | None:
        if basis is not (FOURIER if self.boundary == "periodic" else COSINE):
            return None
        frequencies: list[Array] = [np.arange(n) / (n if basis is FOURIER else 2 * n) for n in self.dims]
        if basis is FOURIER:
            frequencies[-1] = np.fft.rfftfreq(self.dims[-1])
        grid = np.ix_(*frequencies)
        spectrum = sum(4 * np.sin(np.pi * grid[axis]) ** 2 for axis in self._chosen_axes)
        return np.broadcast_to(spectrum, [len(along) for along in frequencies])

    def _atom_norms(self) -> Array:
        return self._uniform(math.sqrt(2))

    def __repr__(self) -> str:
        boundary = ", boundary='periodic'" if self.boundary == "periodic" else ""
        return f"FiniteDifference({show_shape(self.dims)}{self._show_axes()}{boundary})"
