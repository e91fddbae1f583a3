"""Coordinate descent over the columns of a dense or a sparse matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from .closed_form import ClosedForm
from .jit import kernel


@kernel
def _row(rows: np.ndarray | None, start: int, i: int) -> int:
    """Return the row of entry i of a column. A dense matrix has no list of rows, and gets a kernel of its own."""
    if rows is None:
        return i
    return rows[start + i]


@kernel
def _descend(
    entries: np.ndarray,
    rows: np.ndarray | None,
    starts: np.ndarray,
    energies: np.ndarray,
    weight: np.ndarray,
    lower: float,
    upper: float,
    x: np.ndarray,
    residual: np.ndarray,
    sweeps: int,
) -> None:
    for _ in range(sweeps):
        for j in range(len(x)):
            column, slope = entries[starts[j] : starts[j + 1]], 0.0
            for i in range(len(column)):
                slope += column[i] * residual[_row(rows, starts[j], i)]
            point, threshold = x[j] - slope / energies[j], weight[j] / energies[j]
            new = min(max(point - min(max(point, -threshold), threshold), lower), upper)
            change, x[j] = new - x[j], new
            if change != 0:
                for i in range(len(column)):
                    residual[_row(rows, starts[j], i)] += change * column[i]


def descend(
    columns: Any, energies: np.ndarray, form: ClosedForm, x: np.ndarray, residual: np.ndarray, sweeps: int
) -> None:
    """Minimise ``|residual|^2 / 2 + g(x)`` over each entry of x in turn, in place.

    The residual moves by ``columns @ x``, and ``energies`` are their squared norms. They are in Fortran or CSC order.
    """
    if scipy.sparse.issparse(columns):
        layout = columns.data, columns.indices.astype(np.intp), columns.indptr.astype(np.intp)
    else:
        layout = columns.ravel("F"), None, len(residual) * np.arange(len(x) + 1)
    _descend(*layout, energies, form.weight, float(form.lower), float(form.upper), x, residual, sweeps)
