"""The convex conjugate of a prior."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...operators import Operator
from ..base import VANISHING_STEP, Prior, Wrapper, as_float, check_step


class Conjugate(Wrapper):
    r"""What ``g.H`` returns: :math:`g^*(y) = \sup_x \langle y, x \rangle - g(x)`, whose prox is ``g.proxdual``."""

    def __init__(self, prior: Prior) -> None:
        super().__init__(prior)
        self._precedence = 0

    def value(self, x: np.ndarray) -> float:
        return self.prior._conjugate_value(x)

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        return self._convex_prior().proxdual(as_float(x), check_step(tau))

    def proxdual(self, x: np.ndarray, tau: float) -> np.ndarray:
        return self._convex_prior().prox(x, tau)

    def project(self, x: np.ndarray) -> np.ndarray:
        return self.prox(x.astype(float), VANISHING_STEP).astype(x.dtype)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        inner = self.prior.formula("z", latex)
        return rf"\left[{inner}\right]^*({x})" if latex else f"conjugate[{inner}]({x})"

    def _convex_prior(self) -> Prior:
        if not self.prior.convex:
            raise ValueError(f"{self.prior} is not convex, so its prox does not give that of its conjugate")
        return self.prior

    def _adjoint(self) -> Prior:
        return self._convex_prior()

    def _conjugate_value(self, y: np.ndarray) -> float:
        return self._convex_prior().value(y)

    def _leaves(self) -> Iterator[tuple[Prior, Operator | None]]:
        yield self, None
