"""Starting from the samples where one component is absent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .base import GeometricStart, check_factor, rotation_from
from .faces import fit_faces
from .geometry import FactorName, Geometry
from .pure_samples import PureSamples


@dataclass(frozen=True, repr=False)
class Facets(GeometricStart):
    r"""Fits each face of the cone of A to the samples where one source is absent. It needs no pure sample.

    From :class:`PureSamples`, each source is remixed with the others to minimise :math:`\sum_j w_j s_j^2`, again and
    again. The weight is 1 where the source is negative or within its error of zero, and falls quickly above. That error
    counts the noise and the departures from the model. Meanwhile the other factor is kept from turning negative.

    Parameters
    ----------
    factor
        The factor that has the zeros. With ``"A"``, some mixtures lack a compound.
    details
        A factor whose wavelet details are mostly zero too. They place a face where the zeros alone cannot, as when one
        source hides wholly under another.
    """

    factor: FactorName = "S"
    details: FactorName | None = None

    def __post_init__(self) -> None:
        check_factor("factor", self.factor)
        check_factor("details", self.details, optional=True)

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        if self.details is None:
            return fit_faces(geometry, rotation_from(PureSamples(self.factor), geometry), self.factor, from_afar=True)
        plain = rotation_from(Facets(self.factor), geometry)
        return fit_faces(geometry, plain, self.factor, self.details) if geometry.clouds[self.details].details else plain
