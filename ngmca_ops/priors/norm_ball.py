"""A bound on the norm of each component."""

from __future__ import annotations

import numpy as np

from .._kernels.closed_form import ClosedForm
from ..support.overrides import shortcut
from .base import as_rows, number, positive_number
from .constraint import Constraint, indicator


class NormBall(Constraint):
    r"""The constraint :math:`\|x_i\|_2 \le \rho` on each row, whose prox is :math:`x_i / \max(\|x_i\|_2 / \rho, 1)`."""

    separable = True
    sign_invariant = True

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = positive_number(radius, "the radius of NormBall")

    def project(self, x: np.ndarray) -> np.ndarray:
        rows = as_rows(x)
        return (rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True) / self.radius, 1)).reshape(x.shape)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        radius = number(self.radius, latex)
        bound = rf"\|({x})_i\|_2 \le {radius}" if latex else f"||each row of {x}||_2 <= {radius}"
        return indicator(bound, latex)

    @shortcut
    def _closed_form(self) -> ClosedForm | None:
        return ClosedForm(radius=self.radius)

    @shortcut
    def _conjugate_value(self, y: np.ndarray) -> float:
        return self.radius * float(np.linalg.norm(as_rows(y), axis=1).sum())
