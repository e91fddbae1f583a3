"""The starlet, or isotropic undecimated wavelet transform."""

from collections.abc import Sequence

import numpy as np

from .._kernels import transforms
from .._kernels.filters import extension_filter, tabulate
from .._kernels.threads import in_parallel
from ..support.shapes import Array, ShapeLike, as_shape, show_shape
from ._arguments import as_boundary, as_levels
from ._filter_banks import filter_along, wavelet_band_names
from .along_axes import AlongAxes
from .bands import Bands

_B3_SPLINE = np.array([1, 4, 6, 4, 1]) / 16


class Starlet(AlongAxes):
    r"""Differences of successive smoothings: :math:`a_j = h_j \star a_{j-1}` and :math:`d_j = a_{j-1} - a_j`.

    Here :math:`a_0 = x`, and :math:`h_j` is the B3 spline :math:`(1, 4, 6, 4, 1) / 16` along each axis, with its taps
    :math:`2^{j-1}` samples apart. `dimsd` is ``(levels + 1, *shape)``, in the order :math:`a_L, d_L, \ldots, d_1`.
    The bands add up to the signal. The frame is not tight, so the adjoint is not the inverse.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of one signal.
    levels : int
        The number of levels :math:`L`.
    boundary : {"periodic", "symmetric", "zero"}
        How the signal continues past its ends.
    axes : int or tuple of int, optional
        The axes to transform along; all by default. For images over time, ``axes=(1, 2)`` transforms each frame.
    """

    def __init__(
        self, shape: ShapeLike, levels: int = 3, boundary: str = "periodic", axes: int | Sequence[int] | None = None
    ) -> None:
        dims = as_shape(shape)
        chosen = self._choose_axes(axes, dims)
        self.levels, self.boundary = as_levels(levels), as_boundary(boundary)
        bands = Bands.along_first_axis(wavelet_band_names(self.levels, 1), 1 + len(dims), coarse_first=True)
        super().__init__(dims, (self.levels + 1, *dims), bands=bands)
        # The spline is symmetric, and so is its matrix under each boundary: the adjoint uses the same filters.
        self._tables = [
            tabulate([extension_filter(length, _B3_SPLINE, 2**j, 2 * 2**j, boundary) for j in range(self.levels)])
            for length in (dims[axis] for axis in chosen)
        ]

    def _apply_into(self, X: Array, out: Array) -> None:
        if self.axes or len(self.dims) > 2:
            for level in range(self.levels):
                finer, X = X, self._smoothed(X, level)
                np.subtract(finer, X, out=out[:, self.levels - level])
            out[:, 0] = X
            return
        down, across = self._tables[0][X.dtype], self._tables[-1][X.dtype]
        images, bands = X.reshape(len(X), -1), out.reshape(*out.shape[:2], -1)

        def job(start: int, stop: int) -> None:
            line = np.empty(self.dims[-1], X.dtype)
            transforms.starlet(down, across, X.ndim == 3, images[start:stop], bands[start:stop], line)

        in_parallel(job, len(X), X.size + out.size)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        if self.axes or len(self.dims) > 2:
            out[...] = C[:, 0]
            for level in reversed(range(self.levels)):
                detail = C[:, self.levels - level]
                np.add(self._smoothed(out - detail, level), detail, out=out)
            return
        down, across = self._tables[0][C.dtype], self._tables[-1][C.dtype]
        bands, images = C.reshape(*C.shape[:2], -1), out.reshape(len(out), -1)

        def job(start: int, stop: int) -> None:
            line, spare = np.empty(self.dims[-1], C.dtype), np.empty(self.shape[1], C.dtype)
            transforms.starlet_adjoint(down, across, out.ndim == 3, bands[start:stop], images[start:stop], line, spare)

        in_parallel(job, len(C), C.size + out.size)

    def _smoothed(self, X: Array, level: int) -> Array:
        """Smooth along one axis at a time. Signals and images have kernels that do a whole transform at once."""
        for tables, axis in zip(self._tables, self._chosen_axes, strict=True):
            rough, X = X, np.empty(X.shape, X.dtype)
            filter_along(tables, level, 1 + axis, rough, X)
        return X

    def _norm(self) -> float:
        # At each frequency the responses of the bands are non-negative and add up to 1.
        return super()._norm() if self.boundary == "zero" else 1.0

    def _atom_norms(self) -> Array:
        # The smoothing is the outer product of those along each axis, so its inner products are powers of theirs.
        ndim, smoothing, norms = len(self._chosen_axes), np.ones(1), []
        for level in range(self.levels):
            if 2**level > 4 * max(self.dims):  # the atoms are all boundary
                return super()._atom_norms()
            finer = np.pad(smoothing, 2 * 2**level)
            smoothing = np.sum([tap * np.roll(finer, (k - 2) * 2**level) for k, tap in enumerate(_B3_SPLINE)], axis=0)
            norms.append((finer @ finer) ** ndim - 2 * (finer @ smoothing) ** ndim + (smoothing @ smoothing) ** ndim)
        return np.sqrt([(smoothing @ smoothing) ** ndim, *norms[::-1]])[self.bands.labels]

    def __repr__(self) -> str:
        return f"Starlet({show_shape(self.dims)}, levels={self.levels}, boundary={self.boundary!r}{self._show_axes()})"
