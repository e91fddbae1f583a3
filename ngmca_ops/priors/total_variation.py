"""Total variation, for signals of any shape."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..support.overrides import acts_as
from ._differences import differences, signal_shape
from .base import Prior, as_float
from .group_l1 import GroupL1
from .l1 import L1
from .penalty import Penalty


class TotalVariation(Penalty):
    r"""The penalty :math:`\sum_i \lambda_i |(G x)_i|`, which favours piecewise constant signals.

    It stands for ``L1(weight) @ G`` on spectra and ``GroupL1(weight, "bands") @ G`` on images and volumes,
    where :math:`G` is the :class:`FiniteDifference` of their shape. It lowers the steps that it keeps:
    ``Reweighted(TotalVariation())`` does so far less.

    Parameters
    ----------
    weight
        See :class:`Penalty`. An array broadcasts against ``(r, *signal)``.
    isotropic
        With several axes, :math:`|\cdot|` is the length of the gradient. With False it is the sum of the sizes of the
        differences, which favours edges along the axes.
    """

    exact_prox = False

    def __init__(self, weight: ArrayLike | None = None, *, isotropic: bool = True) -> None:
        super().__init__(weight)
        self.isotropic = isotropic

    def value(self, x: np.ndarray) -> float:
        return self._through_differences(signal_shape(x)).value(x)

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        x = as_float(x)
        return self._through_differences(signal_shape(x)).prox(x, tau)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        weight = self._weight_symbol(latex)
        return rf"{weight} \operatorname{{TV}}({x})" if latex else f"{weight} TV({x})"

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        is_plain = acts_as(self, TotalVariation, (*self._defined_by, "calibrated"))
        return self._through_differences(shape) if is_plain else self

    def _through_differences(self, shape: tuple[int, ...]) -> Prior:
        weight = self.weight
        if weight is not None and len(shape) > 1 and weight.ndim == len(shape) + 1:
            weight = weight[:, None]  # the same for all directions
        norm = GroupL1(weight, "bands") if self.isotropic and len(shape) > 1 else L1(weight)
        return norm._scaled(self._factor) @ differences(shape)
