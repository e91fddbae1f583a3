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
from .pairs import as_complex, as_pairs

if TYPE_CHECKING:
    from .base import Operator


class FastBasis(NamedTuple):
    """An orthonormal transform of signals of shape `dims`, which may have batch axes in front."""

    name: str
    transform: Callable[..., Array]
    inverse_transform: Callable[..., Array]

    def fits(self, dims: Shape) -> bool:
        return self is not COMPLEX_FOURIER or (len(dims) > 1 and dims[-1] == 2)

    def forward(self, X: Array, dims: Shape) -> Array:
        return self.transform(X, axes=range(-len(dims), 0), norm="ortho")

    def inverse(self, C: Array, dims: Shape) -> Array:
        return self.inverse_transform(C, s=dims, axes=range(-len(dims), 0), norm="ortho")


#: Signals are real, so only half of the frequencies along the last axis are kept.
FOURIER = FastBasis("Fourier", scipy.fft.rfftn, scipy.fft.irfftn)
COSINE = FastBasis("cosine", scipy.fft.dctn, scipy.fft.idctn)


def _fft_of_pairs(X: Array, axes: range, norm: str) -> Array:
    return scipy.fft.fftn(as_complex(X)[..., None], axes=axes[:-1], norm=norm)


def _pairs_from_fft(C: Array, s: Shape, axes: range, norm: str) -> Array:
    return as_pairs(scipy.fft.ifftn(C, axes=axes[:-1], norm=norm)[..., 0])


#: For complex signals, whose last axis holds the two parts. It also diagonalises a mask that is not symmetric.
COMPLEX_FOURIER = FastBasis("complex Fourier", _fft_of_pairs, _pairs_from_fft)
FAST_BASES = (FOURIER, COSINE, COMPLEX_FOURIER)


def shared_basis(operators: Iterable[Operator | None]) -> tuple[FastBasis, list[Array]] | None:
    """A basis that diagonalises ``K^T K`` for all `operators`, and the eigenvalues of each. None is the identity."""
    operators = list(operators)
    for basis in FAST_BASES:
        spectra = []
        for K in operators:
            if (spectrum := np.ones(()) if K is None else K.gram_spectrum(basis)) is None:
                break
            spectra.append(spectrum)
        else:
            return basis, spectra
    return None
