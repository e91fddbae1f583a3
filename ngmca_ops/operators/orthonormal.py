"""The orthonormal wavelet transform."""

import numpy as np

from .._kernels import transforms
from .._kernels.threads import in_parallel
from ..support.shapes import Array, Shape, ShapeLike, as_signal_shape, show_shape
from ._arguments import as_boundary, as_levels
from ._filter_banks import decimated_bank, wavelet_band_names
from .bands import Bands
from .base import Operator


class OrthonormalWavelet(Operator):
    r"""The decimated wavelet transform, orthonormal at every length: :math:`W^T W = W W^T = I`.

    From :math:`a_0 = x`, level :math:`j` gives :math:`a_j = (h \star a_{j-1}) {\downarrow} 2` and
    :math:`d_j = (g \star a_{j-1}) {\downarrow} 2`. Of an odd length, :math:`a_j` takes the larger half.

    `dimsd` is `shape`, packed as by ``pywt.coeffs_to_array``: :math:`a_L, d_L, \ldots, d_1` in 1-D, and nested
    quadrants with :math:`a_L` at the top left in 2-D.

    Parameters
    ----------
    shape : int or (int, int)
        The shape of one signal, with at least 2 samples along each axis.
    wavelet : str
        An orthogonal PyWavelets family: ``"haar"``, ``"dbN"``, ``"symN"`` or ``"coifN"``.
    levels : int
        The number of levels :math:`L`. Fewer are used if the approximation is down to one sample before that.
    boundary : {"periodic", "symmetric"}
        ``"periodic"`` joins the two ends, and equals PyWavelets' ``"periodization"`` if :math:`2^L` divides the
        length. Otherwise the last sample of an odd level passes to the approximation unfiltered.
        ``"symmetric"`` keeps the ends apart: near them, the filters are the closest to a reflection of the signal
        that stay orthonormal and give a constant no details.
    """

    def __init__(self, shape: ShapeLike, wavelet: str = "sym4", levels: int = 3, boundary: str = "periodic") -> None:
        dims = as_signal_shape(shape)
        if min(dims) < 2:
            raise ValueError(f"a decimated wavelet transform needs at least 2 samples along each axis, not {dims}")
        self.wavelet, self.boundary = wavelet, as_boundary(boundary, ("periodic", "symmetric"))
        self.levels = min(as_levels(levels), (min(dims) - 1).bit_length())
        self._banks = [decimated_bank(length, wavelet, self.levels, boundary) for length in dims]
        self._corners = [tuple(-(-length // 2**level) for length in dims) for level in range(self.levels + 1)]
        names = wavelet_band_names(self.levels, len(dims))
        bands = Bands(_band_labels(self._corners), tuple(names), tuple(name == "coarse" for name in names))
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
                height, width = (1, *self._corners[level])[-2:]
                transforms.decimated_across(tables[-1], images, level, height, width, spare, adjoint)
                if len(tables) == 2:
                    transforms.decimated_down(tables[0], images, level, height, width, spare, adjoint)

        in_parallel(job, len(X), 4 * X.size)

    def __repr__(self) -> str:
        arguments = f"{show_shape(self.dims)}, {self.wavelet!r}, levels={self.levels}, boundary={self.boundary!r}"
        return f"OrthonormalWavelet({arguments})"


def _band_labels(corners: list[Shape]) -> Array:
    """The band of each packed coefficient, from the shape of the approximation at each level."""
    labels = np.zeros(corners[0], dtype=int)
    details = 2 ** len(corners[0]) - 1
    for depth, (inner, outer) in enumerate(zip(corners[:0:-1], corners[-2::-1], strict=True)):
        indices = np.indices(outer, sparse=True)
        kind = np.asarray(sum(2**axis * (index >= inner[axis]) for axis, index in enumerate(indices)))
        np.copyto(labels[tuple(slice(side) for side in outer)], depth * details + kind, where=kind > 0)
    return labels
