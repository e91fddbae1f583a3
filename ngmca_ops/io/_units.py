"""Units, told apart however they are spelled, so that unlike measurements are never joined silently."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ._errors import ReadError, clipped, listing

#: The spellings of each unit. The first that matches counts, so the names of quantities come after their units.
_OF_AXES = {
    "1/cm": r"cm\W{0,3}[1\u00b9]|1/cm",
    "nm": "nm|nanomet(er|re)s?",
    "µm": "[\u00b5\u03bcu]m|micro(n|met(er|re))s?",
    "Å": "å|[aå]ngstr(o|oe|ö)ms?",
    "m/z": "m/z|mz",
    "Hz": "hz|hertz",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hours?",
    "degrees": "deg|degrees?",
    **{unit: unit for unit in ("ppm", "kHz", "MHz", "GHz", "THz", "eV", "keV", "meV", "ms", "mm")},
    "wavenumbers": "wave ?numbers?|raman ?shift",
    "wavelengths": "wavelengths?",
}
_MEASURED_IN = {"wavenumbers": {"1/cm"}, "wavelengths": {"nm", "µm", "Å", "mm"}}
_OF_VALUES = {
    "% transmittance": r"% ?t(ransmi\w+)?|t(ransmi\w+)?\W*%",
    "% reflectance": r"% ?r(eflect\w+)?|r(eflect\w+)?\W*%",
    **{unit: unit for unit in ("mAU", "mOD", "mV", "µV")},
    "transmittance": r"transmi\w+",
    "reflectance": r"reflect\w+",
    "absorbance": "abs|absorbance",
    "Kubelka-Munk": r"kubelka\W?m[ou]nk",
    "counts/s": r"cps|counts? ?(/|per) ?s(ec|econd)?",
    "counts": "counts?",
    "V": r"volts?|\(v\)|^v$",
}


@dataclass(frozen=True)
class Units:
    """What a file says that its numbers are, in its own words."""

    axis: str | None = None
    values: str | None = None
    are_peaks: bool = False  # so that a position which is not listed has the value zero


def axis_unit(text: str | None) -> str | None:
    """The unit that a heading such as ``Wavelength (nm)`` names, if it is a known one."""
    return _find(text or "", _OF_AXES)


def value_unit(text: str | None) -> str | None:
    return _find(text or "", _OF_VALUES)


def compare_units(parts: Iterable[tuple[str, Units]], remedy: str | None) -> list[str]:
    """Return notes on units that differ among named parts. With a ``remedy``, axes that surely differ are refused."""
    axes: dict[str, str] = {}
    values: dict[str, str] = {}
    for name, units in parts:
        for seen, text, find in (axes, units.axis, axis_unit), (values, units.values, value_unit):
            if text and text.strip():
                seen.setdefault(find(text) or text.strip().lower(), name)
    for quantity, its_units in _MEASURED_IN.items():
        if its_units & set(axes):
            axes.pop(quantity, None)
    notes = [
        f"the {kind} are in different units: {listing(f'{unit} in {clipped(name, 40)}' for unit, name in seen.items())}"
        for kind, seen in (("axes", axes), ("values", values))
        if len(seen) > 1
    ]
    if remedy and len(set(axes) & set(_OF_AXES)) > 1:
        raise ReadError(f"{notes[0]}; {remedy}")
    return notes


def _find(text: str, spellings: Mapping[str, str]) -> str | None:
    for unit, pattern in spellings.items():
        if re.search(rf"(?<![^\W\d_])({pattern})(?![^\W_])", text, re.IGNORECASE):
            return unit
    return None
