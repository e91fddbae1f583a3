"""An axis that starts again, repeats itself or has holes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._axes import split_runs
from .._common_axis import on_common_axis
from .._errors import ReadError, option
from .._measurements import Measurements, noted
from .._options import Options

_ENOUGH_SAMPLES = 8


def check_axis(found: Measurements, options: Options, is_table: bool) -> Measurements:
    axis = found.axis
    if axis is None:
        return found
    if not np.isfinite(axis).all():
        return check_axis(_without_unplaced_ends(found, axis, is_table), options, is_table)
    if options.layout == "wide" or len(axis) < _ENOUGH_SAMPLES:
        return found
    is_guess = is_table and found.orientation == "columns"
    if runs := split_runs(axis):
        cause = f"the axis starts again at sample {runs[1].start + 1}"
        if len(found.Y) == 1 or options.layout == "long":
            split = on_common_axis([(axis[run], y[run]) for run in runs for y in found.Y], options.resample)
            note = f"{cause}, so each of its {len(runs)} runs was read on its own"
            return noted(replace(found, Y=split.Y, axis=split.axis, labels=None), note, *split.notes)
        choice = f"{option('layout', 'long')} if each run holds new spectra"
        if is_guess:
            raise ReadError(f"{cause}; pass {choice}, or {option('layout', 'wide')} if they are parts of the same")
        return noted(found, f"{cause}, as in unfolded data; pass {choice}")

    repeats, steps = len(axis) - len(np.unique(axis)), np.diff(axis)
    # A sweep up and down, as in a hysteresis loop, meets each value twice.
    if is_guess and (2 * np.sum(steps == 0) >= len(steps) or 3 * repeats >= 2 * len(axis)):
        raise ReadError(
            f"the axis repeats: it has {len(axis) - repeats} values for {len(axis)} samples. Add a column that tells "
            f"the spectra apart, or pass {option('layout', 'wide')} if every column is one spectrum"
        )
    if (steps > 0).any() and (steps < 0).any():
        turn = np.flatnonzero(steps * steps[np.flatnonzero(steps)[0]] < 0)[0]
        return noted(found, f"the axis turns back at sample {turn + 2}")
    return noted(found, f"the axis repeats {repeats} of its values") if repeats else found


def _without_unplaced_ends(found: Measurements, axis: NDArray, is_table: bool) -> Measurements:
    """Spectrometers export the pixels beyond their calibration too, with no position."""
    (placed,) = np.nonzero(np.isfinite(axis))
    if not is_table or 2 * len(placed) < len(axis) or np.ptp(placed) + 1 > len(placed):
        raise ReadError(f"the axis has no value at sample {np.isfinite(axis).argmin() + 1}")
    note = f"left out {len(axis) - len(placed)} sample(s) at the ends, where the axis has no value"
    return noted(replace(found, Y=found.Y[:, placed], axis=axis[placed]), note)
