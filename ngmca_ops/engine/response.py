"""A known operator between each mixture and its detector."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..losses import carried_noise
from ..operators import Operator
from ..operators.fast_bases import FastBasis, shared_basis
from ..operators.pairs import as_complex

_PROBED_ENTRIES = 2**16


class Response:
    """The operators in ``Y[i] = H_i (A S)[i]``: one for all the measurements, or one for each. All have one shape."""

    def __init__(self, operators: Sequence[Operator]) -> None:
        self.operators, self.dims, self.dimsd = tuple(operators), operators[0].dims, operators[0].dimsd
        self._band_gains: dict[Operator, np.ndarray] = {}
        self._eigensystems: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def apply(self, mixtures: np.ndarray) -> np.ndarray:
        return self._each(lambda H, rows: H.apply(rows), mixtures)

    def apply_adjoint(self, measured: np.ndarray) -> np.ndarray:
        return self._each(lambda H, rows: H.apply_adjoint(rows), measured)

    def natural(self, measured: np.ndarray) -> np.ndarray:
        """Return pairs as complex numbers, if that is what the detectors measure."""
        return as_complex(measured) if self.operators[0].complex_coefficients else measured

    def seen(self, S: np.ndarray, measurement: int) -> np.ndarray:
        """Return the sources as one measurement sees them."""
        return self.operators[measurement % len(self.operators)].apply(S)

    @cached_property
    def spectra(self) -> tuple[FastBasis, np.ndarray] | None:
        """A fast basis that diagonalises every ``H^T H`` and the eigenvalues of each, or None if there is none."""
        if (found := shared_basis(self.operators)) is None:
            return None
        shape = found[0].forward(np.zeros(self.dims), self.dims).shape
        return found[0], np.array([np.broadcast_to(spectrum, shape) for spectrum in found[1]])

    def eigensystems(self, A: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the eigenvalues and vectors of ``A^T diag(weights * spectra) A``, with the frequencies last."""
        assert self.spectra is not None
        scaled, spectra = A * np.sqrt(weights)[:, None], self.spectra[1]
        if self._eigensystems is None or not np.array_equal(self._eigensystems[0], scaled):  # A is often held
            pairs = scaled[:, :, None] * scaled[:, None]
            values, vectors = np.linalg.eigh(
                np.tensordot(spectra, pairs.sum(0)[None] if len(spectra) == 1 else pairs, (0, 0))
            )
            values, vectors = np.moveaxis(np.maximum(values, 0), -1, 0), np.moveaxis(vectors, (-2, -1), (0, 1))
            self._eigensystems = scaled, np.ascontiguousarray(values), np.ascontiguousarray(vectors)
        return self._eigensystems[1:]

    def carried_back(self, variances: np.ndarray) -> np.ndarray:
        """Return the variance in each entry of the adjoint, for independent noise of these ``variances``."""
        carried = self._each(
            lambda H, rows: np.broadcast_to(carried_noise(H.H, rows), (len(rows), *H.dims)), variances**0.5
        )
        return carried**2

    def band_gains(self, transform: Operator) -> np.ndarray:
        """Return for each operator and band by how much the adjoint, which colours white noise, raises its level."""
        if transform not in self._band_gains:
            self._band_gains[transform] = np.array([_band_gains(H, transform) for H in self.operators])
        return self._band_gains[transform]

    def _each(self, job: Callable[[Operator, np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
        if len(self.operators) == 1:
            return job(self.operators[0], rows)
        return np.concatenate([job(H, row[None]) for H, row in zip(self.operators, rows, strict=True)])


def _band_gains(H: Operator, W: Operator) -> np.ndarray:
    if H.gram_scale is not None:
        return np.ones(len(W.bands))
    rng, count = np.random.default_rng(0), max(_PROBED_ENTRIES // max(*H.shape, W.shape[0]), 2)
    labels = np.broadcast_to(W.bands.labels, W.dimsd).ravel()
    coloured = H.apply_adjoint(rng.standard_normal((count, *H.dimsd)))
    white = H.H.atom_norms() * rng.standard_normal((count, *H.dims))
    found, plain = (np.bincount(labels, (W.apply(x) ** 2).sum(axis=0).ravel(), len(W.bands)) for x in (coloured, white))
    return np.sqrt(found / np.where(plain > 0, plain, 1))
