"""The fast transforms that turn convolutions and differences into multiplications.

The Fourier basis diagonalises ``K^T K`` for what is periodic, and the cosine basis for differences and symmetric
kernels with a mirrored boundary. Either does for a tight frame. A linear system in such operators is then solved by
one transform, a division, and the inverse transform.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.fft

from ..support.shapes import Array, Shape

if TYPE_CHECKING:
    from .base import Operator


class FastBasis(NamedTuple):
    """An orthonormal transform of signals of shape `dims`, which may have batch axes in front."""

    name: str
    transform: Callable[..., Array]
    inverse_transform: Callable[..., Array]

    def forward(self, X: Array, dims: Shape) -> Array:
        return self.transform(X, axes=range(-len(dims), 0), norm="ortho")

    def inverse(self, C: Array, dims: Shape) -> Array:
        return self.inverse_transform(C, s=dims, axes=range(-len(dims), 0), norm="ortho")


#: Signals are real, so only half of the frequencies along the last axis are kept.
FOURIER = FastBasis("Fourier", scipy.fft.rfftn, scipy.fft.irfftn)
COSINE = FastBasis("cosine", scipy.fft.dctn, scipy.fft.idctn)


def shared_basis(operators: Iterable[Operator | None]) -> tuple[FastBasis, list[Array]] | None:
    """A basis that diagonalises ``K^T K`` for all `operators`, and the eigenvalues of each. None is the identity."""
    operators = list(operators)
    for basis in (FOURIER, COSINE):
        spectra = []
        for K in operators:
            if (spectrum := np.ones(()) if K is None else K.gram_spectrum(basis)) is None:
                break
            spectra.append(spectrum)
        else:
            return basis, spectra
    return None
