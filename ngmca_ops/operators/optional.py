"""Applying and composing operators where None stands for the identity, which then costs no copy."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .._kernels.dense import entrywise
from .base import Operator


def forward(operator: Operator | None, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Return ``K x``, in ``out`` if that is given. Otherwise it is ``x`` itself for the identity."""
    if out is None:
        return x if operator is None else operator.apply(x)
    return entrywise(np.positive, x, out=out) if operator is None else operator.apply(x, out=out)


def backward(operator: Operator | None, x: np.ndarray) -> np.ndarray:
    """Return ``K^T x``, which is ``x`` itself for the identity."""
    return x if operator is None else operator.apply_adjoint(x)


@lru_cache(maxsize=32)
def chain(outer: Operator | None, inner: Operator | None) -> Operator | None:
    """Return ``outer @ inner``. The product is kept, and its norm with it."""
    if outer is None or inner is None:
        return inner if outer is None else outer
    return outer @ inner
