"""Lengths of rows, and angles between them."""

from __future__ import annotations

import numpy as np


def root_of_gram(rows: np.ndarray) -> np.ndarray:
    """Return ``r`` short rows with the same lengths and angles."""
    norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-150)
    values, vectors = np.linalg.eigh(rows @ rows.T / norms / norms[:, None])
    return norms[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def angles(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the angle in degrees between matching rows, and at most a right angle."""
    sizes = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return np.degrees(np.arccos(np.clip(np.vecdot(first, second) / np.maximum(sizes, 1e-300), 0, 1)))
