"""The weighted l1 norm."""

from __future__ import annotations

import numpy as np

from .._kernels.closed_form import ClosedForm, shrink
from .base import as_float, check_step
from .penalty import Penalty


class L1(Penalty):
    r"""The norm :math:`\|\lambda \odot x\|_1`, whose prox is soft thresholding.

    .. math:: \operatorname{prox}_{\tau g}(x) = \operatorname{sign}(x) \odot [\,|x| - \tau \lambda\,]_+

    ``L1()`` takes :math:`\lambda` from the noise and ``L1(0.05)`` keeps the weight given: see :class:`Penalty`.
    """

    sign_invariant = True
    _entrywise = True

    def value(self, x: np.ndarray) -> float:
        return float(np.sum(self.weight_for(x) * np.abs(x), dtype=float))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        return shrink(x, ClosedForm(self.weight_for(x)), tau)

    def proxdual(self, x: np.ndarray, tau: float) -> np.ndarray:
        r"""Project on the ball :math:`|x| \le \lambda`, which is :math:`x - \operatorname{Soft}_\lambda(x)`."""
        x = as_float(x)
        weight = self.weight_for(x)
        return np.minimum(np.maximum(x, -weight), weight)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return self._weighted_norm(x, "1", latex)

    def _closed_form(self) -> ClosedForm | None:
        # A subclass with a prox of its own must not be served by the l1 kernels.
        return ClosedForm(self.weight) if self.weight is not None and type(self).prox is L1.prox else None
