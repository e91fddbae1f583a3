"""From the matrices that mix the components to bands on the factors."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from .factors import FreeFactor
from .shapes import root_of_gram

_SIGMAS_FOR_95_PERCENT = 1.96
_COLUMNS_AT_A_TIME = 1024


def with_reorderings(T: np.ndarray, sources: FreeFactor, mixing: FreeFactor) -> np.ndarray:
    """Add to a stack of T their rows in the order that matches the fit best, in S or in A, where that is another.

    Far from the fit, a curve may resemble another component more than its own, and must be in that one's band too.
    """
    if sources.constraints.known is not None or mixing.constraints.known is not None:
        return T  # then the order has a meaning
    found = list(T)
    for mixers, factor in ((T, sources), (np.linalg.pinv(T).mT, mixing)):
        shapes = root_of_gram(factor.fitted)
        curves = mixers @ shapes
        cosines = (shapes / np.linalg.norm(shapes, axis=1, keepdims=True)) @ curves.mT
        cosines /= np.maximum(np.linalg.norm(curves, axis=2), 1e-300)[:, None]
        orders = (linear_sum_assignment(each, maximize=True)[1] for each in cosines)
        found += [matrix[order] for matrix, order in zip(T, orders, strict=True) if (np.diff(order) < 0).any()]
    return np.array(found)


def scaled_like_the_fit(T: np.ndarray, sources: FreeFactor, mixing: FreeFactor) -> tuple[np.ndarray, np.ndarray]:
    """Return, for a stack of T, the matrices that mix the rows of S and those of ``A.T``.

    The scale of each component is that which its constraints fix. If none does, its column of A keeps its norm.
    """
    on_mixing = np.linalg.pinv(T).mT
    lengths = np.linalg.norm(on_mixing @ root_of_gram(mixing.values), axis=2)
    gains = lengths / np.linalg.norm(mixing.fitted, axis=1)
    for fixed_scales in (_scales_by_closure, _scales_by_known):
        with np.errstate(divide="ignore", invalid="ignore"):
            for scales in (1 / fixed_scales(on_mixing, mixing), fixed_scales(T, sources)):
                gains = np.where(np.isfinite(scales) & (scales > 0), scales, gains)
    gains = np.maximum(gains, 1e-100)[:, :, None]
    return T * gains, on_mixing / gains


def _scales_by_closure(mixers: np.ndarray, factor: FreeFactor) -> np.ndarray:
    if factor.constraints.closure == "samples":
        return factor.fitted.sum(axis=1) / (mixers @ factor.values.sum(axis=1))
    if factor.constraints.closure == "components":
        return np.linalg.lstsq(factor.values.T, factor.fitted.sum(axis=0))[0] @ np.linalg.pinv(mixers)
    return np.full(mixers.shape[:2], np.nan)


def _scales_by_known(mixers: np.ndarray, factor: FreeFactor) -> np.ndarray:
    if factor.constraints.known is None:
        return np.full(mixers.shape[:2], np.nan)
    known = np.nan_to_num(factor.constraints.known)
    return np.vecdot(known, known) / np.vecdot(mixers, known @ factor.values.T)


def band(factor: FreeFactor, mixers: np.ndarray) -> np.ndarray:
    """Return the least and the most that each entry takes, with its noise, under any of ``mixers``: ``(2, r, k)``."""
    noise = _SIGMAS_FOR_95_PERCENT * np.linalg.norm(mixers @ factor.noise, axis=2, keepdims=True)
    below, above = (np.concatenate([mixers, sign * noise], axis=2).swapaxes(0, 1).copy() for sign in (-1, 1))
    columns = np.vstack([factor.values, np.sqrt(factor.variances * factor.inflation)])
    lower, upper = found = np.array([factor.fitted, factor.fitted])
    for left in range(0, columns.shape[1], _COLUMNS_AT_A_TIME):
        part = slice(left, left + _COLUMNS_AT_A_TIME)
        for row in range(len(lower)):
            np.minimum(lower[row, part], (below[row] @ columns[:, part]).min(axis=0), out=lower[row, part])
            np.maximum(upper[row, part], (above[row] @ columns[:, part]).max(axis=0), out=upper[row, part])
    upper[:, factor.unseen] = np.inf
    lower[:, factor.unseen] = -np.inf
    if not factor.is_signed:
        np.maximum(lower, 0, out=lower)
        if factor.constraints.closure is not None:
            np.minimum(upper, factor.fitted.sum(axis=int(factor.constraints.closure == "samples")).max(), out=upper)
    known = factor.constraints.known
    return found if known is None else np.where(np.isnan(known), found, factor.fitted)
