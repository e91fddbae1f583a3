"""Components with a single peak."""

from __future__ import annotations

import numpy as np
from scipy.optimize import isotonic_regression

from .._kernels.isotonic import prefix_errors
from ..support.overrides import acts_as, shortcut
from .base import Prior, as_rows
from .constraint import Constraint, indicator
from .nonnegative import NonNegative


class Unimodal(Constraint):
    r"""The constraint :math:`x_1 \le \dots \le x_k \ge \dots \ge x_n` on each row of ``(r, n)``, for some :math:`k`.

    It suits elution profiles. The set is not convex, but the projection is exact and takes linear time: an increasing
    and a decreasing isotonic regression, which meet where their errors add up to the least. So is that of
    ``NonNegative() + Unimodal()``, whose peak may lie elsewhere.
    """

    convex = False
    separable = True
    _floor = -np.inf

    def project(self, x: np.ndarray) -> np.ndarray:
        self._on_shape(x.shape[1:])
        rows = np.array(as_rows(x), dtype=float, order="C")
        for row in rows:
            rising, falling = prefix_errors(row, self._floor), prefix_errors(row[::-1].copy(), self._floor)[::-1]
            turn = int(np.argmin(rising + falling))
            for part, increasing in ((row[:turn], True), (row[turn:], False)):
                if part.size:
                    part[:] = isotonic_regression(part, increasing=increasing).x
        return np.maximum(rows, self._floor).reshape(x.shape).astype(x.dtype, copy=False)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        unimodal = indicator(rf"{x} \text{{ unimodal}}" if latex else f"{x} unimodal", latex)
        return f"{NonNegative().formula(x, latex)} + {unimodal}" if self._floor == 0 else unimodal

    @shortcut
    def _fused_with(self, other: Prior) -> Prior | None:
        return self._replace(_floor=0.0, _precedence=other._precedence) if acts_as(other, NonNegative) else None

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        if len(shape) > 1:
            raise ValueError(f"Unimodal needs signals with one axis, not of shape {shape}")
        return self
