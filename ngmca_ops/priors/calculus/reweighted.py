"""Reweighting, which lifts the penalty from the coefficients that stand out of the noise."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ..._kernels.reweight import reweight
from ..base import Prior, PriorLike, Wrapper
from ..calibration import Calibration
from ..penalty import Penalty


class Reweighted(Wrapper):
    r"""A :class:`Penalty` whose weights shrink where a pilot estimate :math:`\hat c` is large.

    .. math:: \Lambda^\text{rew} = \Lambda \oslash \left(1 + (\hat c \oslash k \Sigma)^2\right)

    :math:`\Sigma` is the noise level of the least-squares coefficients. A fit computes the weights anew before each
    update, so each subproblem stays convex. ``Reweighted(L1()) @ W`` and ``Reweighted(L1() @ W)`` are the same.

    Parameters
    ----------
    prior
        A penalty, or a composition that holds some.
    sigmas
        :math:`k`: the weight is halved where the pilot is :math:`k` times the noise. Smaller values are closer to
        hard thresholding.
    pilot
        ``"least-squares"`` is the paper's :math:`(A^T A)^{-1} A^T Y W^T`. ``"current"`` takes the current estimate,
        which is less noisy; it suits fits that begin near the answer.
    spread
        ``"noise"`` carries the noise of the measurements to :math:`\Sigma`. ``"mad"`` measures it on the pilot, as the
        paper does, which is slower and counts dense signal as noise.
    pooled
        Whether to average :math:`\hat c^2` over each coefficient and its direct neighbours. Large coefficients come in
        clusters, so the average tells them from noise better.
    """

    def __init__(
        self,
        prior: PriorLike,
        sigmas: float = 3.0,
        *,
        pilot: Literal["least-squares", "current"] = "least-squares",
        spread: Literal["noise", "mad"] = "noise",
        pooled: bool = False,
    ) -> None:
        super().__init__(prior)
        if not 0 < sigmas < np.inf:
            raise ValueError(f"sigmas must be positive and finite, not {sigmas}")
        if pilot not in ("least-squares", "current"):
            raise ValueError(f"pilot is 'least-squares' or 'current', not {pilot!r}")
        if spread not in ("noise", "mad"):
            raise ValueError(f"spread is 'noise' or 'mad', not {spread!r}")
        if not any(isinstance(leaf, Penalty) for leaf, _ in self.prior._leaves()):
            raise TypeError(f"{self.prior} has no weight to reweight: use a Penalty such as L1, or a Shrinkage")
        self.sigmas, self.pilot, self.spread, self.pooled = float(sigmas), pilot, spread, pooled
        self.sign_invariant = self.prior._confirmed("sign_invariant")

    def weights(self, weight: np.ndarray, calibration: Calibration) -> np.ndarray:
        """Return the reweighted ``weight``. Override this to try another formula."""
        pilot = calibration.current() if self.pilot == "current" else calibration.least_squares()
        if self.spread == "mad":
            noise = calibration.robust_spread(calibration.least_squares())
        else:
            noise = calibration.least_squares_noise()
        pooled_axes = min(calibration.signal_ndim, pilot.ndim - 1, 2) if self.pooled else 0
        return reweight(pilot, weight, self.sigmas * noise, pooled_axes)

    def calibrated(self, calibration: Calibration) -> Prior:
        return self.prior.calibrated(calibration._with_reweighting(self.weights))

    def value(self, x: np.ndarray) -> float:
        raise ValueError(f"{self} takes its weights from the data, inside separate or invert")

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        raise ValueError(f"{self} takes its weights from the data, inside separate or invert")

    def project(self, x: np.ndarray) -> np.ndarray:
        return self.prior.project(x)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        inner = self.prior.formula(x, latex)
        return rf"\left[{inner}\right]^\text{{rew}}" if latex else f"reweighted[{inner}]"

    def _follows_estimate(self) -> bool:
        return self.pilot == "current"

    def _scaled(self, factor: float) -> Prior:
        return self._replace(prior=self.prior._scaled(factor))
