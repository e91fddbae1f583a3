"""A prior on the coefficients that build the signal."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...operators import Operator, as_operator
from .._inner_iteration import fixed_point
from ..base import Prior, as_float, check_step
from .transformed import Transformed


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
    prior
        :math:`g`, on arrays of shape ``(r, *dictionary.dims)``.
    """

    _synthesis = True

    def __init__(self, dictionary: Any, prior: Prior) -> None:
        super().__init__(prior, as_operator(dictionary).H)
        self.exact_prox = self.prior.exact_prox and self.dictionary.gram_scale is not None

    @property
    def dictionary(self) -> Operator:
        return self.transform.H

    def value(self, x: np.ndarray) -> float:
        D = self.dictionary
        if D.gram_scale is None or D.cogram_scale is None:
            raise NotImplementedError(
                f"the value of {self} at a signal is itself a minimisation; evaluate its .prior at the coefficients"
            )
        return self.prior.value(D.apply_adjoint(x) / D.gram_scale)

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x, D = check_step(tau), as_float(x), self.dictionary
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

    def _scaled(self, factor: float) -> Prior:
        return Synthesis(self.dictionary, self.prior._scaled(factor))
