"""Compiled single passes for the proxes that dominate a fit: soft thresholding followed by clipping."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ..operators._jit import kernel
from ..operators.threads import in_parallel


class ClosedForm(NamedTuple):
    """The prox ``clip(soft(x, tau * weight), lower, upper)``, each row then shrunk to a norm of at most ``radius``."""

    weight: np.ndarray | float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    radius: float = math.inf


def as_table(values: np.ndarray | float, like: np.ndarray) -> np.ndarray:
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
        weight = as_table(form.weight, x)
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
    weight = as_table(form.weight, x)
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


@kernel
def _reweight(pilot: np.ndarray, weight: np.ndarray, precision: np.ndarray, pooled: bool) -> None:
    planes, height, width = pilot.shape
    energy = np.empty((height, width), pilot.dtype)
    one = np.ones(1, pilot.dtype)[0]
    for p in range(planes):
        for i in range(height):
            line, pool = pilot[p, i], energy[i]
            for j in range(width):
                line[j] *= precision[p]
            if pooled:
                for j in range(width - 2):
                    pool[j + 1] = line[j] * line[j] + line[j + 1] * line[j + 1] + line[j + 2] * line[j + 2]
                pool[0] = 2 * line[0] ** 2 + line[min(1, width - 1)] ** 2
                pool[-1] = 2 * line[-1] ** 2 + line[max(width - 2, 0)] ** 2
            else:
                for j in range(width):
                    pool[j] = line[j] * line[j]
        share = one / np.full(1, 9 if pooled else 3, pilot.dtype)[0]
        for i in range(height):
            line, pool = pilot[p, i], energy[i]
            above, below = (energy[max(i - 1, 0)], energy[min(i + 1, height - 1)]) if pooled else (pool, pool)
            scale = weight[p]
            for j in range(width):
                line[j] = scale / (one + share * (above[j] + pool[j] + below[j]))


def reweight(pilot: np.ndarray, weight: np.ndarray, noise: np.ndarray, pooled_axes: int) -> np.ndarray:
    """Return ``weight / (1 + (pilot / noise)^2)``, overwriting ``pilot``.

    The square is averaged over three neighbours along each of the last ``pooled_axes`` axes, which are at most two.
    """
    axes = max(pooled_axes, 1)
    scalars = np.broadcast_arrays(weight, 1 / noise, np.empty(pilot.shape[:-axes] + (1,) * axes))
    if scalars[0].shape[-axes:] != (1,) * axes:
        energy = (pilot / noise) ** 2
        if pooled_axes:
            energy = np.abs(uniform_filter(energy, 3, axes=tuple(range(-pooled_axes, 0))))
        return (weight / (1 + energy)).astype(pilot.dtype)
    weight, precision = (np.array(values, pilot.dtype).ravel() for values in scalars[:2])
    planes, pooled = pilot.reshape(len(weight), -1, pilot.shape[-1]), pooled_axes > 0
    in_parallel(lambda a, b: _reweight(planes[a:b], weight[a:b], precision[a:b], pooled), len(planes), pilot.size)
    return pilot
