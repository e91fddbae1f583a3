"""The identity, the cosine transform and finite differences.

pylops has these too, but for one batch size and one dtype fixed in advance. The tests compare the two.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.fft

from ..support.shapes import Array, ShapeLike, as_shape, show_shape
from ._arguments import as_boundary
from .along_axes import AlongAxes
from .bands import Bands
from .base import Operator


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

    def _directions(self, X: Array, C: Array) -> Iterator[tuple[Array, Array]]:
        """For each direction, views of the signals and of their differences with that direction first."""
        bands = C.reshape(len(C), -1, *self.dims)
        for band, axis in enumerate(self._chosen_axes):
            yield X.swapaxes(0, 1 + axis), bands[:, band].swapaxes(0, 1 + axis)

    def _apply_into(self, X: Array, out: Array) -> None:
        for signals, differences in self._directions(X, out):
            np.subtract(signals[1:], signals[:-1], out=differences[:-1])
            differences[-1] = signals[0] - signals[-1] if self.boundary == "periodic" else 0

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        out[...] = 0
        for signals, differences in self._directions(out, C):
            signals[1:] += differences[:-1]
            signals[:-1] -= differences[:-1]
            if self.boundary == "periodic":
                signals[0] += differences[-1]
                signals[-1] -= differences[-1]

    def _norm(self) -> float:
        lengths = [self.dims[axis] for axis in self._chosen_axes]
        highest = [n // 2 / n if self.boundary == "periodic" else (n - 1) / (2 * n) for n in lengths]  # frequencies
        return math.hypot(*(2 * math.sin(math.pi * frequency) for frequency in highest))

    def _atom_norms(self) -> Array:
        return self._uniform(math.sqrt(2))

    def __repr__(self) -> str:
        boundary = ", boundary='periodic'" if self.boundary == "periodic" else ""
        return f"FiniteDifference({show_shape(self.dims)}{self._show_axes()}{boundary})"
