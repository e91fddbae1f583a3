"""Starting from a guess of the sources alone."""

from __future__ import annotations

import numpy as np

from .base import GeometricStart
from .faces import fit_faces
from .geometry import Geometry, is_invertible, towards_data


class GuessedSources(GeometricStart):
    """Takes the sources that are nearest to the guess, and moves them until both factors are non-negative.

    ``S`` has shape ``(r, *signal)``.
    """

    _vouches = True

    def __init__(self, S: np.ndarray) -> None:
        self.S = S

    def __repr__(self) -> str:
        return "the sources that were given"

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        signals = geometry.model.data.combine(geometry.analyser).reshape(geometry.rank, -1).astype(float)
        unmixing = np.linalg.lstsq(signals.T, self.S[: geometry.rank].reshape(geometry.rank, -1).T)[0].T
        unmixing /= np.maximum(np.linalg.norm(unmixing, axis=1, keepdims=True), np.finfo(float).tiny)
        if not is_invertible(unmixing):
            raise ValueError("the starting S does not tell the sources apart: some are zero, alike, or not in the data")
        return fit_faces(geometry, towards_data(np.linalg.inv(unmixing)))
