"""A quick look at a table: a sample of its columns, and its leading directions."""

from __future__ import annotations

import numpy as np

#: The entries of a sample that serves to find directions, and of one that serves to find levels.
MANY_ENTRIES, FEW_ENTRIES = 2**19, 2**14
_FEWEST_COLUMNS = 128


def sampled_columns(shape: tuple[int, ...], entries: int, run: int = 2) -> np.ndarray:
    """Return scattered columns of a table of this shape, in runs of ``run``, that hold about ``entries`` entries."""
    m, n = shape
    runs = max(entries // m, _FEWEST_COLUMNS) // run
    if runs * run >= n - n % run:
        return np.arange(n)
    # Even steps would lock on to the columns of an image.
    starts = np.sort(np.random.default_rng(0).choice(n // run, runs, replace=False))
    return (run * starts[:, None] + np.arange(run)).ravel()


def live_part(table: np.ndarray, axes: tuple[int, ...] = (0, 1)) -> np.ndarray:
    """Return the table without its empty rows (axis 0) and columns (axis 1), which carry no noise."""
    for axis in () if table.all() else axes:
        table = table.compress(table.any(axis=1 - axis), axis)
    return table


def leading_directions(table: np.ndarray, count: int, steps: int = 1) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return about the ``count`` largest squared singular values of ``table``, their left vectors U, and U^T table.

    A tall table takes ``steps`` of subspace iteration. One is exact enough for what stands well above the rest.
    """
    m, basis = len(table), None
    if m > 4 * count:
        basis = np.random.default_rng(0).standard_normal((m, count + 2))
        for _ in range(steps):
            basis = np.linalg.qr(table @ (basis.T @ table).T)[0]
        table = basis.T @ table
    strengths, directions = np.linalg.eigh(table @ table.T)
    strengths, directions = np.maximum(strengths[::-1][:count], 0), np.array(directions[:, ::-1][:, :count], order="C")
    return strengths, directions if basis is None else basis @ directions, directions.T @ table
