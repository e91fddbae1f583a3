"""A prior on the coefficients that build the signal."""

from __future__ import annotations

import numpy as np

from ...operators import Operator, as_operator
from ...operators.base import OperatorLike
from ...operators.foreign import as_dictionary
from ...support.overrides import shortcut
from .._inner_iteration import fixed_point
from ..base import Prior, PriorLike, check_step
from .transformed import Transformed, on_components


class Synthesis(Transformed):
    r"""The synthesis prior: the signal is :math:`s = D c`, and ``prior`` applies to the coefficients :math:`c`.

    .. math:: h(s) = \min_{c \,:\, D c = s} g(c), \qquad
              \operatorname{prox}_{\tau h}(x) = D \arg\min_c \tfrac12 \|D c - x\|^2 + \tau g(c)

    Solvers take :math:`c` as their unknown, and so never need this prox, which is a closed form only if
    :math:`D^T D` is a multiple of the identity.

    Parameters
    ----------
    dictionary
        :math:`D`, whose columns are the atoms: ``W.H`` for a transform ``W``, or a matrix of shape ``(n, atoms)``.
        With complex atoms the signal is the real part of :math:`D c`, and :math:`g` is applied to the moduli of
        :math:`c`.
    prior
        :math:`g`, on arrays of shape ``(r, *dictionary.dims)``.
    """

    _synthesis = True

    def __init__(self, dictionary: OperatorLike, prior: PriorLike) -> None:
        super().__init__(prior, as_operator(as_dictionary(dictionary).H))
        self.exact_prox = self.prior.exact_prox and self.dictionary.gram_scale is not None

    @property
    def dictionary(self) -> Operator:
        return self.transform.H

    @on_components
    def value(self, x: np.ndarray) -> float:
        D = self.dictionary
        if D.gram_scale is None or D.cogram_scale is None:
            raise NotImplementedError(
                f"the value of {self} at a signal is itself a minimisation; evaluate its .prior at the coefficients"
            )
        return self.prior.value(D.apply_adjoint(x) / D.gram_scale)

    @on_components
    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, D = check_step(tau), self.dictionary
        size = 1 / (D.gram_scale or D.norm() ** 2)

        def step(c: np.ndarray) -> np.ndarray:
            return self.prior.prox(c - size * D.apply_adjoint(D.apply(c) - x), size * tau)

        start = size * D.apply_adjoint(x)
        return D.apply(step(start) if D.gram_scale else fixed_point(step, start, self, accelerate=self.convex))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        variable = x.split()[-1]
        c = f"{variable}'" if variable.startswith("c") else "c"  # a synthesis inside another needs a letter of its own
        inner, built = self.prior.formula(c, latex), self._applied(self.dictionary, c, latex)
        return rf"\min_{{{built} = {x}}} \left[{inner}\right]" if latex else f"min{{{inner} : {built} = {x}}}"

    @shortcut
    def _scaled(self, factor: float) -> Prior:
        return self._replace(prior=self.prior._scaled(factor))

    @shortcut
    @on_components
    def _conjugate_value(self, y: np.ndarray) -> float:
        return self.prior._conjugate_value(self.transform.apply(y))
