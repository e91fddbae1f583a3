"""What the blocks that act along the axis of a spectrum share."""

from __future__ import annotations

import numpy as np

from ..driver import Block, Model

_FEWEST_SAMPLES = 16


def spectra_of(model: Model, block: Block, part: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the data that ``A S`` and the ``part`` are to match, and their weights, if ``block`` can work on them."""
    name = type(block).__name__
    if len(shape := model.Y.shape) != 2:
        raise ValueError(
            f"{name} needs a table with one spectrum a row, not Y of shape {shape}. "
            "For a cube with its bands first, pass Y.reshape(len(Y), -1).T"
        )
    if shape[1] < _FEWEST_SAMPLES:
        raise ValueError(
            f"{name} needs spectra of at least {_FEWEST_SAMPLES} samples, one a row, not Y of shape {shape}"
        )
    Y, weights = model.least_squares(without=part)
    return Y.astype(float), weights.astype(float)


def unit_rows(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
