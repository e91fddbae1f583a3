"""What the analysis and synthesis formulations share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ...operators import Operator, as_operator
from ...operators.optional import chain
from ..base import Prior, PriorLike, Wrapper, as_float
from ..calibration import Calibration
from .modulus import on_moduli

_Method = TypeVar("_Method", bound=Callable[..., Any])


def on_components(method: _Method) -> _Method:
    """Let a method also take one signal without its leading axis, or a flat vector as pyproximal's solvers pass.

    Otherwise the prior inside would take the first axis of the coefficients for the components.
    """

    @wraps(method)
    def reshaping(self: Transformed, x: np.ndarray, *args: Any, **kwargs: Any) -> Any:
        x, dims = as_float(x), self.transform.dims
        if not (x.shape == dims or (x.ndim == 1 and x.size % math.prod(dims) == 0)):
            return method(self, x, *args, **kwargs)
        result = method(self, rows := x.reshape(-1, *dims), *args, **kwargs)
        return x if result is rows else result.reshape(x.shape) if np.ndim(result) else result

    return cast(_Method, reshaping)


class Transformed(Wrapper):
    """A prior on coefficients, which ``transform`` relates to the signal."""

    transform: Operator
    _synthesis = False

    def __init__(self, prior: PriorLike, transform: Operator) -> None:
        super().__init__(prior)
        self.transform = transform
        self._precedence = 0
        if transform.complex_coefficients:
            self.prior = on_moduli(self.prior, transform)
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
