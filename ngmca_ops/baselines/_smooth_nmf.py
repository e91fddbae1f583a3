"""Smooth NMF, with the Green potential."""

from __future__ import annotations

from typing import Literal, SupportsIndex, Unpack

import numpy as np

from ..data.containers import DataLike
from ..driver import Model
from ..losses import LeastSquares
from ..results.fit import Fit
from ._alternation import CommonOptions, alternate
from ._multiplicative import Multiplicative


class _SmoothMultiplicative(Multiplicative):
    weight: float
    delta: float

    def __init__(self, weight: float | None, delta: float | None) -> None:
        super().__init__("S")
        self.given = weight, delta

    def begin(self, model: Model) -> None:
        super().begin(model)
        noise = float(np.sqrt(np.mean(model.noise.sigma**2)))
        weight, delta = self.given
        self.weight = 0.1 * noise if weight is None else float(weight)
        self.delta = noise if delta is None else float(delta)

    def ratio(self, X: np.ndarray, term: LeastSquares) -> tuple[np.ndarray, np.ndarray]:
        numerator, denominator = super().ratio(X, term)
        numerator = numerator.copy()
        for axis in range(1, X.ndim):
            left, right = ((slice(None),) * axis + (part,) for part in (slice(None, -1), slice(1, None)))
            # The potential lies under a parabola of this curvature, which touches it at the current difference.
            steps = np.maximum(np.abs(X[right] - X[left]) / self.delta, 1e-8)
            curvature = np.tanh(steps) / steps * (self.weight / self.delta)
            pull = curvature * (X[left] + X[right])
            for side in (left, right):
                numerator[side] += pull
                denominator[side] += 2 * curvature * X[side]
        return numerator, denominator

    def settings(self) -> dict[str, str]:
        return {"weight": f"{self.weight:.3g}", "delta": f"{self.delta:.3g}"}


def smooth_nmf(
    Y: DataLike,
    rank: SupportsIndex | Literal["auto"],
    *,
    weight: float | None = None,
    delta: float | None = None,
    **options: Unpack[CommonOptions],
) -> Fit:
    r"""Factorise ``Y`` into smooth sources, by multiplicative updates (Zdunek and Cichocki, 2007).

    .. math:: \min_{A, S \ge 0} \tfrac12 \|Y - A S\|^2
              + \lambda \delta \sum_i \sum_{j \sim k} \log\cosh\frac{S_{ij} - S_{ik}}{\delta}

    The sum is over neighbouring samples, along both axes of an image. The columns of A are normalised after each
    iteration, or the penalty would only move scale into A. The gradient of the penalty is split between the numerator
    and the denominator so that each update of S lowers the cost, whatever the weight.

    Parameters
    ----------
    weight
        :math:`\lambda`, in the units of Y: half the paper's :math:`\alpha`. By default a tenth of the noise level.
    delta
        :math:`\delta`, the difference at which the penalty turns from quadratic to linear. By default the noise level.
    Y, rank, **options
        As for all the :mod:`~ngmca_ops.baselines`.
    """
    if weight is not None and not 0 <= weight < np.inf:
        raise ValueError(f"weight must be finite and non-negative, not {weight}")
    if delta is not None and not 0 < delta < np.inf:
        raise ValueError(f"delta must be finite and positive, not {delta}")
    return alternate("smooth-nmf", Y, rank, _SmoothMultiplicative(weight, delta), Multiplicative("A"), **options)
