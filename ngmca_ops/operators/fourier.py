"""The Fourier transform of real signals."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from ..support.shapes import Array, ShapeLike, show_shape
from .along_axes import AlongAxes


class Fourier(AlongAxes):
    r"""The discrete Fourier transform of real signals of the given `shape`, along `axes` (by default, all).

    In 1-D, :math:`c_k = n^{-1/2} \sum_t x_t e^{-2 \pi i k t / n}`, in the order of ``numpy.fft.fft``. It is a Parseval
    frame: :math:`F^T F = I`. `dimsd` is ``(*shape, 2)``, where the last axis holds the real and the imaginary part.
    ``L1() @ Fourier(shape)`` is the sum of the moduli, which does not change when the signal is shifted.
    """

    def __init__(self, shape: ShapeLike, axes: int | Sequence[int] | None = None) -> None:
        super().__init__(shape, shape, gram_scale=1, name="F", complex_coefficients=True)
        self._axes = tuple(1 + axis for axis in self._choose_axes(axes, self.dims))

    def _apply(self, X: Array) -> Array:
        return scipy.fft.fftn(X, axes=self._axes, norm="ortho")

    def _apply_adjoint(self, C: Array) -> Array:
        return scipy.fft.ifftn(C, axes=self._axes, norm="ortho")

    def _atom_norms(self) -> Array:
        # A frequency that is its own opposite has a real atom. The others share their norm between cosine and sine.
        frequencies = np.indices(self.dims)
        real = np.all([2 * frequencies[axis] % self.dims[axis] == 0 for axis in self._chosen_axes], axis=0)
        return np.where(np.expand_dims(real, -1), [1.0, 0.0], math.sqrt(0.5))

    def __repr__(self) -> str:
        return f"Fourier({show_shape(self.dims)}{self._show_axes()})"
