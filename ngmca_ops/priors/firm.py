"""Firm thresholding, between soft and hard."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..support.overrides import shortcut
from .base import Prior, as_float, check_step
from .calibration import Calibration
from .penalty import Penalty


class Firm(Penalty):
    r"""The minimax concave penalty, whose prox is the firm thresholding of Gao and Bruce.

    .. math:: g(x) = \sum_i \lambda_i t_i - \frac{t_i^2}{2 \gamma}, \qquad t_i = \min(|x_i|, \gamma \lambda_i)

    The prox sets entries below :math:`\tau \lambda` to zero, keeps those above :math:`\gamma \lambda` whole, and is
    linear in between. For :math:`\tau \ge \gamma` it is hard thresholding. The function is not convex.

    Parameters
    ----------
    weight, coarse
        See :class:`Penalty`.
    ratio
        :math:`\gamma`. Large values give the l1 norm.
    """

    convex = False
    sign_invariant = True
    _entrywise = shortcut(True)

    def __init__(self, weight: ArrayLike | None = None, ratio: float = 3.0, *, coarse: bool = True) -> None:
        super().__init__(weight, coarse=coarse)
        if not 0 < ratio < np.inf:
            raise ValueError(f"the ratio of Firm must be positive and finite, not {ratio}")
        self.ratio = np.asarray(float(ratio))

    def value(self, x: np.ndarray) -> float:
        weight = self.weight_for(x)
        capped = np.minimum(np.abs(x), self.ratio * weight)
        return float(np.sum(weight * capped - capped**2 / (2 * self.ratio), dtype=float))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        size, weight, ratio = np.abs(x), self.weight_for(x), self.ratio.astype(x.dtype)
        gentle = tau < ratio
        firm = np.clip((size - tau * weight) / np.where(gentle, 1 - tau / ratio, 1), 0, size)
        hard = size * (size > weight * np.sqrt(tau * ratio))
        return np.sign(x) * np.where(gentle, firm, hard)

    def calibrated(self, calibration: Calibration) -> Prior:
        # An automatic weight is in the units of the gradient, and the knee in those of x.
        ratio = self.ratio / calibration.curvature() if self.weight is None else self.ratio
        return super().calibrated(calibration)._replace(ratio=ratio)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        weight = self._weight_symbol(latex)
        return rf"\operatorname{{MCP}}_{{{weight}}}({x})" if latex else f"MCP({x}; {weight})"

    @shortcut
    def _scaled(self, factor: float) -> Prior:
        return super()._scaled(factor)._replace(ratio=self.ratio / factor)
