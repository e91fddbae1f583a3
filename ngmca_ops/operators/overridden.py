"""An operator whose methods a user has overridden, as one that is known only by what it does."""

from collections.abc import Iterator

import numpy as np

from ..support.overrides import acts_as, still_applies
from ..support.shapes import Array
from . import _measure
from ._printing import Notation
from .base import PYLOPS_METHODS, Operator


class Overridden(Operator):
    """It calls the outermost methods of `operator`, which pass through every override, and measures the facts."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.dims, operator.dimsd, bands=operator.bands, name=operator.name)
        self.operator, self.complex_coefficients = operator, operator.complex_coefficients
        self._flat = not acts_as(operator, Operator, PYLOPS_METHODS)
        _measure.frame_facts(self)

    def _apply_into(self, X: Array, out: Array) -> None:
        W, X = self.operator, X.copy()  # an override may work in place
        results = np.reshape([W.matvec(x.ravel()) for x in X], out.shape) if self._flat else W.apply(X)
        self._store(results, out, "forward map")

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        W, C = self.operator, C.copy()
        results = np.reshape([W.rmatvec(c.ravel()) for c in C], out.shape) if self._flat else W.apply_adjoint(C)
        self._store(results, out, "adjoint")

    def _norm(self) -> float:
        return self.operator._norm() if still_applies(self.operator, "_norm") else super()._norm()

    def _atom_norms(self) -> Array:
        return self.operator._atom_norms() if still_applies(self.operator, "_atom_norms") else super()._atom_norms()

    def _leaves(self) -> Iterator[Operator]:
        return self.operator._leaves()

    def _formula(self, notation: Notation) -> str:
        return self.operator._formula(notation)

    def __repr__(self) -> str:
        return repr(self.operator)
