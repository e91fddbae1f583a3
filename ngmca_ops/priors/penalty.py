"""Priors with a weight, which is either given or taken from the noise."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..support.overrides import shortcut
from .base import LAYOUT, Prior, fits, number
from .calibration import Calibration


class Penalty(Prior):
    r"""Base of the priors :math:`g_\lambda` whose weight :math:`\lambda` can be automatic and reweighted.

    A subclass writes ``prox`` and ``value`` in terms of :meth:`weight_for`.

    Parameters
    ----------
    weight
        A number, or an array that broadcasts against ``(r, *coefficients)``. With None, a fit takes it from the noise
        level and the schedule, for each source and band.
    coarse
        With False, the coarse scale of the transform is not penalised. The other factor is then fitted to the detail
        scales alone. This suits photographs, whose coarse scale is not sparse.
    """

    separable = True
    weight: np.ndarray | None = None
    coarse: bool = True
    _factor: float = 1.0
    _defined_by = (*Prior._defined_by, "weight_for")

    def __init__(self, weight: ArrayLike | None = None, *, coarse: bool = True) -> None:
        if weight is not None:
            weight = np.array(weight, dtype=float)
            if not (np.isfinite(weight) & (weight >= 0)).all():
                raise ValueError(f"the weight of {type(self).__name__} must be finite and non-negative")
        self.weight = weight
        self.coarse = coarse

    def weight_for(self, x: np.ndarray) -> np.ndarray:
        """Return the weight in the float type of ``x``, having checked that it broadcasts to the shape of ``x``."""
        weight = self.weight
        if weight is None:
            raise ValueError(
                f"{type(self).__name__}() takes its weight from the noise, inside separate or invert; "
                "give it a weight to use it on its own"
            )
        if not fits(weight.shape, x.shape):
            by_row = (len(x), *(1,) * (x.ndim - 1))
            raise ValueError(
                f"the weight of {self} has shape {weight.shape}, which does not fit {x.shape} "
                f"(one weight a component has shape {by_row}): {LAYOUT}"
            )
        return weight.astype(x.dtype, copy=False)

    def calibrated(self, calibration: Calibration) -> Prior:
        weight = self._factor * self._automatic_weight(calibration) if self.weight is None else self.weight
        if not self.coarse:
            weight = np.where(calibration.coarse(), 0.0, weight)
        if calibration._reweighting is not None:
            weight = calibration._reweighting(weight, calibration)
        return self._replace(weight=weight, _factor=1.0)

    def _automatic_weight(self, calibration: Calibration) -> np.ndarray:
        return calibration.threshold()

    @shortcut
    def _scaled(self, factor: float) -> Prior:
        if self.weight is None:
            return self._replace(_factor=self._factor * factor)
        return self._replace(weight=self.weight * factor)

    def _specimen(self) -> Prior:
        return self._replace(weight=np.ones(()))

    def _weight_symbol(self, latex: bool) -> str:
        if self.weight is not None and self.weight.size == 1:
            return number(self.weight.item(), latex)
        factor = f"{number(self._factor, latex)} " if self._factor != 1 else ""
        if latex:
            return factor + (r"\Lambda" if self.coarse else r"\Lambda_\text{details}")
        return factor + ("Lambda" if self.coarse else "Lambda_details")

    def _weighted_norm(self, x: str, order: str, latex: bool) -> str:
        weight = self._weight_symbol(latex)
        scalar = self.weight is not None and self.weight.size == 1
        if latex:
            return rf"{weight} \|{x}\|_{{{order}}}" if scalar else rf"\|{weight} \odot {x}\|_{{{order}}}"
        return f"{weight} ||{x}||_{order}" if scalar else f"||{weight} * {x}||_{order}"
