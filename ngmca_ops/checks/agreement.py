"""Checking that data lie on the axis of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .observations import is_annotated, is_frame

#: Positions may differ by this share of the step between them, as rounding in a file makes them.
_ROUNDING = 0.1


def check_positions(
    found: np.ndarray | None, wanted: np.ndarray | None, own: str = "the data", other: str = "the fit"
) -> None:
    """Raise if two axes of one length differ. What has no axis is taken on trust."""
    if found is None or wanted is None:
        return
    steps = np.abs(np.gradient(wanted)) if len(wanted) > 1 else np.zeros(1)
    slack = np.maximum(_ROUNDING * steps, 1e-9 * np.abs(wanted))
    if (off := np.abs(found - wanted) > slack).any():
        first, is_reversed = int(np.argmax(off)), (np.abs(found[::-1] - wanted) <= slack).all()
        raise ValueError(
            f"the axis of {own} does not match that of {other}: point {first + 1} is at {found[first]:.8g}, not at "
            f"{wanted[first]:.8g}; {'reverse it' if is_reversed else 'interpolate to the same axis'}"
        )


def sample_axis(Y: Any) -> np.ndarray | None:
    """Return the positions of the samples of a table that has some."""
    if is_annotated(Y):
        return Y.axis
    # A frame that was given no names for its columns numbers them.
    return as_positions(list(Y.columns)) if is_frame(Y) and list(Y.columns) != list(range(Y.shape[1])) else None


def as_positions(labels: Sequence[Any] | None) -> np.ndarray | None:
    """Return labels as numbers, if that is what they all are, as the wavelengths of a cube's bands may be."""
    try:
        return np.array(labels, dtype=float) if labels else None
    except (TypeError, ValueError):
        return None
