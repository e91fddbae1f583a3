"""The smoothness penalty of Zdunek and Cichocki."""

from __future__ import annotations

import numpy as np

from ._differences import SmoothDifferences, differences, signal_shape
from ._inner_iteration import fixed_point
from .base import as_float, check_step, number, positive_number


class GreenPotential(SmoothDifferences):
    r"""The smooth penalty :math:`\lambda U_\delta`, on spectra, ``(r, n)``, or images, ``(r, h, w)``.

    .. math:: U_\delta(x) = \delta \sum_i \log \cosh \frac{(G x)_i}{\delta}

    :math:`G` is :class:`FiniteDifference`. Steps well below :math:`\delta` cost their square and larger ones their
    size, so edges survive. Solvers use the gradient; the prox has no closed form and is found by gradient steps.

    Parameters
    ----------
    weight, delta
        :math:`\lambda` and :math:`\delta`, both in the units of the signal. The noise level is a fair first choice
        for each. Steps shrink as :math:`\lambda / \delta` grows: for that limit use :class:`TotalVariation`.
    """

    exact_prox = False

    def __init__(self, weight: float, delta: float) -> None:
        self.weight = positive_number(weight, "the weight of GreenPotential")
        self.delta = positive_number(delta, "the delta of GreenPotential")
        super().__init__(self.weight / self.delta)

    def value(self, x: np.ndarray) -> float:
        steps = np.abs(differences(signal_shape(x)).apply(x), dtype=float) / self.delta
        # log cosh t, in a form that does not overflow.
        return self.weight * self.delta * float(np.sum(steps + np.log1p(np.expm1(-2 * steps) / 2)))

    def grad(self, x: np.ndarray) -> np.ndarray:
        G = differences(signal_shape(x))
        return self.weight * G.apply_adjoint(np.tanh(G.apply(x) / self.delta))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        size = 1 / (1 + tau * self._curvature * differences(signal_shape(x)).norm() ** 2)
        return fixed_point(lambda y: y - size * (y - x + tau * self.grad(y)), x.astype(float), self).astype(x.dtype)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        weight, delta = number(self.weight, latex), number(self.delta, latex)
        return rf"{weight}\, U_{{{delta}}}({x})" if latex else f"{weight} Green({x}; delta = {delta})"
