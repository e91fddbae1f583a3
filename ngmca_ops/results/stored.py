"""Reading sources that are in a store, and may not fit in memory."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._kernels.dense import inner_products
from ..data.chunked import ChunkedData
from ..support.memory import require_memory

#: The most samples of a stored source that are drawn.
_MOST_DRAWN = 2**20
_STRIP_SAMPLES = 2**20


def is_stored(S: Any) -> bool:
    return isinstance(S, np.memmap) or not isinstance(S, np.ndarray)


def gram(S: Any) -> np.ndarray:
    """Return ``S S^T``."""
    if not is_stored(S):
        return inner_products(S, S)
    return ChunkedData(S, np.dtype(float)).covariance


def loaded(S: Any, purpose: str) -> np.ndarray:
    """Return ``S`` as an array, if there is room. A memory map is one already."""
    if not isinstance(S, np.ndarray):
        require_memory(math.prod(S.shape) * S.dtype.itemsize, f"{purpose}, which reads all of S from its store,")
    return np.asarray(S)


def sample(S: Any) -> np.ndarray:
    """Return evenly spread samples of a stored ``S``, and any other as it is."""
    return np.asarray(S[:, *(slice(None, None, _step(S)),) * (S.ndim - 1)]) if is_stored(S) else S


def pooled(S: Any) -> tuple[np.ndarray, int]:
    """Return ``S`` small enough to draw, and the side of the blocks whose maxima it holds. No small spot is lost."""
    rank, *signal = S.shape
    step = _step(S)
    lines = step * max(_STRIP_SAMPLES // (step * math.prod(signal[1:])), 1)
    small = np.empty((rank, *(-(-side // step) for side in signal)), S.dtype)
    for source in range(rank):
        for first in range(0, signal[0], lines):
            strip = np.asarray(S[source, first : first + lines])
            for axis, side in enumerate(strip.shape):
                strip = np.maximum.reduceat(strip, np.arange(0, side, step), axis)
            small[source, first // step :][: len(strip)] = strip
    return small, step


def _step(S: Any) -> int:
    return math.ceil((math.prod(S.shape[1:]) / _MOST_DRAWN) ** (1 / (S.ndim - 1)))
