"""A linear system that a fast transform turns into a division."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._kernels.dense import squared_norm
from ...losses.terms.base import Quadratic, reciprocal
from ...operators import Operator
from ...operators.fast_bases import FastBasis
from ..splits import Split

#: Below this many entries, single precision saves less than the conversions cost.
_MANY_ENTRIES = 2**13
#: Single precision errs by its epsilon times the root of the condition number. Numbers up to this also fit its range.
_MILD = 1e8


def stiffness_of(splits: Iterable[Split], of_operator: Callable[[Operator], Any]) -> Any:
    """Return ``sum_i rho_i K_i^T K_i``, given what stands for ``K^T K``."""
    return sum(split.rho * (1.0 if split.K is None else of_operator(split.K)) for split in splits)


class Division:
    """Applies ``(H + stiffness)^-1``, where both are diagonal in ``basis``. Without a ``model``, H is zero.

    It serves to find a *change* in x. An error in that is a share of the change and vanishes with it, so the transforms
    may run in single precision, which halves their time.
    """

    def __init__(self, basis: FastBasis, stiffness: Any, model: Quadratic | None = None) -> None:
        self.basis, self.model, self.stiffness = basis, model, stiffness
        self._divide: Callable[[np.ndarray], np.ndarray]
        if model is None:
            self._divide = partial(np.multiply, reciprocal(stiffness, np.dtype(float)))
        else:
            self._divide = model.inverse_in(basis, stiffness)

    def __call__(self, force: np.ndarray) -> np.ndarray:
        dims, dtype = force.shape[1:], force.dtype
        if force.size >= _MANY_ENTRIES and self._is_mild and _MILD**-4 < squared_norm(force) < _MILD**4:
            force = force.astype(np.float32, copy=False)
        coefficients = self.basis.forward(force, dims)
        divided = self._divide(coefficients).astype(coefficients.dtype, copy=False)
        return self.basis.inverse(divided, dims).astype(dtype, copy=False)

    @cached_property
    def _is_mild(self) -> bool:
        least, most = np.min(self.stiffness), np.max(self.stiffness)
        if self.model is not None:
            least, most = least + self.model.lipschitz / self.model.condition, most + self.model.lipschitz
        return bool(least > 1 / _MILD and most < _MILD * min(least, 1))
