"""Several files as one set of measurements."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..support.memory import require_memory
from ._errors import ReadError
from ._measurements import Measurements

_AXIS_TOLERANCE = 0.05  # of a step: enough for rounding, too little for another calibration


def stack(files: Iterable[Measurements]) -> Measurements:
    """Join files of the same samples, taking them one by one so that too many are refused early."""
    parts: list[Measurements] = []
    arrays, nbytes = [], 0
    for part in files:
        parts.append(part)
        nbytes += part.Y.nbytes
        require_memory(2 * nbytes, f"joining the first {len(parts)} files")
        arrays.append(_aligned(part, parts[0]))

    stems = Counter(part.sources[0].stem for part in parts)
    labels = []
    for part in parts:
        path = part.sources[0]
        name = path.stem if stems[path.stem] == 1 else str(path)
        labels += [name] if len(part.Y) == 1 else [f"{name}: {own}" for own in part.labels or range(1, len(part.Y) + 1)]
    return Measurements(
        Y=np.concatenate(arrays),
        axis=parts[0].axis,
        axis_name=parts[0].axis_name,
        labels=tuple(labels),
        orientation=parts[0].orientation,
        sources=tuple(source for part in parts for source in part.sources),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def _aligned(part: Measurements, first: Measurements) -> np.ndarray:
    """The measurements of one file, in the order of the first file's axis."""
    path: Path = part.sources[0]
    if part.Y.shape[1:] != first.Y.shape[1:]:
        found, expected = (" x ".join(map(str, each.Y.shape[1:])) for each in (part, first))
        raise ReadError(f"{path}: it has {found} samples where {first.sources[0]} has {expected}")
    if part.axis is None and first.axis is None:
        return part.Y
    if part.axis is None or first.axis is None:
        raise ReadError(f"{path}: only one of it and {first.sources[0]} has an axis")
    tolerance = _AXIS_TOLERANCE * np.ptp(first.axis) / len(first.axis)
    for direction in (1, -1):
        if np.abs(part.axis[::direction] - first.axis).max() <= tolerance:
            return part.Y[:, ::direction]
    raise ReadError(f"{path}: its axis differs from that of {first.sources[0]}; resample them to a common axis first")
