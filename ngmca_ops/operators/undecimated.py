"""The undecimated wavelet transform."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._kernels import transforms
from .._kernels.aligned import empty_aligned
from .._kernels.filters import Tables
from .._kernels.threads import in_parallel, threads_for
from ..support.shapes import Array, ShapeLike, as_signal_shape, show_shape
from ._arguments import as_boundary, as_levels
from ._filter_banks import undecimated_bank, wavelet_band_names
from .bands import Bands
from .base import Operator

_STRIP_SAMPLES = 1024  # how much of an image is filtered at a time, to stay in the first-level cache


class UndecimatedWavelet(Operator):
    r"""The translation-invariant ("à trous") wavelet transform, as a Parseval frame: :math:`W^T W = I`.

    From :math:`a_0 = x`, level :math:`j` gives :math:`a_j = h_j \star a_{j-1}` and :math:`d_j = g_j \star a_{j-1}`,
    where :math:`h_j` and :math:`g_j` are the wavelet's filters over :math:`\sqrt 2`, with their taps
    :math:`2^{j-1}` samples apart.

    `dimsd` is ``(bands, *shape)``, in the order :math:`a_L, d_L, \ldots, d_1`. An image has three details a level
    (horizontal, vertical, diagonal). With the periodic boundary these are the bands of ``pywt.swt(norm=True)``,
    each shifted to line up with the signal. Atoms of level :math:`j` have norm :math:`2^{-j/2}` in 1-D and
    :math:`2^{-j}` in 2-D.

    Parameters
    ----------
    shape : int or (int, int)
        The shape of one signal. Any length will do.
    wavelet : str
        An orthogonal PyWavelets family: ``"haar"``, ``"dbN"``, ``"symN"`` or ``"coifN"``.
    levels : int
        The number of levels :math:`L`.
    boundary : {"periodic", "symmetric", "zero"}
        ``"periodic"`` joins the two ends. ``"symmetric"`` keeps them apart: near an end, the filters are the closest
        to a reflection of the signal that keep :math:`W^T W = I` and give a constant no details. ``"zero"`` pads
        each level with zeros, and is not tight.
    """

    def __init__(self, shape: ShapeLike, wavelet: str = "sym4", levels: int = 3, boundary: str = "periodic") -> None:
        dims = as_signal_shape(shape)
        self.wavelet, self.levels, self.boundary = wavelet, as_levels(levels), as_boundary(boundary)
        banks = [undecimated_bank(length, wavelet, self.levels, boundary) for length in dims]
        self._filters, self._transposes = zip(*banks, strict=True)
        names = wavelet_band_names(self.levels, len(dims))
        super().__init__(
            dims,
            (len(names), *dims),
            gram_scale=None if boundary == "zero" else 1,
            bands=Bands.along_first_axis(names, 1 + len(dims), coarse_first=True),
        )

    def _apply_into(self, X: Array, out: Array) -> None:
        if X.ndim == 2:
            self._on_signals(transforms.undecimated_1d, self._filters[0], X, out)
        else:
            images, bands = X.reshape(len(X), -1), out.reshape(*out.shape[:2], -1)
            self._on_images(transforms.undecimated_2d, self._filters, range(self.levels), images, bands)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        if out.ndim == 2:
            self._on_signals(transforms.undecimated_1d_adjoint, self._transposes[0], C, out)
        else:
            bands, images = C.reshape(*C.shape[:2], -1), out.reshape(len(out), -1)
            self._on_images(
                transforms.undecimated_2d_adjoint, self._transposes, range(self.levels)[::-1], bands, images
            )

    def _on_signals(self, kernel: Callable[..., None], tables: Tables, X: Array, out: Array) -> None:
        def job(start: int, stop: int) -> None:
            kernel(tables[X.dtype], X[start:stop], out[start:stop], np.empty(X.shape[-1], X.dtype))

        in_parallel(job, len(X), X.size + out.size)

    def _on_images(
        self, kernel: Callable[..., None], tables: Sequence[Tables], levels: range, X: Array, out: Array
    ) -> None:
        down, across = (table[X.dtype] for table in tables)
        height, width = self.dims

        def rows(image: int, spare: Array, level: int, start: int, stop: int) -> None:
            strip = empty_aligned((2 * max(_STRIP_SAMPLES // width, 1) * width,), X.dtype)
            kernel(down, across, X[image], out[image], spare, strip, level, start, stop)

        def images(start: int, stop: int) -> None:
            spare = empty_aligned((height * width,), X.dtype)
            for image in range(start, stop):
                for level in levels:
                    in_parallel(partial(rows, image, spare, level), height, 5 * spare.size)

        # Threads take whole images while there is one for each, then share the rows of those left over.
        work = X.size + out.size
        whole = len(X) - len(X) % threads_for(work)
        in_parallel(images, whole, work)
        if whole < len(X):
            images(whole, len(X))

    def _norm(self) -> float:
        return 1.0  # the zero boundary only drops rows from each level of a Parseval frame

    def _atom_norms(self) -> Array:
        ndim = len(self.dims)
        level_of_band = np.r_[self.levels, np.repeat(np.arange(self.levels, 0, -1), 2**ndim - 1)]
        return (2.0 ** (-ndim * level_of_band / 2))[self.bands.labels]

    def __repr__(self) -> str:
        arguments = f"{show_shape(self.dims)}, {self.wavelet!r}, levels={self.levels}, boundary={self.boundary!r}"
        return f"UndecimatedWavelet({arguments})"
