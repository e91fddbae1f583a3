"""Giving a dead source a new direction."""

from __future__ import annotations

import numpy as np

from .._kernels.dense import row_norms
from .model import Model
from .scale import Scale

_CANDIDATES = 64


def dead_sources(model: Model) -> np.ndarray:
    """Return which components add next to nothing to ``A S``."""
    shares = row_norms(model.values["A"]) * row_norms(model.S)
    return shares <= 1e-7 * shares.max()


def restart_dead_sources(model: Model, scale: Scale) -> None:
    """Point the column of A of each dead source at the largest column of the positive residual."""
    dead = np.flatnonzero(dead_sources(model) & scale.free)
    if not dead.size:
        return
    subspace = model.subspace
    residual = subspace.coordinates.reshape(len(subspace.coordinates), -1)
    residual = residual - (subspace.analyser @ model.A).astype(residual.dtype) @ model.S.reshape(model.rank, -1)
    worst = np.argsort(np.einsum("ij,ij->j", residual, residual))[-_CANDIDATES:]
    candidates = subspace.basis @ residual[:, worst]

    mixing, sources = model.values["A"].copy(), model.S.copy()
    for source in dead:
        positive = np.maximum(candidates, 0)
        column = positive[:, np.argmax(np.linalg.norm(positive, axis=0))]
        if not column.any():
            column = model.rng.random(len(column))
        mixing[source], sources[source] = column / np.linalg.norm(column), 0
        if scale.anchor == "S":  # A is updated first, so the new direction has to reach it through S
            sources[source] = np.maximum(mixing[source] @ subspace.basis @ residual, 0).reshape(sources.shape[1:])
        # The next dead source takes what this one leaves.
        candidates = candidates - np.outer(mixing[source], mixing[source] @ candidates)
    model.values.update(A=model.blocks["A"].prior.project(mixing), S=model.blocks["S"].prior.project(sources))
