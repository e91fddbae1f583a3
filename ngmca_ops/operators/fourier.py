"""The Fourier transform of real signals."""

import math

import numpy as np
import scipy.fft

from ..support.shapes import Array, ShapeLike, as_shape, show_shape
from .base import Operator


class Fourier(Operator):
    r"""The discrete Fourier transform along every axis of real signals of the given `shape`.

    In 1-D, :math:`c_k = n^{-1/2} \sum_t x_t e^{-2 \pi i k t / n}`, in the order of ``numpy.fft.fft``. It is a Parseval
    frame: :math:`F^T F = I`. `dimsd` is ``(*shape, 2)``, where the last axis holds the real and the imaginary part.
    ``L1() @ Fourier(shape)`` is the sum of the moduli, which does not change when the signal is shifted.
    """

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(shape, shape, gram_scale=1, name="F", complex_coefficients=True)
        self._axes = tuple(range(1, 1 + len(as_shape(shape))))

    def _apply(self, X: Array) -> Array:
        return scipy.fft.fftn(X, axes=self._axes, norm="ortho")

    def _apply_adjoint(self, C: Array) -> Array:
        return scipy.fft.ifftn(C, axes=self._axes, norm="ortho")

    def _atom_norms(self) -> Array:
        # A frequency that is its own opposite has a real atom. The others share their norm between cosine and sine.
        real = np.all([2 * k % n == 0 for k, n in zip(np.indices(self.dims), self.dims, strict=True)], axis=0)
        return np.where(np.expand_dims(real, -1), [1.0, 0.0], math.sqrt(0.5))

    def __repr__(self) -> str:
        return f"Fourier({show_shape(self.dims)})"
