"""The count of non-zero entries."""

from __future__ import annotations

import numpy as np

from ..support.overrides import shortcut
from .base import as_float, check_step
from .calibration import Calibration
from .penalty import Penalty


class L0(Penalty):
    r"""The weighted count :math:`\sum_i \lambda_i [x_i \ne 0]`, whose prox is hard thresholding.

    .. math:: \operatorname{prox}_{\tau g}(x) = x \odot [\,|x| > \sqrt{2 \tau \lambda}\,]

    It is not convex. The automatic weight cuts at the level where :class:`L1` would.
    """

    convex = False
    sign_invariant = True
    _entrywise = shortcut(True)

    def value(self, x: np.ndarray) -> float:
        # A zero that went through a transform and back is zero only to rounding.
        rounding = np.finfo(x.dtype).eps ** 0.7 * np.abs(x).max()
        return float(np.sum(self.weight_for(x) * (np.abs(x) > rounding), dtype=float))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        return x * (x * x > 2 * tau * self.weight_for(x))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return self._weighted_norm(x, "0", latex)

    def _automatic_weight(self, calibration: Calibration) -> np.ndarray:
        return calibration.threshold() ** 2 / (2 * calibration.curvature())
