"""A denoiser in the place of a prox."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .base import as_float, as_rows, check_step
from .calibration import Calibration
from .functions import checked_call, name_of, symbol
from .penalty import Penalty


class Denoiser(Penalty):
    r"""A "plug-and-play" prior, given by a function that removes white Gaussian noise of a known level.

    .. math:: \operatorname{prox}_{\tau g}(x)_i = \operatorname{denoise}(x_i, \sqrt{\tau \lambda_i})

    The formula holds exactly if the denoiser returns the most probable signal under some prior :math:`p`. Then
    :math:`g = -\lambda \log p`, and :math:`\lambda` is the variance of the noise in the data. Other denoisers are the
    prox of no function, so a fit with them records no cost, and need not converge.

    Parameters
    ----------
    denoise
        ``denoise(x, sigma)`` returns the cleaned copy of one component ``x``, a spectrum or an image. ``sigma`` is
        one positive number: the standard deviation of the noise to remove, in the units of ``x``.
    weight
        :math:`\lambda`: a number, or one for each component. With None, a fit takes it from the noise level:
        ``sigma`` is then about the noise in that component, times the ``sigmas`` of the schedule.
        ``4 * Denoiser(denoise)`` doubles ``sigma``.
    name
        The name in formulas and messages. By default, that of ``denoise``.
    """

    convex = False

    def __init__(
        self,
        denoise: Callable[[np.ndarray, float], ArrayLike],
        weight: ArrayLike | None = None,
        *,
        name: str | None = None,
    ) -> None:
        if not callable(denoise):
            raise TypeError(f"Denoiser takes a function denoise(x, sigma), not {type(denoise).__name__}")
        super().__init__(weight)
        self._denoise, self.name = denoise, name_of(denoise, name)

    def value(self, x: np.ndarray) -> float:
        raise NotImplementedError(f"{self} is known by its denoiser alone, and has no value")

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        # A denoiser takes one level. Where the noise varies along a component, it gets the root mean square.
        variances = tau * as_rows(np.broadcast_to(self.weight_for(x), x.shape)).mean(axis=1, dtype=float)
        cleaned = [
            checked_call(self, self._denoise, row, float(np.sqrt(variance))) if variance > 0 else row
            for row, variance in zip(x if x.ndim > 1 else [x], variances, strict=True)
        ]
        return np.array(cleaned).reshape(x.shape)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return f"{symbol(self.name, latex)}({x}; {self._weight_symbol(latex)})"

    def _automatic_weight(self, calibration: Calibration) -> np.ndarray:
        # The exact update of a row has the step 1 / curvature, and noise of threshold / curvature.
        return calibration.threshold() ** 2 / calibration.curvature()
