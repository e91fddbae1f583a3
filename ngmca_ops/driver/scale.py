"""A component of one factor may grow as that of the other shrinks. This settles which of the two carries its size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._kernels.dense import row_norms, scale_rows
from .model import Model


@dataclass
class Scale:
    """How one run of the loop normalises the factors.

    Attributes
    ----------
    free
        The components whose scale no constraint fixes, so that it may move between A and S.
    anchor
        The factor whose components have unit norm while the fit runs.
    metric
        The weight of each sample in that norm.
    """

    free: np.ndarray
    anchor: str = "A"
    metric: np.ndarray | float = 1.0

    @property
    def follower(self) -> str:
        """The factor that is not the anchor, and so carries the scale."""
        return "S" if self.anchor == "A" else "A"

    def normalise(self, model: Model, to_unit: bool = False) -> None:
        """Scale the free components of the anchor to unit norm, and those of the other factor to match.

        Beside components whose scale is fixed, they get the typical norm of those instead, unless ``to_unit``: very
        different norms would slow the solvers.
        """
        if not self.free.any():
            return
        norms = row_norms(model.values[self.anchor] * self.metric)
        fixed = norms[~self.free & (norms > 0)]
        wanted = 1.0 if to_unit or not fixed.size else np.exp(np.log(fixed).mean())
        norms = np.where(self.free & (norms > 0), norms / wanted, 1)
        if np.abs(norms - 1).max() < 1e-12:
            return
        factors = {self.anchor: 1 / norms, self.follower: norms}
        values = {name: scale_rows(model.values[name], factor) for name, factor in factors.items()}
        model.coefficients = {name: scale_rows(x, factors[name]) for name, x in model.coefficients.items()}
        model.values.update(values)
