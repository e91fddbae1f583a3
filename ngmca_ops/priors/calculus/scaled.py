"""A prior times a number."""

from __future__ import annotations

import numpy as np

from ...support.overrides import shortcut
from ..base import Prior, Wrapper, number


class Scaled(Wrapper):
    r"""What ``c * g`` returns: :math:`\operatorname{prox}_{\tau (c g)} = \operatorname{prox}_{(c \tau) g}`."""

    def __init__(self, prior: Prior, factor: float) -> None:
        super().__init__(prior)
        self.factor = factor
        self.sign_invariant = prior._confirmed("sign_invariant")
        self.hasgrad = prior.hasgrad
        self.lipschitz = None if (lipschitz := prior._smoothness()) is None else factor * lipschitz

    def value(self, x: np.ndarray) -> float:
        return self.factor * self.prior.value(x)

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        return self.prior.prox(x, self.factor * tau)

    def grad(self, x: np.ndarray) -> np.ndarray:
        return self.factor * self.prior.grad(x)

    def project(self, x: np.ndarray) -> np.ndarray:
        return self.prior.project(x)

    @shortcut
    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        return Scaled(self.prior._on_shape(shape), self.factor)

    @shortcut
    def _conjugate_value(self, y: np.ndarray) -> float:
        return self.factor * self.prior._conjugate_value(y / self.factor)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return f"{number(self.factor, latex)} ({self.prior.formula(x, latex)})"
