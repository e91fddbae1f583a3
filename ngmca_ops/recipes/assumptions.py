"""What a user may know of the data, and the starts that each such fact calls for. The default tries the same ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..starts import Facets, IndependentDetails, Midway, PureSamples, Start, TypicalSamples
from ..starts.base import GeometricStart, rotation_from
from ..starts.evidence import Structure, weigh
from ..starts.geometry import Geometry
from ..starts.independent_details import check_frames


class Assumption(NamedTuple):
    """A fact about the data.

    Attributes
    ----------
    meaning
        The fact in words.
    trials
        The starts that suit it. The one with the most evidence is taken.
    zeros
        The factor that it says has zeros, and whether in its ``"values"`` or in its ``"details"``.
    clusters
        Whether it says that whole pixels hold one material, so that their zeros come together.
    """

    meaning: str
    trials: tuple[Start, ...]
    zeros: tuple[str, str] | None = None
    clusters: bool = False


TABLE = {
    "own-peaks": Assumption(
        "each compound has a peak of its own, or a pure pixel",
        (PureSamples(),),
        ("S", "values"),
    ),
    "empty-regions": Assumption(
        "each source is zero over part of the axis or of the image",
        (Facets(), Facets(details="S")),
        ("S", "values"),
    ),
    "missing-compounds": Assumption(
        "each compound is missing from some of the mixtures, or of an image's bands",
        (Facets("A"),),
        ("A", "values"),
    ),
    "distinct-features": Assumption(
        "the peaks or edges of different compounds fall in different places",
        (IndependentDetails(), IndependentDetails(around="A"), IndependentDetails("A", around="A")),
        ("S", "details"),
    ),
    "varying-materials": Assumption(
        "each material fills some pixels, but never looks quite the same twice",
        (TypicalSamples(),),
        ("S", "values"),
        clusters=True,
    ),
    "nothing-absent": Assumption(
        "every compound is present everywhere, so the answer lies between the extremes",
        (Midway([Facets("S"), Facets("A")]),),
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
        return f"assume={self.name!r}"

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        check_frames(geometry)
        return adopt(self.name, geometry)


def are_sources_sparse(geometry: Geometry) -> bool:
    """Whether the first trial already shows so many zeros in S that no other structure could outweigh them."""
    return geometry.is_sparse(rotation_from(Facets(), geometry))


def weigh_trials(name: str, geometry: Geometry) -> tuple[Start, Structure]:
    """Return the trial of the assumption ``name`` that has the most evidence, and that evidence."""
    assumption = TABLE[name]
    found = [
        (start, weigh(geometry, rotation_from(start, geometry), assumption.clusters)) for start in assumption.trials
    ]
    return max(found, key=lambda trial: trial[1].total)


def adopt(name: str, geometry: Geometry, start: Start | None = None) -> np.ndarray:
    """Return the rotation for the assumption ``name``, and note it in the model. ``start`` is its best trial."""
    trials = TABLE[name].trials
    if len(trials) == 1 or (name == "empty-regions" and are_sources_sparse(geometry)):
        start = trials[-1]  # sparse sources have sparse details too
    start = start or weigh_trials(name, geometry)[0]
    geometry.model.assumption, geometry.model.choices["start"] = name, repr(start)
    return rotation_from(start, geometry)
