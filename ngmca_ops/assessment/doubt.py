"""By how much each component may be off, and why."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .factors import FreeFactor
from .shapes import angles, root_of_gram

#: Errors of the model are smooth, like the factors, so more of them hides in the factors than shows in the residual.
_HIDDEN = 2.0


class Doubt(NamedTuple):
    """Angles in degrees, one for each row of a factor, by their cause.

    Attributes
    ----------
    ambiguity
        Other mixtures of the components fit as well.
    noise
        The noise that least squares leaves in the row.
    misfit
        The model errs, or the fit is further from the data than noise explains.
    partners
        Not an angle: the row that most can be traded with this one.
    """

    ambiguity: np.ndarray
    noise: np.ndarray
    misfit: np.ndarray
    partners: np.ndarray

    def total(self, other: Doubt) -> np.ndarray:
        """Add the causes up. Noise counts as far as it spoils both factors: a grainy map is not a wrong one."""
        noise = np.minimum(self.noise, other.noise)
        return np.minimum(np.sqrt(self.ambiguity**2 + noise**2 + self.misfit**2), 90)

    def where(self, rows: np.ndarray, otherwise: Doubt) -> Doubt:
        return Doubt(*(np.where(rows, own, other) for own, other in zip(self, otherwise, strict=True)))


def doubt_about(factor: FreeFactor, mixers: np.ndarray, quantile: float) -> Doubt:
    """``mixers`` mix the rows of this factor, and the share ``quantile`` of them stay within the doubt."""
    shapes = root_of_gram(factor.fitted)
    ambiguity = np.quantile(angles(mixers @ shapes, shapes), quantile, axis=0)
    traded = np.mean(np.abs(mixers) / np.abs(mixers.diagonal(axis1=1, axis2=2))[:, :, None].clip(1e-100), axis=0)
    partners = np.argmax(traded * np.linalg.norm(shapes, axis=1) * (1 - np.eye(len(shapes))), axis=1)

    seen = ~factor.unseen
    values, fitted = factor.values[:, seen], factor.fitted[:, seen]
    sizes = np.maximum(np.linalg.norm(values, axis=1), 1e-150)
    relative = np.linalg.norm(factor.noise, axis=1) * np.sqrt(factor.variances[seen].sum()) / sizes
    noise, hidden = (np.degrees(np.arcsin(np.minimum(relative * np.sqrt(x), 1))) for x in (1, factor.inflation - 1))
    strayed = np.sqrt(np.maximum(angles(values, fitted) ** 2 - noise**2, 0))
    ambiguity, noise, misfit = np.where(factor.given, 0.0, [ambiguity, noise, np.maximum(_HIDDEN * hidden, strayed)])
    return Doubt(ambiguity, noise, misfit, partners)
