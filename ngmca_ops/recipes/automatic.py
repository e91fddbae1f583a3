"""Choosing what to assume, with no ground truth. docs/default.md gives the reasons."""

from __future__ import annotations

import numpy as np

from ..starts import Start
from ..starts.base import GeometricStart
from ..starts.evidence import CLEAR
from ..starts.geometry import Geometry
from ..starts.independent_details import check_frames
from .assumptions import TABLE, adopt, are_sources_sparse, weigh_trials


class AutomaticStart(GeometricStart):
    """Tries the assumptions, takes the one with the most evidence, and notes which and why in ``fit.settings``.

    The result is that of ``assume=fit.assumption``. If the data bear out no assumption, it is ``"nothing-absent"``.

    It sets ``model.settled`` unless the sources are mostly zero: alternating updates would otherwise move A away.
    """

    _vouches = True

    def _rotation(self, geometry: Geometry) -> np.ndarray:
        check_frames(geometry)
        name, start, reason = _choice(geometry)
        geometry.model.choices["assumed"] = f"{name} ({TABLE[name].meaning}), because {reason}"
        return adopt(name, geometry, start)


def _choice(geometry: Geometry) -> tuple[str, Start | None, str]:
    """Return the assumption with the most evidence, its best trial if the trials were weighed, and why in words."""
    if are_sources_sparse(geometry):
        return "empty-regions", None, "the sources are zero nearly everywhere"
    has_pixels = geometry.clouds["S"].signals.ndim > 2
    names = [name for name, one in TABLE.items() if one.zeros and (has_pixels or not one.clusters)]
    found = {name: weigh_trials(name, geometry) for name in names}
    name, rival, *_ = sorted(found, key=lambda name: -found[name][1].total)
    start, structure = found[name]
    if structure.support < CLEAR:
        return "nothing-absent", None, "the data bear out no assumption, so pass assume= if you can"
    if (lead := structure.total - found[rival][1].total) < CLEAR:
        return name, start, f"the data bear it out, though {rival} does about as well"
    return name, start, f"the data bear it out best, {lead:.0f} nats ahead of {rival}"
