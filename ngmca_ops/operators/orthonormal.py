"""The orthonormal wavelet transform."""

import math
from collections.abc import Sequence

import numpy as np

from .._kernels import transforms
from .._kernels.filters import Table
from .._kernels.threads import in_parallel
from ..support.shapes import Array, Shape, ShapeLike, as_shape, show_shape
from ._arguments import as_boundary, as_levels
from ._filter_banks import decimated_bank, wavelet_band_names
from .along_axes import AlongAxes
from .bands import Bands


class OrthonormalWavelet(AlongAxes):
    r"""The decimated wavelet transform, orthonormal at every length: :math:`W^T W = W W^T = I`.

    From :math:`a_0 = x`, level :math:`j` gives :math:`a_j = (h \star a_{j-1}) {\downarrow} 2` and
    :math:`d_j = (g \star a_{j-1}) {\downarrow} 2`. Of an odd length, :math:`a_j` takes the larger half.

    `dimsd` is `shape`, packed as by ``pywt.coeffs_to_array``: :math:`a_L, d_L, \ldots, d_1` in 1-D, and nested
    corners with :math:`a_L` at index 0 in more dimensions.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of one signal, with at least 2 samples along each of `axes`.
    wavelet : str
        An orthogonal PyWavelets family: ``"haar"``, ``"dbN"``, ``"symN"`` or ``"coifN"``.
    levels : int
        The number of levels :math:`L`. Fewer are used if the approximation is down to one sample before that.
    boundary : {"periodic", "symmetric"}
        ``"periodic"`` joins the two ends, and equals PyWavelets' ``"periodization"`` if :math:`2^L` divides the
        length. Otherwise the last sample of an odd level passes to the approximation unfiltered.
        ``"symmetric"`` keeps the ends apart: near them, the filters are the closest to a reflection of the signal
        that stay orthonormal and give a constant no details.
    axes : int or tuple of int, optional
        The axes to transform along; all by default. For images over time, ``axes=(1, 2)`` transforms each frame.
    """

    def __init__(
        self,
        shape: ShapeLike,
        wavelet: str = "sym4",
        levels: int = 3,
        boundary: str = "periodic",
        axes: int | Sequence[int] | None = None,
    ) -> None:
        dims = as_shape(shape)
        chosen = self._choose_axes(axes, dims)
        if (shortest := min(dims[axis] for axis in chosen)) < 2:
            raise ValueError(f"a decimated wavelet transform needs at least 2 samples along each axis, not {dims}")
        self.wavelet, self.boundary = wavelet, as_boundary(boundary, ("periodic", "symmetric"))
        self.levels = min(as_levels(levels), (shortest - 1).bit_length())
        self._banks = [decimated_bank(dims[axis], wavelet, self.levels, boundary) for axis in chosen]
        self._corners = [
            tuple(-(-n // 2**level) if axis in chosen else n for axis, n in enumerate(dims))
            for level in range(self.levels + 1)
        ]
        names = wavelet_band_names(self.levels, len(chosen))
        bands = Bands(_band_labels(self._corners, chosen), tuple(names), tuple(name == "coarse" for name in names))
        super().__init__(dims, dims, gram_scale=1, bands=bands, name="R")

    def _apply_into(self, X: Array, out: Array) -> None:
        self._transform(X, out, adjoint=False)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self._transform(C, out, adjoint=True)

    def _transform(self, X: Array, out: Array, adjoint: bool) -> None:
        tables = [bank[adjoint][X.dtype] for bank in self._banks]

        def job(start: int, stop: int) -> None:
            out[start:stop] = X[start:stop]
            images = out[start:stop].reshape(stop - start, -1, X.shape[-1])
            spare = np.empty(self.shape[1], X.dtype)
            for level in range(self.levels)[:: -1 if adjoint else 1]:
                if self.axes or len(self.dims) > 2:
                    self._one_level(tables, out[start:stop], level, spare, adjoint)
                    continue
                height, width = (1, *self._corners[level])[-2:]
                transforms.decimated_across(tables[-1], images, level, height, width, spare, adjoint)
                if len(tables) == 2:
                    transforms.decimated_down(tables[0], images, level, height, width, spare, adjoint)

        in_parallel(job, len(X), 4 * X.size)

    def _one_level(self, tables: list[Table], X: Array, level: int, spare: Array, adjoint: bool) -> None:
        """The kernels find the corner of an image by themselves. That of a volume is copied out for them."""
        shape = self._corners[level]
        place = X[:, *map(slice, shape)]
        corner = np.ascontiguousarray(place)
        for table, axis in zip(tables, self._chosen_axes, strict=True):
            length, after = shape[axis], math.prod(shape[axis + 1 :])
            if after == 1:
                transforms.decimated_across(table, corner.reshape(-1, 1, length), level, 1, length, spare, adjoint)
            else:
                images = corner.reshape(-1, length, after)
                transforms.decimated_down(table, images, level, length, after, spare, adjoint)
        place[...] = corner

    def __repr__(self) -> str:
        arguments = f"{show_shape(self.dims)}, {self.wavelet!r}, levels={self.levels}, boundary={self.boundary!r}"
        return f"OrthonormalWavelet({arguments}{self._show_axes()})"


def _band_labels(corners: list[Shape], axes: Sequence[int]) -> Array:
    """The band of each packed coefficient, from the shape of the approximation at each level."""
    labels = np.zeros(corners[0], dtype=int)
    details = 2 ** len(axes) - 1
    for depth, (inner, outer) in enumerate(zip(corners[:0:-1], corners[-2::-1], strict=True)):
        indices = np.indices(outer, sparse=True)
        kind = np.asarray(sum(2**k * (indices[axis] >= inner[axis]) for k, axis in enumerate(axes)))
        np.copyto(labels[tuple(slice(side) for side in outer)], depth * details + kind, where=kind > 0)
    return labels
