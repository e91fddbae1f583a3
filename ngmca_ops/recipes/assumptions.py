"""What a user may know of the data, and the start that each such fact calls for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..starts import BestOf, Facets, IndependentDetails, Midway, PureSamples, Start, TypicalSamples
from ..starts.base import GeometricStart, rotation_from
from ..starts.geometry import Geometry
from ..starts.independent_details import check_frames


class Assumption(NamedTuple):
    """``zeros`` names the factor that it says has zeros, and whether in its values or in its details."""

    meaning: str
    start: Start
    zeros: tuple[str, str] | None = None


TABLE = {
    "own-peaks": Assumption(
        "each compound has a peak of its own, or a pure pixel",
        PureSamples(),
        ("S", "values"),
    ),
    "empty-regions": Assumption(
        "each source is zero over part of the axis or of the image",
        BestOf([Facets(), Facets(details="S")]),
        ("S", "values"),
    ),
    "missing-compounds": Assumption(
        "each compound is missing from some of the mixtures, or of an image's bands",
        Facets("A"),
        ("A", "values"),
    ),
    "distinct-features": Assumption(
        "the peaks or edges of different compounds fall in different places",
        BestOf([IndependentDetails(), IndependentDetails(around="A"), IndependentDetails("A", around="A")]),
        ("S", "details"),
    ),
    "varying-materials": Assumption(
        "each material fills some pixels, but never looks quite the same twice",
        TypicalSamples(),
        ("S", "values"),
    ),
    "nothing-absent": Assumption(
        "every compound is present everywhere, so the answer lies between the extremes",
        Midway([Facets("S"), Facets("A")]),
    ),
}

#: The names that :func:`separate` takes for ``assume``.
ASSUMPTIONS = tuple(TABLE)


class Assumed(GeometricStart):
    """The start for ``assume=name``."""

    _vouches = True

    def __init__(self, name: object) -> None:
        if not isinstance(name, str) or name not in TABLE:
            raise ValueError(f"there is no assumption {name!r}; choose one of {', '.join(ASSUMPTIONS)}")
        self.name = name

    def __repr__(self) -> str:
        return repr(TABLE[self.name].start)

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        geometry.model.assumption = self.name
        check_frames(geometry)
        return rotation_from(TABLE[self.name].start, geometry)
