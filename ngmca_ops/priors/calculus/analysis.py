"""A prior on the transform of the signal."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..._kernels.total_variation import denoise_lines
from ...operators import FiniteDifference, as_operator
from ...operators.base import OperatorLike
from ...support.overrides import acts_as, shortcut
from .._inner_iteration import fixed_point
from ..base import Prior, PriorLike, check_step
from ..l1 import L1
from .transformed import Transformed, on_components


class Analysis(Transformed):
    r"""What ``g @ W`` returns: the analysis prior :math:`s \mapsto g(W s)`.

    If :math:`W W^T = c I`, the prox is a closed form:

    .. math:: x + W^T (\operatorname{prox}_{c \tau g}(W x) - W x) / c

    The total variation of a line, ``L1() @ FiniteDifference(n)``, has an exact prox too, by dynamic programming.
    For any other :math:`W` it is :math:`x - \tau W^T u`, where forward-backward steps find the dual point

    .. math:: u = \arg\min_u \tfrac{1}{2 \tau} \|x - \tau W^T u\|^2 + g^*(u).

    Solvers avoid that inner loop by treating :math:`g` and :math:`W` apart.

    If :math:`W` has complex coefficients, :math:`g` is applied to their moduli.
    """

    def __init__(self, prior: PriorLike, transform: OperatorLike) -> None:
        super().__init__(prior, as_operator(transform))
        self.exact_prox = self._varies_along_a_line() or (
            self.prior.exact_prox and self.transform.cogram_scale is not None
        )
        if (lipschitz := self.prior._smoothness()) is not None:
            self.hasgrad, self.lipschitz = True, lipschitz * self.transform.norm() ** 2

    @on_components
    def value(self, x: np.ndarray) -> float:
        return self.prior.value(self.transform.apply(x))

    @on_components
    def grad(self, x: np.ndarray) -> np.ndarray:
        return self.transform.apply_adjoint(self.prior.grad(self.transform.apply(x)))

    @on_components
    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, W, g = check_step(tau), self.transform, self.prior
        if self._varies_along_a_line():
            return denoise_lines(x, tau * cast(L1, g).weight_for(x))
        coefficients = W.apply(x)
        if (scale := W.cogram_scale) is not None:
            shrunk = g.prox(coefficients, scale * tau)
            if W.gram_scale is not None:  # in a basis x cancels, and leaving it out keeps a zero result exact
                return W.apply_adjoint(shrunk) / scale
            return x + W.apply_adjoint(shrunk - coefficients) / scale
        if not g.convex:
            raise ValueError(f"the prox of {self} cannot be computed: the dual iteration needs a convex function")
        if W.norm() == 0:
            return x.copy()
        size = 1 / (tau * W.norm() ** 2)

        def step(dual: np.ndarray) -> np.ndarray:
            return g.proxdual(dual + size * W.apply(x - tau * W.apply_adjoint(dual)), size)

        return x - tau * W.apply_adjoint(fixed_point(step, np.zeros_like(coefficients), self))

    @on_components
    def project(self, x: np.ndarray) -> np.ndarray:
        # Without this property no cheap projection exists, and the constraint holds to the solver's tolerance.
        if (scale := self.transform.cogram_scale) is None:
            return x
        coefficients = self.transform.apply(x)
        projected = self.prior.project(coefficients)
        return x if projected is coefficients else x + self.transform.apply_adjoint(projected - coefficients) / scale

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return self.prior.formula(self._applied(self.transform, x, latex), latex)

    def _varies_along_a_line(self) -> bool:
        """Whether this is the total variation of signals with one axis."""
        G = self.transform
        return (
            acts_as(G, FiniteDifference) and len(G.dims) == 1 and G.boundary == "symmetric" and acts_as(self.prior, L1)
        )

    @shortcut
    def _scaled(self, factor: float) -> Prior:
        scaled = self._replace(prior=self.prior._scaled(factor))
        if (lipschitz := scaled.prior._smoothness()) is None:
            return scaled
        return scaled._replace(lipschitz=lipschitz * self.transform.norm() ** 2)

    @shortcut
    @on_components
    def _conjugate_value(self, y: np.ndarray) -> float:
        W = self.transform
        if W.gram_scale is None or W.cogram_scale is None:
            return super()._conjugate_value(y)
        return self.prior._conjugate_value(W.apply(y) / W.gram_scale)
