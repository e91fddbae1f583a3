"""Spectra that each come with an axis of their own, as one matrix."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import ReadError
from ._measurements import Measurements
from ._sizes import check_size

Trace: TypeAlias = tuple[NDArray, NDArray]  # positions, and the values there

RESAMPLE = "to interpolate them on one axis, pass resample=True (--resample)"

_SAME_POSITION = 0.2  # of the finest step: a scanning instrument records where its grating really stopped
_SHARED_POINTS = 0.75  # with fewer, the axes interleave, and padding would leave little but holes


def on_common_axis(traces: Sequence[Trace], resample: bool) -> Measurements:
    """Join spectra. Unless they are resampled, every value is kept as it is, and what a spectrum lacks is NaN."""
    first = np.asarray(traces[0][0], dtype=np.float64)
    if all(np.array_equal(x, first) for x, _ in traces):
        return Measurements(np.array([y for _, y in traces]), first.copy())
    return resampled(traces) if resample else _padded(traces)


def from_peaks(traces: Sequence[Trace], are_masses: bool) -> Measurements:
    """Join lists of peaks, with zero where one has none. Masses are summed at the nearest whole number."""
    positions = np.concatenate([x for x, _ in traces], dtype=np.float64)
    if not positions.size or not np.isfinite(positions).all():
        raise ReadError("a peak has no position" if positions.size else "it lists no peaks")
    if are_masses:
        low, high = np.floor(positions.min() + 0.5), np.floor(positions.max() + 0.5)
        check_size((len(traces), high - low + 1))
        axis, note = np.arange(low, high + 1), "binned the peaks to nominal mass, with zero for absent ions"
    else:
        axis, note = np.unique(positions), "read lists of peaks, with zero where a list has none"
        check_size((len(traces), len(axis)))
    Y = np.zeros((len(traces), len(axis)))
    for spectrum, (x, y) in zip(Y, traces, strict=True):
        np.add.at(spectrum, np.searchsorted(axis, np.floor(x + 0.5) if are_masses else x), y)
    return Measurements(Y, axis, "m/z" if are_masses else None, notes=(note,))


def resampled(traces: Sequence[Trace]) -> Measurements:
    """Interpolate linearly, over the range that all share, at the positions of the spectrum that has most there."""
    low, high = max(x.min() for x, _ in traces), min(x.max() for x, _ in traces)
    axis = max((x[(x >= low) & (x <= high)] for x, _ in traces), key=len).astype(np.float64)
    if len(axis) < 2:
        raise ReadError("the spectra have no range in common, so they cannot be resampled")
    check_size((len(traces), len(axis)))
    Y = np.empty((len(traces), len(axis)))
    for spectrum, (x, y) in zip(Y, traces, strict=True):
        order = np.argsort(x, kind="stable")
        spectrum[:] = np.interp(axis, x[order], y[order])
    return Measurements(Y, axis, notes=(f"interpolated the spectra on the range that they share, {low:g} to {high:g}",))


def _padded(traces: Sequence[Trace]) -> Measurements:
    axes = [np.asarray(x, dtype=np.float64) for x, _ in traces]
    longest = max(range(len(axes)), key=lambda index: len(axes[index]))
    tolerance = _SAME_POSITION * min((np.median(np.abs(np.diff(x))) for x in axes if len(x) > 1), default=0)
    positions = np.unique(np.concatenate(axes))
    lowest = positions[np.r_[True, np.diff(positions) > tolerance]]  # of each cluster
    places = [np.searchsorted(lowest, x, side="right") - 1 for x in axes]
    axis = lowest.copy()
    for index in (*range(len(axes)), longest):
        axis[places[index]] = axes[index]

    reference, moved = places[longest], 0.0
    for index, (x, place) in enumerate(zip(axes, places, strict=True)):
        if len(np.unique(x)) < len(x):
            raise ReadError(f"spectrum {index + 1} repeats a position, and the axes differ; {RESAMPLE}")
        moved = max(moved, np.abs(axis[place] - x).max())
        shared = np.isin(place[(place >= reference.min()) & (place <= reference.max())], reference)
        if moved > tolerance or len(np.unique(place)) < len(x) or shared.sum() < _SHARED_POINTS * len(shared):
            other = longest if longest != index else int(index == 0)
            raise ReadError(f"spectra {other + 1} and {index + 1} are sampled at different positions; {RESAMPLE}")

    check_size((len(traces), len(axis)))
    Y = np.full((len(traces), len(axis)), np.nan)
    for spectrum, place, (_, y) in zip(Y, places, traces, strict=True):
        spectrum[place] = y
    notes = [f"took positions that differ by at most {moved:.2g} to be the same"] if moved else []
    if short := sum(len(x) < len(axis) for x in axes):
        notes.append(f"padded {short} of the {len(axes)} spectra with missing values where they have no sample")
    direction = -1 if axes[longest][0] > axes[longest][-1] else 1
    return Measurements(np.ascontiguousarray(Y[:, ::direction]), axis[::direction].copy(), notes=tuple(notes))
