"""What the measurements and the samples of a fit are called. To a chemist a sample is a specimen, so none is."""

from __future__ import annotations

import re

import numpy as np

from .fit import Fit


def sample_noun(fit: Fit) -> str:
    if fit.S.ndim > 2:
        return "pixel" if fit.S.ndim == 3 else "voxel"
    for noun, units in (("wavelength", r"\b[nuµμ]m\b"), ("wavenumber", r"cm\W*1|1/cm")):
        if re.search(f"{noun}|{units}", fit.axis_name or "", re.IGNORECASE):
            return noun
    return "point"


def measurement_noun(fit: Fit) -> str:
    return "measurement" if fit.S.ndim == 2 else "band"


def measurement_names(fit: Fit, indices: np.ndarray) -> list[str]:
    return [repr(fit.labels[index]) if fit.labels else f"no. {index + 1}" for index in indices]


def sample_names(fit: Fit, indices: np.ndarray) -> list[str]:
    if fit.S.ndim > 2:
        return [str(tuple(place)) for place in np.transpose(np.unravel_index(indices, fit.S.shape[1:])).tolist()]
    return [f"no. {index + 1}" if fit.axis is None else f"at {fit.axis[index]:g}" for index in indices]


def spectral_axis(fit: Fit) -> np.ndarray | None:
    """Return the position of each point of a spectrum, if known. For a cube, the labels of the bands hold them."""
    if fit.S.ndim == 2:
        return fit.axis
    try:
        return np.array(fit.labels, dtype=float) if fit.labels else None
    except ValueError:
        return None


def stretch_named(fit: Fit, stretch: range) -> str:
    """Return ``from 400 to 460`` for these points of a spectrum."""
    if (axis := spectral_axis(fit)) is None:
        return f"from {'point' if fit.S.ndim == 2 else 'band'} {stretch[0] + 1} to {stretch[-1] + 1}"
    return f"from {axis[stretch].min():g} to {axis[stretch].max():g}"


def main_stretch(marked: np.ndarray) -> range:
    """Return the stretch in which the marked entries outnumber the others by most. It is empty if none is marked."""
    lead = np.concatenate([[0], np.cumsum(np.where(marked, 1, -1))])
    stop = int(np.argmax(lead - np.minimum.accumulate(lead)))
    return range(int(np.argmin(lead[: stop + 1])), stop)
