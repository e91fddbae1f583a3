"""Convolution with any kernel."""

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .._kernels import transforms
from .._kernels.filters import extended
from .._kernels.threads import in_parallel
from ..support.shapes import FLOAT32, FLOAT64, Array, ShapeLike, as_signal_shape, show_shape
from ._arguments import as_boundary, finite_copy
from .base import Operator


class Convolution(Operator):
    r"""Centred convolution, :math:`(K x)_t = \sum_j k_j \, x_{t + c - j}` with :math:`c` = ``len(kernel) // 2``.

    `dimsd` is `shape`. As a dictionary, its atoms are copies of the kernel with sample :math:`c` at each position.
    The sums are direct, so a non-negative kernel and signal give an exactly non-negative result, and the cost is the
    size of the signal times that of the kernel.

    Parameters
    ----------
    shape : int or (int, int)
        The shape of one signal.
    kernel : array
        It has as many axes as the signal, and may be asymmetric, of even length, or longer than the signal.
    boundary : {"zero", "periodic", "symmetric"}
        How the signal continues past its ends.
    """

    def __init__(self, shape: ShapeLike, kernel: ArrayLike, boundary: str = "zero") -> None:
        dims = as_signal_shape(shape)
        super().__init__(dims, dims, name="K")
        self.kernel, self.boundary = finite_copy(kernel, "the kernel"), as_boundary(boundary)
        if self.kernel.ndim != len(dims) or self.kernel.size == 0:
            raise ValueError(
                f"signals of shape {dims} need a non-empty {len(dims)}-D kernel, not one of shape {self.kernel.shape}"
            )
        self.kernel.flags.writeable = False

        # The kernels see a 1-D signal as an image of one row, and correlate it with the flipped kernel.
        taps = np.atleast_2d(self.kernel)[::-1, ::-1]
        self._image = (1, *dims)[-2:]
        margins = [(size - 1) // 2 for size in taps.shape]
        rows, columns = (
            extended(np.arange(length + size - 1) - margin, length, boundary)
            for length, size, margin in zip(self._image, taps.shape, margins, strict=True)
        )
        self._extension = rows, columns, margins[1]
        self._taps = {dtype: np.array(taps, dtype, order="C") for dtype in (FLOAT32, FLOAT64)}
        self._flipped = {dtype: np.array(taps[:, ::-1], dtype, order="C") for dtype in (FLOAT32, FLOAT64)}

    def _apply_into(self, X: Array, out: Array) -> None:
        images, results = X.reshape(-1, *self._image), out.reshape(-1, *self._image)

        def job(start: int, stop: int) -> None:
            line = np.empty(len(self._extension[1]), X.dtype)
            transforms.correlate(self._taps[X.dtype], *self._extension, images[start:stop], results[start:stop], line)

        in_parallel(job, len(X), self._work(X))

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        images, results = C.reshape(-1, *self._image), out.reshape(-1, *self._image)
        flipped = self._flipped[C.dtype]

        def job(start: int, stop: int) -> None:
            line = np.empty(len(self._extension[1]), C.dtype)
            padded = np.zeros(len(line) + flipped.shape[1] - 1, C.dtype)
            transforms.correlate_adjoint(
                flipped, *self._extension, images[start:stop], results[start:stop], line, padded
            )

        in_parallel(job, len(C), self._work(C))

    def _work(self, X: Array) -> int:
        return X.size * (2 + self.kernel.size // 8)  # the taps are applied 8 to a pass

    def _norm(self) -> float:
        if self.boundary == "symmetric":
            return super()._norm()
        # The matrix is a circulant, or a block of a larger one, whose singular values are the moduli of a DFT.
        periods = self.dims
        if self.boundary == "zero":
            periods = tuple(length + size for length, size in zip(self.dims, self.kernel.shape, strict=True))
        wrapped = np.zeros(periods)
        places = np.ix_(*(np.arange(size) % period for size, period in zip(self.kernel.shape, periods, strict=True)))
        np.add.at(wrapped, places, self.kernel)
        return float(np.abs(scipy.fft.rfftn(wrapped)).max())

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
