"""All that limits how the rows of a factor can be mixed, laid out for the walk."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._kernels.rotations import violations
from .entries import ENTRIES
from .factors import FreeFactor
from .shapes import root_of_gram
from .zeros import Zeros

#: A row that already breaks a rule, as the error of the model may make it, may break it by this factor more.
_LEEWAY = 1.25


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
    factors: tuple[FreeFactor, FreeFactor], entries: list[np.ndarray], zeros: Sequence[Zeros]
) -> tuple[Evidence, Evidence]:
    """Each argument is a pair, for S and for A: the factors, their telling entries, and the zeros that must stay."""
    return _laid_out(*factors, entries[0], zeros[0]), _laid_out(*factors[::-1], entries[1], zeros[1])


def _laid_out(factor: FreeFactor, other: FreeFactor, signs: np.ndarray, zeros: Zeros) -> Evidence:
    rank, sigmas = len(factor.values), factor.sigmas
    levels = np.sqrt(factor.variances * factor.inflation)
    values, known = _known_entries(factor, levels)
    values, known = np.hstack([values, zeros.columns]), np.hstack([known, np.where(zeros.mask, 0.0, np.nan)])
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
    # Noise averages out over many known entries, but the error of the model may raise them all together.
    floors = [1.0, 2 - 1 / factor.inflation, 1.0]
    return Evidence(table, rules._replace(limits=np.maximum(_LEEWAY * np.array(at_start), floors)), factor.given)


def _known_entries(factor: FreeFactor, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns in which something is known, and what is known there, both in units of the noise."""
    if (known := factor.constraints.known) is None:
        return factor.values[:, :0], factor.values[:, :0]
    places = [np.flatnonzero(~np.isnan(row)) for row in known]
    columns = np.unique(np.concatenate([each[:: (len(each) // ENTRIES) | 1] for each in places]))
    return factor.values[:, columns] / levels[columns], known[:, columns] / levels[columns]
