"""The quadratic smoothness penalty."""

from __future__ import annotations

import numpy as np
import scipy.fft

from ._differences import SmoothDifferences, differences, signal_shape
from .base import as_float, check_step, number, positive_number


class SquaredDifferences(SmoothDifferences):
    r"""The smooth penalty :math:`\frac\lambda2 \|G x\|_2^2`, where :math:`G` is :class:`FiniteDifference`.

    It takes spectra, ``(r, n)``, and images, ``(r, h, w)``. The cosine transform :math:`C` diagonalises
    :math:`G^T G`, whose eigenvalues :math:`\mu` are :math:`4 \sin^2(\pi k / 2 n)`, summed over the axes:

    .. math:: \operatorname{prox}_{\tau g}(x) = C^T \left(C x \oslash (1 + \tau \lambda \mu)\right)

    Parameters
    ----------
    weight
        :math:`\lambda`. With unit columns of A it smooths S over about :math:`\sqrt\lambda` samples, whatever the
        units of Y. It has no automatic value, because the right width depends on the peaks and not on the noise.
    """

    def __init__(self, weight: float) -> None:
        self.weight = positive_number(weight, "the weight of SquaredDifferences")
        super().__init__(self.weight)

    def value(self, x: np.ndarray) -> float:
        return self.weight / 2 * float(np.sum(differences(signal_shape(x)).apply(x) ** 2, dtype=float))

    def grad(self, x: np.ndarray) -> np.ndarray:
        G = differences(signal_shape(x))
        return self.weight * G.apply_adjoint(G.apply(x))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        shape = signal_shape(x)
        axes = range(-len(shape), 0)
        eigenvalues = sum(np.ix_(*(4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in shape)))
        damped = scipy.fft.dctn(x, axes=axes) / (1 + tau * self.weight * eigenvalues)
        return scipy.fft.idctn(damped, axes=axes).astype(x.dtype, copy=False)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return rf"{number(self.weight / 2, latex)} \|G {x}\|_2^2" if latex else f"{self.weight / 2:g} ||G {x}||_2^2"
