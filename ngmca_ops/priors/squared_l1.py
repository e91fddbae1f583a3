"""The penalty that lets one component dominate at each sample."""

from __future__ import annotations

import numpy as np

from .base import Prior, as_float, check_step, number, positive_number


class SquaredL1(Prior):
    r"""The penalty :math:`\lambda \sum_j \|x_{\cdot j}\|_1^2`, on the ``r`` entries at each sample :math:`j`.

    The prox soft-thresholds each column at a level of its own. With its magnitudes :math:`a_1 \ge a_2 \ge \dots`,

    .. math:: \theta = \max_k \frac{2 \tau \lambda \, (a_1 + \dots + a_k)}{1 + 2 \tau \lambda k}.

    Parameters
    ----------
    weight
        :math:`\lambda`. The penalty grows as the data term does, so it does not depend on the units of Y.
    """

    sign_invariant = True

    def __init__(self, weight: float) -> None:
        self.weight = positive_number(weight, "the weight of SquaredL1")

    def value(self, x: np.ndarray) -> float:
        return self.weight * float(np.sum(np.abs(x).sum(axis=0, dtype=float) ** 2))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        strength, x = 2 * check_step(tau) * self.weight, as_float(x)
        sums = np.cumsum(-np.sort(-np.abs(x), axis=0), axis=0)
        counts = np.arange(1, len(x) + 1, dtype=x.dtype).reshape(-1, *(1,) * (x.ndim - 1))
        threshold = np.max(strength * sums / (1 + strength * counts), axis=0)
        return x - np.clip(x, -threshold, threshold)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        if latex:
            return rf"{number(self.weight, latex)} \sum_\text{{samples}} \|{x}\|_1^2"
        return f"{self.weight:g} sum_samples ||{x}||_1^2"
