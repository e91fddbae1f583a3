"""The entries of a factor that limit how its components can be mixed, laid out for the walk."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.special import ndtri

from .._kernels.rotations import violations
from .factors import FreeFactor

#: About how many entries stand for a long factor.
_ENTRIES = 600
#: A row that already breaks a rule, as the error of the model may make it, may break it by this factor more.
_LEEWAY = 1.25
#: In standard deviations of its noise, an entry is zero below the first of these, and clearly not above the second.
_ZERO, _CLEAR = 2.0, 5.0
#: Zeros are trusted from this share up. The count is padded, since a few zeros among a few entries prove nothing.
_SHARE_OF_ZEROS, _FEW = 0.3, 10


class Rules(NamedTuple):
    """What the kernel holds each row of a table to."""

    edges: np.ndarray
    known: np.ndarray
    is_known: np.ndarray
    widths: np.ndarray
    limits: np.ndarray


class Evidence(NamedTuple):
    """A row for each component, which begins with the matrix that has mixed them so far, and the rules for the rows.

    The rows that are ``given`` never move.
    """

    table: np.ndarray
    rules: Rules
    given: np.ndarray


def evidence_in(
    factors: tuple[FreeFactor, FreeFactor], entries: list[np.ndarray], pinned: list[np.ndarray]
) -> tuple[Evidence, Evidence]:
    """Each argument is a pair, for S and for A. ``pinned`` marks the rows that must keep their zeros in ``entries``."""
    return _laid_out(*factors, entries[0], pinned[0]), _laid_out(*factors[::-1], entries[1], pinned[1])


def _laid_out(factor: FreeFactor, other: FreeFactor, signs: np.ndarray, pinned: np.ndarray) -> Evidence:
    rank = len(factor.values)
    levels = np.sqrt(factor.variances * factor.inflation)
    sigmas = np.linalg.norm(factor.noise, axis=1, keepdims=True)
    values, known = _known_entries(factor, levels)
    if pinned.any():
        values = np.hstack([values, signs])
        known = np.hstack([known, np.where(pinned[:, None] & (signs < _ZERO * sigmas), 0.0, np.nan)])
    if factor.is_signed:
        signs = signs[:, :0]
    if other.constraints.closure == "components" and not other.is_signed:
        # Closure can be restored after any mixing, but only by scales that are positive. They mix as a sample does.
        scales = np.linalg.lstsq(other.values.T, other.fitted.sum(axis=0))[0][:, None]
        signs = np.hstack([signs, 100 * scales * np.max(sigmas / np.maximum(np.abs(scales), 1e-3 * scales.max()))])
    curves = factor.values[:, : factor.values.shape[1] * factor.constraints.unimodal]
    widths = levels[: curves.shape[1]] * -ndtri(0.02 / len(levels))

    blocks = [np.eye(rank), factor.noise, root_of_gram(factor.values), signs, values, curves]
    table = np.ascontiguousarray(np.hstack(blocks))
    edges = np.cumsum([block.shape[1] for block in blocks[:-1]])
    is_known = np.ascontiguousarray(~np.isnan(known), dtype=float)
    rules = Rules(edges, np.ascontiguousarray(np.nan_to_num(known)), is_known, widths, np.ones((rank, 3)))
    at_start = [violations(row, row, 0.0, index, tuple(rules)) for index, row in enumerate(table)]
    return Evidence(table, rules._replace(limits=np.maximum(_LEEWAY * np.array(at_start), 1.0)), factor.given)


def mostly_absent(factor: FreeFactor, entries: np.ndarray) -> np.ndarray:
    """Return which rows are zero at a good share of the ``entries`` where some other row clearly is not.

    For a mixture of sources to do that, they would have to be proportional at all those places.
    """
    scores = entries / np.linalg.norm(factor.noise, axis=1, keepdims=True)
    scores = scores[:, scores.max(axis=0) > _CLEAR]
    return np.sum(np.abs(scores) < _ZERO, axis=1) > _SHARE_OF_ZEROS * (scores.shape[1] + _FEW)


def root_of_gram(rows: np.ndarray) -> np.ndarray:
    """Return ``r`` short rows with the same lengths and angles."""
    norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-150)
    values, vectors = np.linalg.eigh(rows @ rows.T / norms / norms[:, None])
    return norms[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def telling_entries(factor: FreeFactor) -> np.ndarray:
    """Return columns of the factor in units of their noise: for each two rows, where one most outweighs the other."""
    rank, count = factor.values.shape
    entries = factor.values / np.sqrt(factor.variances * factor.inflation)
    if count > 4 * _ENTRIES:
        entries = np.hstack([entries, _block_means(factor)])
    entries = entries[:, entries.any(axis=0)]
    if entries.shape[1] <= _ENTRIES:
        return entries
    # Negative values count as zero, or the choice would favour those that noise has pushed furthest.
    ceilings = np.maximum(entries, 0) + 3 * np.linalg.norm(factor.noise, axis=1, keepdims=True)
    each = max(_ENTRIES // rank**2, 1) * 2
    chosen = [np.arange(0, entries.shape[1], 8 * entries.shape[1] // _ENTRIES)]
    chosen += [np.argpartition(-entries / ceiling, each)[:, :each].ravel() for ceiling in ceilings]
    return entries[:, np.unique(np.concatenate(chosen))]


def _block_means(factor: FreeFactor) -> np.ndarray:
    """Means of neighbours are non-negative too, and less noisy. The error of the model does not average out."""
    side = round(min(16 ** (1 / len(factor.shape)), max(factor.shape)))
    window = [min(side, length) for length in factor.shape]
    centres = (slice(None), *(slice(width // 2, None, width) for width in window))
    stacked = np.vstack([factor.values, np.minimum(factor.variances, 1e6 * np.median(factor.variances))])
    means = uniform_filter(stacked.reshape(-1, *factor.shape), [1, *window])[centres].reshape(len(stacked), -1)
    return means[:-1] / np.sqrt(means[-1] * (1 / np.prod(window) + factor.inflation - 1))


def _known_entries(factor: FreeFactor, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns in which something is known, and what is known there, both in units of the noise."""
    if (known := factor.constraints.known) is None:
        return factor.values[:, :0], factor.values[:, :0]
    places = [np.flatnonzero(~np.isnan(row)) for row in known]
    columns = np.unique(np.concatenate([each[:: (len(each) // _ENTRIES) | 1] for each in places]))
    return factor.values[:, columns] / levels[columns], known[:, columns] / levels[columns]
