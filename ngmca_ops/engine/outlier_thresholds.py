"""Automatic thresholds for denoising under a robust loss, which must be high enough to reject outliers."""

from __future__ import annotations

import numpy as np

from ..losses import DataTerm
from ..losses.terms.misfit import Misfit
from .entries import slope_of
from .thresholds import Thresholds

#: The prior must charge this many times as much for a spike as the loss does for ignoring it. Above 2, so that two
#: outliers side by side on a line go too.
_MARGIN = 2.5


class OutlierThresholds(Thresholds):
    """If each datum has an unknown to itself, only the prior can overrule the ``slope`` of the loss at an outlier.

    Thresholds that are set for the noise alone are too low for that. They are raised together until they suffice, and
    ``sigmas`` then multiplies them as usual.
    """

    slope: float
    sigmas: float

    def threshold(self) -> np.ndarray:
        threshold = super().threshold()
        if (W := self.transform) is None:  # a spike is then just what the prior favours
            return threshold
        spike = np.zeros(W.dims)
        spike[tuple(n // 2 for n in W.dims)] = 1
        price = float(np.sum(threshold * np.abs(W.apply(spike))))
        return threshold * max(1.0, _MARGIN * self.sigmas * self.slope / price) if price else threshold


def slope_at_an_outlier(term: DataTerm) -> float | None:
    """Return the typical slope of the loss far from the data, if that is bounded and no operator ties the data."""
    if not isinstance(term, Misfit) or np.isfinite(term.loss.lower).any():
        return None
    if not (term.has_prox or term.M.shape == (1, 1)):
        return None
    Y, weights = term.Y.astype(float), np.broadcast_to(term.weights, term.Y.shape)
    far = np.full(Y.shape, 1e3 * (np.abs(Y).max() or 1.0))
    near, further = (np.median((weights * slope_of(term.loss, Y + k * far, Y, far / 2))[weights > 0]) for k in (1, 10))
    return (
        float(near * (1.0 if term.has_prox else np.abs(np.asarray(term.M)).item()))
        if 0 < further < 1.1 * near
        else None
    )
