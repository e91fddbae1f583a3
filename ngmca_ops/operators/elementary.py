"""The identity, the cosine transform and finite differences.

pylops has these too, but for one batch size and one dtype fixed in advance. The tests compare the two.
"""

import math

import numpy as np
import scipy.fft

from ..support.shapes import Array, ShapeLike, as_shape, as_signal_shape, show_shape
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


class DCT(Operator):
    r"""The orthonormal cosine transform (type II) along every axis of signals of the given `shape`.

    In 1-D, :math:`c_k = \sqrt{(2 - \delta_{k0}) / n} \sum_t x_t \cos(\pi k (t + 1/2) / n)`. `dimsd` is `shape`.
    """

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(shape, shape, gram_scale=1, name="C")
        self._axes = tuple(range(1, 1 + len(as_shape(shape))))

    def _apply(self, X: Array) -> Array:
        return scipy.fft.dctn(X, axes=self._axes, norm="ortho")

    def _apply_adjoint(self, C: Array) -> Array:
        return scipy.fft.idctn(C, axes=self._axes, norm="ortho")

    def __repr__(self) -> str:
        return f"DCT({show_shape(self.dims)})"


class FiniteDifference(Operator):
    r"""Forward differences, :math:`(G x)_t = x_{t+1} - x_t`, with 0 at the last sample.

    For signals of `shape` ``n``, `dimsd` is ``(n,)``. For images it is ``(2, h, w)``: the differences down the
    columns, then along the rows. ``L1() @ FiniteDifference(shape)`` is the (anisotropic) total variation.
    """

    def __init__(self, shape: ShapeLike) -> None:
        dims = as_signal_shape(shape)
        if len(dims) == 1:
            super().__init__(dims, dims, name="G")
        else:
            super().__init__(dims, (2, *dims), bands=Bands.along_first_axis(("down", "across"), 3), name="G")

    def _directions(self, X: Array, C: Array) -> list[tuple[Array, Array]]:
        """For each direction, views of the signals and of their differences with that direction last."""
        return [(X, C)] if len(self.dims) == 1 else [(X.swapaxes(1, 2), C[:, 0].swapaxes(1, 2)), (X, C[:, 1])]

    def _apply_into(self, X: Array, out: Array) -> None:
        for signals, differences in self._directions(X, out):
            np.subtract(signals[..., 1:], signals[..., :-1], out=differences[..., :-1])
            differences[..., -1] = 0

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        out[...] = 0
        for signals, differences in self._directions(out, C):
            signals[..., 1:] += differences[..., :-1]
            signals[..., :-1] -= differences[..., :-1]

    def _norm(self) -> float:
        return math.hypot(*(2 * math.sin(math.pi * (n - 1) / (2 * n)) for n in self.dims))

    def _atom_norms(self) -> Array:
        return self._uniform(math.sqrt(2))

    def __repr__(self) -> str:
        return f"FiniteDifference({show_shape(self.dims)})"
