"""Non-negativity, alone and fused with a function of magnitudes."""

from __future__ import annotations

import numpy as np

from .._kernels.closed_form import ClosedForm, shrink
from .._kernels.dense import entrywise
from ..support.overrides import acts_as, shortcut
from .base import Prior, Wrapper, as_float, check_step
from .constraint import Constraint, indicator, zero_if_close
from .penalty import Penalty


class NonNegative(Constraint):
    r"""The constraint :math:`x \ge 0`, whose prox is :math:`[x]_+ = \max(x, 0)`."""

    separable = True
    _entrywise = shortcut(True)
    _precedence = 1

    def project(self, x: np.ndarray) -> np.ndarray:
        return entrywise(np.maximum, np.asarray(x), 0)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return indicator(rf"{x} \ge 0" if latex else f"{x} >= 0", latex)

    @shortcut
    def _fused_with(self, other: Prior) -> Prior | None:
        if acts_as(other, NonNegative) or acts_as(other, NonNegativePart):
            return other
        return NonNegativePart(other) if other.exact_prox and other._confirmed("sign_invariant") else None

    @shortcut
    def _closed_form(self) -> ClosedForm | None:
        return ClosedForm(lower=0.0)

    @shortcut
    def _conjugate_value(self, y: np.ndarray) -> float:
        return zero_if_close(np.minimum(y, 0), y)


class NonNegativePart(Wrapper):
    r"""What ``NonNegative() + g`` becomes when :math:`g(x) = g(|x|)`: its prox is :math:`\operatorname{prox}_g([x]_+)`.

    This gives non-negative soft thresholding, and the projection on the non-negative part of a ball.
    """

    def __init__(self, prior: Prior) -> None:
        super().__init__(prior)
        self._precedence = NonNegative._precedence

    def value(self, x: np.ndarray) -> float:
        return NonNegative().value(x) + self.prior.value(x)

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        if isinstance(self.prior, Penalty) and self.prior._closed_form() is not None:
            return shrink(x, ClosedForm(self.prior.weight_for(x), lower=0.0), tau)
        return self.prior.prox(np.maximum(x, 0), tau)

    def project(self, x: np.ndarray) -> np.ndarray:
        return self.prior.project(np.maximum(x, 0))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return f"{NonNegative().formula(x, latex)} + {self.prior.formula(x, latex)}"

    @shortcut
    def _scaled(self, factor: float) -> Prior:
        return NonNegativePart(self.prior._scaled(factor))

    @shortcut
    def _closed_form(self) -> ClosedForm | None:
        form = self.prior._closed_form()
        return form._replace(lower=0.0) if form else None

    @shortcut
    def _conjugate_value(self, y: np.ndarray) -> float:
        return self.prior._conjugate_value(np.maximum(y, 0))
