"""The shapes that a transform looks for, or that a dictionary builds with."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from ..operators import Convolution, Operator, as_operator
from .figure import caption, curve_panels, image_aspect, image_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..operators.base import OperatorLike

_SHOWN_OF_ONE_BAND = 4
_VISIBLE = 5e-3  # of an atom's peak


def atoms(operator: OperatorLike, side: Literal["rows", "columns"] | None = None) -> Figure:
    """Draw one atom from the middle of each band, or a few atoms if there is only one band.

    Atoms that are much shorter than the signal are magnified, all by the same factor.

    Parameters
    ----------
    operator
        An operator on spectra or images, or anything that :func:`~ngmca_ops.as_operator` takes.
    side
        The atoms of a transform ``W`` are its ``"rows"``, and those of a dictionary such as ``W.H`` its ``"columns"``.
        By default a convolution, a plain matrix, and an operator whose input has more bands or more entries than its
        output are taken as dictionaries.
    """
    if side not in (None, "rows", "columns"):
        raise ValueError(f"side is 'rows' or 'columns', not {side!r}")
    side = side or ("columns" if _is_dictionary(operator) else "rows")
    transform = as_operator(operator) if side == "rows" else as_operator(operator).H
    if len(transform.dims) > 2:
        raise ValueError(f"the {side} of {operator!r} have shape {transform.dims}: they are not spectra or images")
    chosen = {name: _atom(transform, index) for name, index in _choose(transform).items()}
    windows = _windows(list(chosen.values()))

    if len(transform.dims) == 1:
        figure, panels = curve_panels(len(chosen), "sample", share_x=False)
        for panel, (name, atom), (window,) in zip(panels, chosen.items(), windows, strict=True):
            samples = np.arange(len(atom))[window]
            panel.plot(samples, atom[window], lw=1.2, marker="." if len(samples) <= 80 else "")
            panel.locator_params(axis="x", integer=True)
            caption(panel, name)
        return figure
    figure, groups = image_panels(len(chosen), next(iter(chosen.values()))[windows[0]].shape)
    for (panel,), (name, atom), area in zip(groups, chosen.items(), windows, strict=True):
        peak = np.abs(atom).max() or 1
        panel.imshow(atom[area], "RdBu_r", vmin=-peak, vmax=peak, aspect=image_aspect(atom[area].shape))
        caption(panel, name)
    return figure


def _is_dictionary(operator: OperatorLike) -> bool:
    if isinstance(operator, Convolution) or not callable(getattr(operator, "matvec", None)):
        return True
    W = as_operator(operator)
    return (len(W.H.bands), W.shape[1]) > (len(W.bands), W.shape[0])


def _atom(transform: Operator, index: int) -> np.ndarray:
    coefficients = np.zeros(transform.dimsd)
    coefficients.flat[index] = 1
    return transform.apply_adjoint(coefficients)


def _choose(transform: Operator) -> dict[str, int]:
    """Name the atoms to draw, and give their places among the flattened coefficients."""
    shape, count = transform.dimsd, transform.shape[0]
    if len(transform.bands) > 1:
        chosen = {}
        for band, name in enumerate(transform.bands.names):
            places = np.argwhere(np.broadcast_to(transform.bands.labels == band, shape))
            if len(places):
                middle = places[np.abs(places - places.mean(axis=0)).sum(axis=1).argmin()]
                chosen[name if name not in chosen else f"{name} ({band})"] = int(np.ravel_multi_index(middle, shape))
        return chosen

    shares = (np.arange(_SHOWN_OF_ONE_BAND) + 0.5) / _SHOWN_OF_ONE_BAND
    indices = np.ravel_multi_index(tuple((shares * side).astype(int) for side in shape), shape)
    if count <= 3 * _SHOWN_OF_ONE_BAND:
        indices = np.arange(count)
    elif _support(_atom(transform, indices[1])).mean() > 0.75:
        # Atoms that fill the signal are usually waves, of which only the first are slow enough to see.
        first = np.arange(_SHOWN_OF_ONE_BAND)
        indices = np.ravel_multi_index((first,) * len(shape), shape, mode="clip")
    return {f"atom {index}": int(index) for index in indices}


def _support(atom: np.ndarray) -> np.ndarray:
    return np.abs(atom) >= _VISIBLE * np.abs(atom).max()


def _windows(chosen: list[np.ndarray]) -> list[tuple[slice, ...]]:
    """A window around each atom, all of one size."""
    supports = [np.argwhere(_support(atom)) for atom in chosen]
    shape = np.array(chosen[0].shape)
    size = np.minimum(np.max([np.ptp(places, axis=0) for places in supports], axis=0) * 5 // 4 + 7, shape)
    middles = [(places.min(axis=0) + places.max(axis=0)) // 2 for places in supports]
    corners = [np.clip(middle - size // 2, 0, shape - size) for middle in middles]
    return [tuple(map(slice, corner, corner + size)) for corner in corners]
