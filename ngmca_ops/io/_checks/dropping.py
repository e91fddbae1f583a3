"""Leaving measurements out."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .._arrays import taken
from .._errors import ReadError, clipped, listing
from .._measurements import Measurements, noted


def without_dropped(found: Measurements, drop: tuple[str, ...], known: tuple[str, ...] | None) -> Measurements:
    """Leave out what the user named. ``known`` are the labels of the file, some of which may have gone already."""
    unwanted: set[int] = set()
    for name in drop:
        if name.isdecimal():
            matches = {int(name) - 1} if 1 <= int(name) <= len(found.Y) else set()
        else:
            matches = {index for index, label in enumerate(found.labels or ()) if label == name}
        if not matches and (name.isdecimal() or name not in (known or ())):
            raise ReadError(f"there is no measurement {name!r} to drop; give a label, or a number up to {len(found.Y)}")
        unwanted |= matches
    if len(unwanted) == len(found.Y):
        raise ReadError("nothing is left once the measurements to drop are left out")
    return without(found, unwanted, f"left out {spell(found, unwanted)}, as asked") if unwanted else found


def spell(found: Measurements, indices: Collection[int]) -> str:
    labels = found.labels
    return listing(
        f"{index + 1} ({clipped(labels[index], 30)!r})" if labels else str(index + 1) for index in sorted(set(indices))
    )


def without(found: Measurements, unwanted: Collection[int], note: str) -> Measurements:
    kept = sorted(set(range(len(found.Y))) - set(unwanted))
    labels = found.labels and tuple(found.labels[index] for index in kept)
    return noted(replace(found, Y=taken(found.Y, np.array(kept)), labels=labels), note)
