"""The operators whose entries a solver can read."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from ..._kernels.filters import extended
from ...operators import Convolution, Operator
from ...operators.foreign import Matrix, Reshaped
from ...support.overrides import acts_as

_MOST_ENTRIES = 2**24


def has_matrix(K: Operator) -> bool:
    """Whether K is a real matrix, or a convolution along a line, which is a narrow band of one."""
    if type(K) is Reshaped:
        return has_matrix(K.operator)
    if acts_as(K, Convolution):
        return len(K.dims) == 1 and K.shape[1] * K.kernel.size <= _MOST_ENTRIES
    return acts_as(K, Matrix) and not K.complex_coefficients


def matrix_by_columns(K: Any) -> Any:
    """Return the entries of an operator that `has_matrix`, as an array or in compressed columns."""
    if type(K) is Reshaped:
        return matrix_by_columns(K.operator)
    if isinstance(K, Matrix):
        return K.matrix.tocsc() if scipy.sparse.issparse(K.matrix) else K.matrix
    length, taps = K.shape[1], K.kernel.size
    columns = extended(np.arange(length)[:, None] + (taps // 2 - np.arange(taps)), length, K.boundary)
    entries = np.where(columns < 0, 0, K.kernel).ravel()
    rows = scipy.sparse.csr_array((entries, np.maximum(columns, 0).ravel(), taps * np.arange(length + 1)), K.shape)
    matrix = rows.tocsc()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
