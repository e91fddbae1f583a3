"""The weighted l1 norm."""

from __future__ import annotations

import numpy as np

from .._kernels.closed_form import ClosedForm, shrink
from ..support.overrides import shortcut
from .base import as_float, check_step
from .constraint import zero_if_close
from .penalty import Penalty


class L1(Penalty):
    r"""The norm :math:`\|\lambda \odot x\|_1`, whose prox is soft thresholding.

    .. math:: \operatorname{prox}_{\tau g}(x) = \operatorname{sign}(x) \odot [\,|x| - \tau \lambda\,]_+

    ``L1()`` takes :math:`\lambda` from the noise and ``L1(0.05)`` keeps the weight given: see :class:`Penalty`.
    """

    sign_invariant = True
    _entrywise = shortcut(True)

    def value(self, x: np.ndarray) -> float:
        return float(np.sum(self.weight_for(x) * np.abs(x), dtype=float))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        return shrink(x, ClosedForm(self.weight_for(x)), tau)

    @shortcut
    def proxdual(self, x: np.ndarray, tau: float) -> np.ndarray:
        r"""Project on the ball :math:`|x| \le \lambda`, which is :math:`x - \operatorname{Soft}_\lambda(x)`."""
        x = as_float(x)
        weight = self.weight_for(x)
        return np.minimum(np.maximum(x, -weight), weight)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return self._weighted_norm(x, "1", latex)

    @shortcut
    def _closed_form(self) -> ClosedForm | None:
        return None if self.weight is None else ClosedForm(self.weight)

    @shortcut
    def _conjugate_value(self, y: np.ndarray) -> float:
        return zero_if_close(self.proxdual(y, 1.0), y)
