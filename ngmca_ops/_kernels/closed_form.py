"""The proxes that dominate a fit, which are soft thresholding followed by clipping, in compiled single passes.

``shrink`` is the prox alone, ``split`` the prox within a step of ADMM, and ``sweep`` within coordinate descent. They
share a file because Numba's cache does not notice edits to a function that a kernel calls in another.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .jit import kernel
from .threads import in_parallel


class ClosedForm(NamedTuple):
    """The prox ``clip(soft(x, tau * weight), lower, upper)``, each row then shrunk to a norm of at most ``radius``."""

    weight: np.ndarray | float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    radius: float = math.inf


def _as_table(values: np.ndarray | float, like: np.ndarray) -> np.ndarray:
    """Lay out ``values``, which broadcast against ``like``, for a kernel that sees ``like`` as a table.

    The result has one line for each line of that table, and either one column or a column for each entry.
    """
    if isinstance(values, float):
        return np.full((math.prod(like.shape[:-1]), 1), values, like.dtype)
    values = np.asarray(values, like.dtype)
    if values.shape == like.shape and values.ndim and values.flags.carray:
        return values.reshape(-1, like.shape[-1])
    shape = (1,) * (like.ndim - values.ndim) + values.shape
    varying = len(shape)
    while varying and shape[varying - 1] == 1:
        varying -= 1
    if varying == like.ndim:
        target, width = like.shape, like.shape[-1] if like.ndim else 1
    else:
        varying = max(varying, like.ndim - 1)
        target, width = like.shape[:varying] + shape[varying:], 1
    if values.shape != target or not values.flags.c_contiguous or not values.flags.writeable:
        table = np.empty(target, like.dtype)
        table[...] = values
        values = table
    return values.reshape(-1, width)


@kernel
def _shrunk(value: float, threshold: float, lower: float, upper: float) -> float:
    kept = value - min(max(value, -threshold), threshold)
    # Comparisons in this order let a NaN through, so that it is reported.
    kept = lower if kept < lower else kept
    return upper if kept > upper else kept


@kernel
def _shrink(x: np.ndarray, weight: np.ndarray, scalars: np.ndarray, out: np.ndarray) -> None:
    tau, lower, upper = scalars[0], scalars[1], scalars[2]
    for i in range(x.shape[0]):
        if weight.shape[1] == 1:
            threshold = tau * weight[i, 0]
            for j in range(x.shape[1]):
                out[i, j] = _shrunk(x[i, j], threshold, lower, upper)
        else:
            for j in range(x.shape[1]):
                out[i, j] = _shrunk(x[i, j], tau * weight[i, j], lower, upper)


def shrink(x: np.ndarray, form: ClosedForm, tau: float) -> np.ndarray:
    """Return ``clip(soft(x, tau * weight), lower, upper)``."""
    out = np.empty(x.shape, x.dtype)
    if x.size:
        weight = _as_table(form.weight, x)
        lines, results = np.ascontiguousarray(x).reshape(len(weight), -1), out.reshape(len(weight), -1)
        scalars = np.array([tau, form.lower, form.upper], x.dtype)
        in_parallel(lambda a, b: _shrink(lines[a:b], weight[a:b], scalars, results[a:b]), len(lines), x.size)
    return out


@kernel
def _split(x: np.ndarray, dual: np.ndarray, weight: np.ndarray, scalars: np.ndarray, moved: np.ndarray) -> None:
    tau, lower, upper, zero = scalars[0], scalars[1], scalars[2], scalars[3]
    for i in range(x.shape[0]):
        total = zero
        if weight.shape[1] == 1:
            threshold = tau * weight[i, 0]
            for j in range(x.shape[1]):
                point = x[i, j] + dual[i, j]
                kept = _shrunk(point, threshold, lower, upper)
                total += (x[i, j] - kept) * (x[i, j] - kept)
                dual[i, j] = point - kept
                x[i, j] = kept - (point - kept)
        else:
            for j in range(x.shape[1]):
                point = x[i, j] + dual[i, j]
                kept = _shrunk(point, tau * weight[i, j], lower, upper)
                total += (x[i, j] - kept) * (x[i, j] - kept)
                dual[i, j] = point - kept
                x[i, j] = kept - (point - kept)
        moved[i] = total


def split(x: np.ndarray, dual: np.ndarray, form: ClosedForm, tau: float) -> float:
    """With ``z = prox(x + dual)``, add ``x - z`` to ``dual``, put ``z - dual`` in ``x``, and return ``|x - z|^2``."""
    weight = _as_table(form.weight, x)
    lines, duals, moved = x.reshape(len(weight), -1), dual.reshape(len(weight), -1), np.empty(len(weight))
    scalars = np.array([tau, form.lower, form.upper, 0], x.dtype)
    in_parallel(lambda a, b: _split(lines[a:b], duals[a:b], weight[a:b], scalars, moved[a:b]), len(lines), x.size)
    return float(moved.sum())


@kernel
def _sweep(
    x: np.ndarray, gram: np.ndarray, target: np.ndarray, weight: np.ndarray, scalars: np.ndarray, count: int
) -> None:
    lower, upper, radius, one = scalars[0], scalars[1], scalars[2], scalars[3]
    rank, length = x.shape
    row = np.empty(length, x.dtype)
    for visit in range(count * rank):
        i = visit % rank
        # The data say nothing about a row of zero curvature: it is only made feasible.
        informed = gram[i, i] > 0
        step = one / gram[i, i] if informed else one
        source = target[i] if informed else x[i]
        for j in range(length):
            row[j] = source[j]
        for k in range(rank):
            if k != i:
                coupling, other = gram[i, k], x[k]
                for j in range(length):
                    row[j] -= coupling * other[j]
        result, threshold, energy = x[i], weight[i], 0 * one
        for j in range(length):
            result[j] = _shrunk(row[j] * step, threshold[j] * step, lower, upper)
        # A loop of its own: beside the stores, the order of the sum would depend on where the arrays lie.
        for j in range(length):
            energy += result[j] * result[j]
        if energy > radius * radius:
            shrinkage = radius / math.sqrt(energy)
            for j in range(length):
                result[j] *= shrinkage


def sweep(x: np.ndarray, gram: np.ndarray, correlation: np.ndarray, form: ClosedForm, count: int) -> None:
    """Minimise ``<x, gram x> / 2 - <correlation, x> + g(x)`` over each row in turn, ``count`` times, in place."""
    weight = np.empty(x.shape, x.dtype)
    weight[...] = form.weight
    scalars = np.array([form.lower, form.upper, form.radius, 1], x.dtype)
    rows = (len(x), -1)
    _sweep(
        x.reshape(rows),
        gram.astype(x.dtype, order="C"),
        correlation.reshape(rows),
        weight.reshape(rows),
        scalars,
        count,
    )
