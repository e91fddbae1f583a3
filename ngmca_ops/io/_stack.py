"""Several files as one set of measurements."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ._common_axis import RESAMPLE, from_peaks, resampled
from ._errors import ReadError, listing
from ._measurements import Measurements
from ._sizes import check_bytes
from ._units import Units, axis_unit, compare_units

_AXIS_TOLERANCE = 0.05  # of a step: enough for rounding, too little for another calibration
_MOST_NOTES = 5


def stack(files: Iterable[Measurements], resample: bool) -> Measurements:
    """Join files of the same samples, taking them one by one so that too many are refused early."""
    parts: list[Measurements] = []
    nbytes = 0
    for part in files:
        parts.append(part)
        nbytes += part.Y.nbytes
        check_bytes(2 * nbytes, f"joining the first {len(parts)} files, up to {part.sources[0]},")
    units = [part._units or Units() for part in parts]
    units = [
        replace(each, axis=each.axis or axis_unit(part.axis_name)) for each, part in zip(units, parts, strict=True)
    ]
    remedy = "convert the files to one unit" if parts[0].Y.ndim == 2 else None  # images share no axis
    unlike = compare_units(zip((part.sources[0].name for part in parts), units, strict=True), remedy)

    traces = [(part.axis, spectrum) for part in parts if part.axis is not None for spectrum in part.Y]
    if all(each.are_peaks for each in units):
        joined = from_peaks(traces, are_masses=all(each.axis == "m/z" for each in units))
    elif resample and all(part.axis is not None for part in parts):
        if any(each.are_peaks for each in units):
            raise ReadError("some of the files list peaks, which cannot be interpolated like the spectra of the others")
        joined = resampled(traces)
    else:
        joined = Measurements(np.concatenate([_aligned(part, parts[0]) for part in parts]), parts[0].axis)

    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes if note not in joined.notes))
    several = [part.sources[0].name for part in parts if len(part.Y) > 1]
    if 0 < 2 * len(several) < len(parts):
        notes = (f"most files hold one measurement, but there are several in {listing(several)}", *notes)
    if len(notes) > _MOST_NOTES:
        notes = (*notes[:_MOST_NOTES], f"{len(notes) - _MOST_NOTES} more notes show if the files are read one by one")

    stems = Counter(_stem(part.sources[0]) for part in parts)
    labels = []
    for part in parts:
        path = part.sources[0]
        name = _stem(path) if stems[_stem(path)] == 1 else str(path)
        labels += [name] if len(part.Y) == 1 else [f"{name}: {own}" for own in part.labels or range(1, len(part.Y) + 1)]
    return Measurements(
        Y=joined.Y,
        axis=joined.axis,
        axis_name=parts[0].axis_name,
        labels=tuple(labels),
        orientation=parts[0].orientation,
        sources=tuple(source for part in parts for source in part.sources),
        notes=(*unlike, *notes, *joined.notes),
    )


def _stem(path: Path) -> str:
    if path.is_dir():
        return path.name
    return path.with_suffix("").stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.stem


def _aligned(part: Measurements, first: Measurements) -> np.ndarray:
    """The measurements of one file, in the order of the first file's axis."""
    path: Path = part.sources[0]
    if part.Y.shape[1:] != first.Y.shape[1:]:
        found, expected = (" x ".join(map(str, each.Y.shape[1:])) for each in (part, first))
        hint = "" if part.axis is None or first.axis is None else f"; {RESAMPLE}"
        raise ReadError(f"{path}: it has {found} samples where {first.sources[0]} has {expected}{hint}")
    if part.axis is None and first.axis is None:
        return part.Y
    if part.axis is None or first.axis is None:
        raise ReadError(f"{path}: only one of it and {first.sources[0]} has an axis")
    tolerance = _AXIS_TOLERANCE * np.ptp(first.axis) / len(first.axis)
    for direction in (1, -1):
        if np.abs(part.axis[::direction] - first.axis).max() <= tolerance:
            return part.Y[:, ::direction]
    raise ReadError(f"{path}: its axis differs from that of {first.sources[0]}; {RESAMPLE}")
