"""A prior of a scaled and shifted argument, and a prior plus a linear term."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ...operators import Operator
from ..base import LAYOUT, Prior, Wrapper, as_float, check_step, fits, number


class Affine(Wrapper):
    r"""The function :math:`g(a x + b) + \langle v, x \rangle`, for a number :math:`a` and arrays :math:`b, v`.

    Its prox at :math:`x` is :math:`(\operatorname{prox}_{a^2 \tau g}(a (x - \tau v) + b) - b) / a`.
    """

    def __init__(self, prior: Prior, scale: float = 1.0, shift: ArrayLike = 0.0, slope: ArrayLike = 0.0) -> None:
        super().__init__(prior)
        self.scale, self.shift, self.slope = float(scale), np.array(as_float(shift)), np.array(as_float(slope))
        if not (self.scale and all(np.isfinite(part).all() for part in (self.scale, self.shift, self.slope))):
            raise ValueError("in g(a x + b) + <v, x>, all of a, b and v must be finite, and a must not be zero")
        if (lipschitz := self.prior._smoothness()) is not None:
            self.hasgrad, self.lipschitz = True, self.scale**2 * lipschitz

    def value(self, x: np.ndarray) -> float:
        return self.prior.value(self._inside(x)) + float(np.sum(_like(self.slope, x) * x, dtype=float))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        return self._outside(self.prior.prox(self._inside(x - tau * _like(self.slope, x)), self.scale**2 * tau))

    def grad(self, x: np.ndarray) -> np.ndarray:
        return self.scale * self.prior.grad(self._inside(x)) + _like(self.slope, x)

    def project(self, x: np.ndarray) -> np.ndarray:
        projected = self.prior.project(inside := self._inside(x))
        return x if projected is inside else self._outside(projected)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        inside = x if self.scale == 1 else f"{number(self.scale, latex)} {x}"
        formula = self.prior.formula(f"({inside} + b)" if self.shift.any() else inside, latex)
        linear = rf" + \langle v, {x} \rangle" if latex else f" + <v, {x}>"
        return formula + linear if self.slope.any() else formula

    def _inside(self, x: np.ndarray) -> np.ndarray:
        return self.scale * x + _like(self.shift, x)

    def _outside(self, inside: np.ndarray) -> np.ndarray:
        return (inside - _like(self.shift, inside)) / self.scale

    def _leaves(self) -> Iterator[tuple[Prior, Operator | None]]:
        # A constraint inside does not bear on x as it stands.
        moved = self.scale != 1 or self.shift.any()
        for leaf, transform in self.prior._leaves():
            yield (self, None) if moved and leaf._constrains() else (leaf, transform)


def _like(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    if not fits(values.shape, x.shape):
        raise ValueError(f"a shift or a linear term of shape {values.shape} does not fit {x.shape}: {LAYOUT}")
    return values.astype(x.dtype, copy=False)
