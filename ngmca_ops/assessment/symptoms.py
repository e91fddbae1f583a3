"""What the residual of a fit looks like, which tells what the model lacks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..results.places import main_stretch
from .residual import Residual

#: A hump spans at least this share of the axis, about.
_HUMPS = 10


class Symptoms(NamedTuple):
    """What a residual shows. Each share is of its sum of squares, beyond what white noise would give.

    Attributes
    ----------
    slopes
        The share that has the shapes of the derivatives of the spectra, as shifts leave.
    humps
        The share that is smooth where the spectra are not, as baselines leave.
    pattern
        The share of its strongest pattern, as a further source leaves.
    poor
        The share that the measurements which fit badly hold.
    stretch
        The points of the spectra that fit badly and hold most of the residual, if a part of the axis does.
    negative
        The share of the sum of squares of the data that negative entries have.
    """

    slopes: float
    humps: float
    pattern: float
    poor: float
    stretch: range
    negative: float


def symptoms_of(
    residual: Residual, A: np.ndarray, S: np.ndarray, poor: tuple[np.ndarray, np.ndarray], is_table: bool
) -> Symptoms:
    """``S`` is flat, and ``poor`` lists the measurements and the samples that fit badly."""
    (down, across), left = residual.strides, residual.patch
    data = left + A[::down] @ S[:, ::across]
    negative = np.sum(np.minimum(data, 0) ** 2) / (np.sum(data**2) or 1.0)

    strongest = np.linalg.eigvalsh(left @ left.T if len(left) < left.shape[1] else left.T @ left)[-1]
    by_chance = np.sum(np.power(left.shape, -0.5)) ** 2

    slopes = humps = 0.0
    if is_table and left.shape[1] > 2 * (_HUMPS + len(S)):
        spectra = S[:, ::across]
        slopes = _share_along(np.gradient(S, axis=1)[:, ::across], left, spectra)
        waves = np.cos(np.outer(np.arange(_HUMPS), np.linspace(0, np.pi, left.shape[1])))
        # Among broad bands a hump may be anything.
        if _share_along(waves, spectra / np.linalg.norm(S, axis=1, keepdims=True), spectra[:0]) < 0.8:
            humps = _share_along(waves, left, spectra)

    squares = residual.by_sample if is_table else residual.by_measurement
    stretch = main_stretch(np.isin(np.arange(len(squares)), poor[is_table]))
    if squares[stretch].sum() <= squares.sum() / 2:
        stretch = range(0)
    pattern = strongest / (np.sum(left**2) or 1.0) - by_chance
    in_poor = residual.by_measurement[poor[0]].sum() / (residual.by_measurement.sum() or 1.0)
    return Symptoms(slopes, humps, pattern, in_poor - len(poor[0]) / len(A), stretch, negative)


def _share_along(shapes: np.ndarray, rows: np.ndarray, beside: np.ndarray) -> float:
    """Return the share of the energy of ``rows`` that ``shapes`` explain and the rows of ``beside`` do not."""
    basis = np.linalg.qr(np.vstack([beside, shapes]).T)[0][:, len(beside) :]
    return float(np.sum((rows @ basis) ** 2) / (np.sum(rows**2) or 1.0) - len(shapes) / rows.shape[1])
