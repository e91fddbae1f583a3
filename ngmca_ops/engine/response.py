"""A known operator between each mixture and its detector."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._kernels.dense import mix
from ..losses import carried_noise
from ..operators import Operator

_PROBED_ENTRIES = 2**16


class Response:
    """The operators in ``Y[i] = H_i (A S)[i]``: one for all the measurements, or one for each. All have one shape."""

    def __init__(self, operators: Sequence[Operator]) -> None:
        self.operators, self.dims, self.dimsd = tuple(operators), operators[0].dims, operators[0].dimsd
        self._band_gains: dict[Operator, np.ndarray] = {}

    def apply(self, mixtures: np.ndarray) -> np.ndarray:
        return self._each(lambda H, rows: H.apply(rows), mixtures)

    def apply_adjoint(self, measured: np.ndarray) -> np.ndarray:
        return self._each(lambda H, rows: H.apply_adjoint(rows), measured)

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


class MixedResponse(Operator):
    """The map from all the sources to all the measurements: mixing by A, and then the response."""

    def __init__(self, response: Response, A: np.ndarray) -> None:
        self.response, self.A = response, A
        super().__init__((A.shape[1], *response.dims), (len(A), *response.dimsd), name="H A")

    def _apply(self, X: np.ndarray) -> np.ndarray:
        return np.array([self.response.apply(mix(self.A, S)) for S in X])

    def _apply_adjoint(self, C: np.ndarray) -> np.ndarray:
        return np.array([mix(self.A.T, self.response.apply_adjoint(Y)) for Y in C])

    def _norm(self) -> float:
        gains = np.array([H.norm() for H in self.response.operators])
        return float(np.linalg.norm(gains[:, None] * self.A, 2))

    def _adjoint_atom_norms(self) -> np.ndarray:
        return np.sqrt(mix(self.A.T**2, self._carried_ones))

    @cached_property
    def _carried_ones(self) -> np.ndarray:
        return self.response.carried_back(np.ones(self.dimsd))


def _band_gains(H: Operator, W: Operator) -> np.ndarray:
    if H.gram_scale is not None:
        return np.ones(len(W.bands))
    rng, count = np.random.default_rng(0), max(_PROBED_ENTRIES // max(*H.shape, W.shape[0]), 2)
    labels = np.broadcast_to(W.bands.labels, W.dimsd).ravel()
    coloured = H.apply_adjoint(rng.standard_normal((count, *H.dimsd)))
    white = H.H.atom_norms() * rng.standard_normal((count, *H.dims))
    found, plain = (np.bincount(labels, (W.apply(x) ** 2).sum(axis=0).ravel(), len(W.bands)) for x in (coloured, white))
    return np.sqrt(found / np.where(plain > 0, plain, 1))
