"""The undecimated wavelet transform."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._kernels import transforms
from .._kernels.aligned import empty_aligned
from .._kernels.filters import Tables
from .._kernels.threads import in_parallel, threads_for
from ..support.shapes import Array, ShapeLike, as_shape, show_shape
from ._arguments import as_boundary, as_levels
from ._filter_banks import filter_along, undecimated_bank, wavelet_band_names
from .along_axes import AlongAxes
from .bands import Bands

_STRIP_SAMPLES = 2048  # how much of an image is filtered at a time, to stay in the cache


class UndecimatedWavelet(AlongAxes):
    r"""The translation-invariant ("à trous") wavelet transform, as a Parseval frame: :math:`W^T W = I`.

    From :math:`a_0 = x`, level :math:`j` gives :math:`a_j = h_j \star a_{j-1}` and :math:`d_j = g_j \star a_{j-1}`,
    where :math:`h_j` and :math:`g_j` are the wavelet's filters over :math:`\sqrt 2`, with their taps
    :math:`2^{j-1}` samples apart.

    `dimsd` is ``(bands, *shape)``, in the order :math:`a_L, d_L, \ldots, d_1`. An image has three details a level
    (horizontal, vertical, diagonal), and a volume seven: along :math:`N` axes there are :math:`2^N - 1`, which
    ``bands.names`` lists. With the periodic boundary these are the bands of ``pywt.swtn(norm=True)``, each shifted to
    line up with the signal. Atoms of level :math:`j` have norm :math:`2^{-N j / 2}`.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of one signal. Any length will do.
    wavelet : str
        An orthogonal PyWavelets family: ``"haar"``, ``"dbN"``, ``"symN"`` or ``"coifN"``.
    levels : int
        The number of levels :math:`L`.
    boundary : {"periodic", "symmetric", "zero"}
        ``"periodic"`` joins the two ends. ``"symmetric"`` keeps them apart: near an end, the filters are the closest
        to a reflection of the signal that keep :math:`W^T W = I` and give a constant no details. ``"zero"`` pads
        each level with zeros, and is not tight.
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
        self.wavelet, self.levels, self.boundary = wavelet, as_levels(levels), as_boundary(boundary)
        banks = [undecimated_bank(dims[axis], wavelet, self.levels, boundary) for axis in chosen]
        self._filters, self._transposes = zip(*banks, strict=True)
        names = wavelet_band_names(self.levels, len(chosen))
        super().__init__(
            dims,
            (len(names), *dims),
            gram_scale=None if boundary == "zero" else 1,
            bands=Bands.along_first_axis(names, 1 + len(dims), coarse_first=True),
        )

    def _apply_into(self, X: Array, out: Array) -> None:
        if self.axes or len(self.dims) > 2:
            self._on_volumes(self._analyse, X, out)
        elif X.ndim == 2:
            self._on_signals(transforms.undecimated_1d, self._filters[0], X, out)
        else:
            images, bands = X.reshape(len(X), -1), out.reshape(*out.shape[:2], -1)
            self._on_images(transforms.undecimated_2d, self._filters, range(self.levels), images, bands)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        if self.axes or len(self.dims) > 2:
            self._on_volumes(self._synthesise, C, out)
        elif out.ndim == 2:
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

        def new_strip() -> Array:
            return empty_aligned((2 * max(min(_STRIP_SAMPLES // width, height // 4), 1) * width,), X.dtype)

        def images(start: int, stop: int) -> None:
            spare, strip = empty_aligned((height * width,), X.dtype), new_strip()
            for given, result in zip(X[start:stop], out[start:stop], strict=True):
                for level in levels:
                    kernel(down, across, given, result, spare, strip, level, 0, height)

        def rows(image: int, spare: Array, level: int, start: int, stop: int) -> None:
            kernel(down, across, X[image], out[image], spare, new_strip(), level, start, stop)

        # Threads take whole images while there is one for each, then share the rows of those left over.
        work = X.size + out.size
        whole = len(X) - len(X) % threads_for(work)
        in_parallel(images, whole, work)
        for image in range(whole, len(X)):
            spare = empty_aligned((height * width,), X.dtype)
            for level in levels:
                in_parallel(partial(rows, image, spare, level), height, 5 * spare.size)

    # In general, a level splits the approximation into a low and a high part along one axis, then both parts along the
    # next, and so on. The kernels for signals and images above do the same in one pass.

    def _on_volumes(self, transform: Callable[[Array, Array, Array], None], X: Array, out: Array) -> None:
        def job(start: int, stop: int) -> None:
            spares = empty_aligned((len(self._filters) + 1, *self.dims), X.dtype)
            for given, result in zip(X[start:stop], out[start:stop], strict=True):
                transform(given, result, spares)

        in_parallel(job, len(X), X.size + out.size)

    def _analyse(self, x: Array, C: Array, spares: Array) -> None:
        def split(level: int, k: int, part: Array, bands: list[Array]) -> None:
            for high in (0, 1):
                filtered = spares[k] if len(bands) > 2 else bands[high]
                filter_along(self._filters[k], 2 * level + high, self._chosen_axes[k], part, filtered)
                if len(bands) > 2:
                    split(level, k + 1, filtered, bands[high::2])

        for level in range(self.levels):
            coarser = C[0] if level == self.levels - 1 else spares[-1 - level % 2]
            split(level, 0, x, [coarser, *self._details(C, level)])
            x = coarser

    def _synthesise(self, C: Array, x: Array, spares: Array) -> None:
        def merge(level: int, k: int, bands: list[Array], whole: Array) -> Array:
            for high in (0, 1):
                part = merge(level, k + 1, bands[high::2], spares[k]) if len(bands) > 2 else bands[high]
                filter_along(self._transposes[k], 2 * level + high, self._chosen_axes[k], part, whole, add=high == 1)
            return whole

        coarser = C[0]
        for level in reversed(range(self.levels)):
            coarser = merge(level, 0, [coarser, *self._details(C, level)], spares[-1 - level % 2] if level else x)

    def _details(self, C: Array, level: int) -> Array:
        """The bands of one level, counted from the finest."""
        return C[1:].reshape(self.levels, -1, *self.dims)[-1 - level]

    def _norm(self) -> float:
        return 1.0  # the zero boundary only drops rows from each level of a Parseval frame

    def _atom_norms(self) -> Array:
        ndim = len(self._chosen_axes)
        level_of_band = np.r_[self.levels, np.repeat(np.arange(self.levels, 0, -1), 2**ndim - 1)]
        return (2.0 ** (-ndim * level_of_band / 2))[self.bands.labels]

    def __repr__(self) -> str:
        arguments = f"{show_shape(self.dims)}, {self.wavelet!r}, levels={self.levels}, boundary={self.boundary!r}"
        return f"UndecimatedWavelet({arguments}{self._show_axes()})"
