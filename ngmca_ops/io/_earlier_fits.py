"""The facts of a fit that was saved in format 1 or 2, which kept them only in the words of its settings."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.sparse_part import SparsePart
from ..losses import Huber, Loss, Poisson
from ..results.unsaved import Unsaved
from ..support.text import respelled

_NUMBER = r"\d+\.?\d*(?:e[-+]?\d+)?"


def facts_in_words(
    settings: Mapping[str, str], extras: Mapping[str, np.ndarray], has_constraints: bool
) -> dict[str, Any]:
    """Return the fields of a fit that the releases which wrote those formats put into these words."""
    mixing, spikes = settings.get("mixing", ""), extras.get("spikes") if "spikes" in settings else None
    explained = re.fullmatch(rf"(-?{_NUMBER})%", settings.get("explained variance", ""))
    # Format 1 keeps only the formulas of the priors, in which an indicator is written i(...).
    terms = respelled(" + ".join(settings.get(name, "") for name in ("prior", "mixing prior"))).split(" + ")
    constraints = [term for term in terms if term.startswith("i(") and not term.endswith((">= 0)", "<= inf)"))]
    return {
        "unsaved_constraints": () if has_constraints else tuple(constraints),
        "loss": _loss(settings.get("loss")),
        "assumption": settings.get("assume") or settings.get("assumed", "").partition(" ")[0] or None,
        "assumption_given": "assume" in settings,
        "method": settings.get("variant") or settings.get("method") or ("default" if "domain" in settings else None),
        "mixing": "given" if mixing == "given" else "kept" if mixing.startswith("kept") else "refined",
        "explained_variance": explained and float(explained[1]) / 100,
        "spikes": None if spikes is None else SparsePart(np.argwhere(spikes).T, spikes[spikes != 0].astype(float)),
    }


def _loss(words: str | None) -> Loss | Unsaved | None:
    if words is None:
        return None
    if huber := re.fullmatch(rf"Huber\((?:delta=(?:({_NUMBER})|<.*>))?\)", words):
        return Huber(huber[1] and float(huber[1]))
    return Poisson() if words == "Poisson()" else Unsaved(words)
