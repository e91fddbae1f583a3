"""Starting from the sharp features, which unrelated components do not share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .base import GeometricStart, check_factor, rotation_from
from .faces import fit_faces
from .facets import Facets
from .geometry import FactorName, Geometry


@dataclass(frozen=True, repr=False)
class IndependentDetails(GeometricStart):
    r"""Unmixes the wavelet details until they are sparse and independent. Nothing need be zero anywhere.

    This suits photographs, and peaks on a baseline. With the details :math:`c` in units of their error and the sparse
    score :math:`\psi(c) = c / (4 + c^2)`, it solves

    .. math:: \sum \psi(c_i) \, c_j = \Sigma_{ij} \sum \psi'(c_i), \qquad i \ne j,

    as nearly as the signs of both factors allow. The right side, with :math:`\Sigma` the covariance of the noise in
    :math:`c`, is what noise alone contributes (Stein's lemma). No threshold shrinks the sources, so none biases A.

    Parameters
    ----------
    factor
        The factor that has the sparse details. In a spectral image, the spectra are the columns of ``"A"``.
    around
        The search begins at :class:`Facets` of this factor. The equations have several solutions.
    """

    factor: FactorName = "S"
    around: FactorName = "S"

    def __post_init__(self) -> None:
        check_factor("factor", self.factor)
        check_factor("around", self.around)

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        first = rotation_from(Facets(self.around), geometry)
        return fit_faces(geometry, first, details=self.factor) if geometry.clouds[self.factor].details else first
