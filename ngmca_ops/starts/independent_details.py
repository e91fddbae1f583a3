"""Starting from the sharp features, which unrelated components do not share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .base import GeometricStart, check_factor, rotation_from
from .cloud import Cloud
from .evidence import CLEAR, weigh
from .faces import fit_faces
from .facets import Facets
from .geometry import FactorName, Geometry

#: Wavelets replace the user's frame if they show this many times its evidence.
_LEAD = 2.0


@dataclass(frozen=True, repr=False)
class IndependentDetails(GeometricStart):
    r"""Unmixes the details until they are sparse and independent. Nothing need be zero anywhere.

    The details are the coefficients in the frame that the prior or ``transform=`` names, or else in wavelets.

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


def check_frames(geometry: Geometry) -> None:
    """Go back to wavelets for a factor whose details are clearly sparser in them than in the user's frame.

    A dictionary that does not suit the data then costs nothing in A, and the settings of the fit say so.
    """

    def evidence(name: FactorName, cloud: Cloud) -> float:
        geometry.clouds[name] = cloud
        return weigh(geometry, IndependentDetails(name, name)._rotation(geometry)).details.get(name, 0.0)

    for name, given in list(geometry.clouds.items()):
        if given.frame is None:
            continue
        plain = given.in_wavelets()
        is_worse = (max(evidence(name, plain), 0.0) if plain.details else 0.0) > _LEAD * max(
            evidence(name, given), CLEAR
        )
        geometry.clouds[name] = plain if is_worse else given
        where = "wavelets, where they are much sparser than in the" if is_worse else "the"
        geometry.model.choices[f"details of {name}"] = f"sought in {where} frame that was given"
