"""What the analysis and synthesis formulations share."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...operators import Operator, as_operator
from ...operators.optional import chain
from ..base import Prior, Wrapper
from ..calibration import Calibration


class Transformed(Wrapper):
    """A prior on coefficients, which ``transform`` relates to the signal."""

    transform: Operator
    _synthesis = False

    def __init__(self, prior: Prior, transform: Operator) -> None:
        super().__init__(prior)
        self.transform = transform
        self._precedence = 0
        self.prior = self.prior._on_shape(transform.dimsd)

    def calibrated(self, calibration: Calibration) -> Prior:
        return self._replace(prior=self.prior.calibrated(calibration.through(self.transform, self._synthesis)))

    def _leaves(self) -> Iterator[tuple[Prior, Operator | None]]:
        for leaf, transform in self.prior._leaves():
            yield leaf, chain(transform, self.transform)

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        if self.transform.dims == shape:
            return self
        try:
            return self._replace(transform=as_operator(self.transform, dims=shape))
        except ValueError as error:
            reversed_ = self.transform.shape[0] == math.prod(shape)
            raise ValueError(
                f"the operator in {self} is made for signals of shape {self.transform.dims}, not {shape}"
                + ("; its transpose (.T of a matrix, .H of an operator) would fit" if reversed_ else "")
            ) from error

    @staticmethod
    def _applied(operator: Operator, x: str, latex: bool) -> str:
        """Return the formula of ``operator`` applied to the variable named ``x``."""
        symbol = operator.formula(latex)
        return f"({symbol}) {x}" if "+" in symbol or "-" in symbol else f"{symbol} {x}"
