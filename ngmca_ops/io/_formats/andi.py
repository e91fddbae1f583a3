"""ANDI (AIA) files of chromatography and of mass spectrometry, which are netCDF with agreed names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._common_axis import from_peaks, on_common_axis
from .._errors import ReadError
from .._maps import label_by_positions
from .._measurements import Measurements
from .._options import Options
from .._units import Units
from .._variables import Variable, as_text


def from_andi(
    variables: Mapping[str, Variable], attributes: Mapping[str, Any], options: Options
) -> Measurements | None:
    """Return the scans or the chromatogram, or ``None`` if the file has neither or another array was asked for."""
    if {"scan_index", "intensity_values"} <= set(variables) and options.variable in (None, "intensity_values"):
        return _scans(variables, as_text(attributes.get("experiment_type", "")))
    if "ordinate_values" in variables and options.variable in (None, "ordinate_values"):
        return _chromatogram(variables, attributes)
    return None


def _scans(variables: Mapping[str, Variable], experiment: str) -> Measurements:
    if "mass_values" not in variables:
        raise ReadError("its scans give no masses; calibrate them, and export them again")
    masses, intensities, starts = (variables[name].load() for name in ("mass_values", "intensity_values", "scan_index"))
    stops = starts + variables["point_count"].load() if "point_count" in variables else np.r_[starts[1:], len(masses)]
    if not np.all((starts == stops) | ((starts >= 0) & (starts < stops) & (stops <= len(masses)))):
        raise ReadError(f"the file is damaged or cut short: its scans point beyond its {len(masses)} peaks")
    traces = [(masses[start:stop], intensities[start:stop]) for start, stop in zip(starts, stops, strict=True)]
    is_profile = "continuum" in experiment.lower() and all(np.array_equal(x, traces[0][0]) for x, _ in traces)
    found = on_common_axis(traces, resample=False) if is_profile else from_peaks(traces, are_masses=True)
    times = [variables[name].load() for name in ["scan_acquisition_time"] if name in variables]
    units = Units("m/z", variables["intensity_values"].unit, are_peaks=not is_profile)
    return replace(found, axis_name="m/z", labels=label_by_positions(times), _units=units)


def _chromatogram(variables: Mapping[str, Variable], attributes: Mapping[str, Any]) -> Measurements:
    def seconds(name: str) -> float:
        """Zero if it is not given. By way of str, so that a float32 keeps its short spelling."""
        value = float(str(variables[name].load().flat[0])) if name in variables else 0
        return 0 if np.isnan(value) or value == -9999 else value  # the standard's mark for no value

    y, times = np.atleast_2d(variables["ordinate_values"].load()), None
    if "raw_data_retention" in variables and variables["raw_data_retention"].size == y.shape[1]:
        times = variables["raw_data_retention"].load().astype(np.float64)
    if (step := seconds("actual_sampling_interval")) and (times is None or not np.ptp(times) > 0):
        times = seconds("actual_delay_time") + step * np.arange(y.shape[1])
    units = Units(as_text(attributes.get("retention_unit", "")) or "s", as_text(attributes.get("detector_unit", "")))
    return Measurements(y, times, None if times is None else f"Time ({units.axis})", _units=units)
