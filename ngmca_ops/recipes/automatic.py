"""Choosing what to assume, with no ground truth. docs/default.md gives the reasons."""

from __future__ import annotations

import numpy as np

from ..starts import Facets, IndependentDetails, Start, TypicalSamples
from ..starts.base import GeometricStart, rotation_from
from ..starts.evidence import CLEAR, Structure, weigh
from ..starts.geometry import Geometry
from ..starts.independent_details import check_frames
from .assumptions import TABLE

TRIALS: list[Facets | IndependentDetails] = [
    Facets("S"),
    Facets("S", details="S"),
    Facets("A"),
    Facets("A", details="S"),
    IndependentDetails("S", around="S"),
    IndependentDetails("S", around="A"),
    IndependentDetails("A", around="A"),
]

#: Materials vary if the error of the model is this many times the noise.
_VARYING = 2.5


class AutomaticStart(GeometricStart):
    """Tries the assumptions, takes the one with the most evidence, and notes which and why in ``fit.settings``.

    Zeros are sought in S and in A, in the direct domain (:class:`Facets`) and in the wavelet details
    (:class:`IndependentDetails`). If an image departs from the model by far more than its noise, its materials vary,
    and :class:`TypicalSamples` is taken unless the spectra tell more.

    It sets ``model.settled`` unless the sources are mostly zero: alternating updates would otherwise move A away.
    """

    _vouches = True

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        model = geometry.model
        check_frames(geometry)
        start: Start
        if geometry.is_sparse(rotation_from(Facets(), geometry)):
            # No other structure can outweigh so many zeros, so the other trials are spared.
            name, start, reason = "empty-regions", Facets(details="S"), "the sources are zero nearly everywhere"
        else:
            name, start, reason = _best_trial(geometry)
        model.choices["assumed"] = f"{name} ({TABLE[name].meaning}), because {reason}"
        model.choices["start"] = repr(start)
        model.assumption = name
        return rotation_from(start, geometry)


def _best_trial(geometry: Geometry) -> tuple[str, Start, str]:
    """Return the assumption with the most evidence, its start, and the reason in words."""
    cloud, trials = geometry.clouds["S"], TRIALS
    excess = cloud.model_error / np.median(cloud.noise)
    varies = cloud.signals.ndim == 3 and excess > _VARYING
    if varies:  # the details of the maps then show the variation more than the materials
        trials = [start for start in TRIALS if not _uses_details_of_sources(start)]
    found = [(weigh(geometry, rotation_from(start, geometry)), start) for start in trials]
    weighed = [(evidence, _assumption_behind(start, evidence), start) for evidence, start in found]
    best, name, start = max(weighed, key=lambda trial: trial[0].total)

    if varies and (name == "empty-regions" or best.total < 0):
        reason = f"the pixels stray from the model {excess:.0f} times as far as their noise explains"
        return "varying-materials", TypicalSamples(), reason
    if best.support < CLEAR:
        return name, start, "it suits the data least badly; they bear out no assumption, so pass assume= if you can"
    rival, other = max((evidence.total, other) for evidence, other, _ in weighed if other != name)
    if best.total - rival < CLEAR:
        return name, start, f"the data bear it out, though {other} does about as well"
    return name, start, f"the data bear it out best, {best.total - rival:.0f} nats ahead of {other}"


def _assumption_behind(start: Facets | IndependentDetails, evidence: Structure) -> str:
    """A trial that fits both zeros and details stands for details if the data bear out no zeros."""
    if isinstance(start, Facets) and (start.details is None or evidence.zeros.get(start.factor, 0) > 0):
        return "empty-regions" if start.factor == "S" else "missing-compounds"
    return "distinct-features"


def _uses_details_of_sources(start: Facets | IndependentDetails) -> bool:
    return (start.details if isinstance(start, Facets) else start.factor) == "S"
