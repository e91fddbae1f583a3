"""Matrices, and operators from pylops and SciPy, as operators of this package."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pylops
import scipy.sparse
import scipy.sparse.linalg

from ..support.shapes import FLOAT32, Array, Shape, ShapeLike, as_shape
from . import _measure
from ._arguments import finite_copy
from ._printing import Notation
from .bands import Bands
from .base import Operator, OperatorLike
from .fast_bases import FastBasis

# Up to this size, one product of a dense matrix with its transpose is faster than the passes that estimate its norm.
_MOST_GRAM_ROWS = 1024


def as_operator(thing: OperatorLike, dims: ShapeLike | None = None, dimsd: ShapeLike | None = None) -> Operator:
    """Return `thing` as an :class:`Operator`.

    The frame facts of a matrix or a foreign operator are measured, to a relative error of 1e-10. A complex one is
    taken as a transform of real signals: see `complex_coefficients` in :class:`Operator`.

    Parameters
    ----------
    thing
        An :class:`Operator`, a pylops operator, a SciPy ``LinearOperator``, or a dense or sparse matrix (copied).
    dims, dimsd : int or tuple of int, optional
        The shapes that the input and the output must have. A flat side is reshaped, so ``dims=(h, w)`` makes a matrix
        with ``h * w`` columns act on images. One image shape is never turned into another.
    """
    if isinstance(thing, Operator):
        operator = thing._plain()
    elif isinstance(thing, pylops.LinearOperator | scipy.sparse.linalg.LinearOperator):
        operator = Wrapped(thing)
    elif is_operator_like(thing) or isinstance(thing, list | tuple) or hasattr(thing, "__array__"):
        operator = Matrix(thing)
    else:
        raise TypeError(
            f"expected an operator (ngmca_ops, pylops or SciPy) or a matrix, not {type(thing).__name__}; "
            "for a pair of functions, use FunctionOperator"
        )
    shapes = _viewed(operator, operator.dims, dims, "takes"), _viewed(operator, operator.dimsd, dimsd, "gives")
    return operator if shapes == (operator.dims, operator.dimsd) else Reshaped(operator, *shapes)


def as_dictionary(thing: OperatorLike) -> Operator:
    """Like `as_operator`, but the complex side of a complex operator is its input: the signal is ``Re(D c)``."""
    if isinstance(thing, pylops.LinearOperator | scipy.sparse.linalg.LinearOperator):
        return as_operator(thing.H).H if _is_complex(thing) else as_operator(thing)
    matrix: Any = thing if scipy.sparse.issparse(thing) else np.asarray(thing)
    return as_operator(matrix.conj().T).H if matrix.dtype.kind == "c" else as_operator(thing)


def _is_complex(operator: Any) -> bool:
    return np.dtype(operator.dtype).kind == "c"


def is_operator_like(thing: Any) -> bool:
    kinds = pylops.LinearOperator | scipy.sparse.linalg.LinearOperator | np.ndarray
    return isinstance(thing, kinds) or scipy.sparse.issparse(thing)


def _viewed(operator: Operator, own: Shape, wanted: ShapeLike | None, verb: str) -> Shape:
    shape = own if wanted is None else as_shape(wanted)
    if shape != own and (math.prod(shape) != math.prod(own) or min(len(shape), len(own)) > 1):
        raise ValueError(f"{operator!r} {verb} arrays of shape {own}, but shape {shape} is needed here")
    return shape


class Matrix(Operator):
    """A dense or sparse matrix."""

    def __init__(self, matrix: Any) -> None:
        if np.ndim(matrix) != 2 or 0 in np.shape(matrix):
            raise ValueError(f"a matrix must have two axes, neither empty, but this one has shape {np.shape(matrix)}")
        if scipy.sparse.issparse(matrix):
            rows = scipy.sparse.csr_array(matrix)
            entries = finite_copy(rows.data, "the matrix", complex_too=True)
            matrix = scipy.sparse.csr_array((entries, rows.indices.copy(), rows.indptr.copy()), rows.shape)
        else:
            matrix = finite_copy(matrix, "the matrix", complex_too=True)
        super().__init__(matrix.shape[1], matrix.shape[0], name="M", complex_coefficients=_is_complex(matrix))
        self.matrix = matrix
        _measure.frame_facts(self)

    @cached_property
    def _in_single_precision(self) -> Any:
        return self.matrix.astype(np.complex64 if self.complex_coefficients else FLOAT32)

    @cached_property
    def _transposes(self) -> dict[np.dtype, Any]:
        return {}  # the view of a sparse matrix takes longer to make than a small product

    def _matrix_for(self, X: Array) -> Any:
        return self._in_single_precision if X.real.dtype == FLOAT32 else self.matrix

    def _apply(self, X: Array) -> Array:
        matrix = self._matrix_for(X)
        return X @ matrix.T if isinstance(matrix, np.ndarray) else (matrix @ X.T).T

    def _apply_adjoint(self, C: Array) -> Array:
        # The conjugate of C @ conj(M), so with the same real part.
        if isinstance(matrix := self._matrix_for(C), np.ndarray):
            return C.conj() @ matrix
        if matrix.dtype not in self._transposes:
            self._transposes[matrix.dtype] = matrix.T
        return (self._transposes[matrix.dtype] @ C.conj().T).T

    def _norm(self) -> float:
        if self.complex_coefficients or scipy.sparse.issparse(self.matrix) or min(self.shape) > _MOST_GRAM_ROWS:
            return super()._norm()
        wide = self.matrix if self.shape[0] < self.shape[1] else self.matrix.T
        return _measure.norm_bound(self, lambda: wide @ wide.T)

    def _atom_norms(self) -> Array:
        if self.complex_coefficients:
            return np.stack([_row_norms(self.matrix.real), _row_norms(self.matrix.imag)], axis=-1)
        return _row_norms(self.matrix)

    def _adjoint_atom_norms(self) -> Array:
        return _row_norms(abs(self.matrix).T if self.complex_coefficients else self.matrix.T)

    def __repr__(self) -> str:
        kind = "sparse matrix" if scipy.sparse.issparse(self.matrix) else "matrix"
        return f"as_operator(<{self.matrix.shape[0]}x{self.shape[1]} {kind}>)"


def _row_norms(matrix: Any) -> Array:
    return np.sqrt((matrix**2).sum(axis=1) if scipy.sparse.issparse(matrix) else np.einsum("ij,ij->i", matrix, matrix))


class Wrapped(Operator):
    """A pylops or SciPy operator, applied to one flat signal at a time."""

    def __init__(self, operator: Any) -> None:
        rows, columns = operator.shape
        dims, dimsd = getattr(operator, "dims", columns), getattr(operator, "dimsd", rows)
        super().__init__(dims, dimsd, name="L", complex_coefficients=_is_complex(operator))
        self.operator = operator
        _measure.frame_facts(self)

    def _apply_into(self, X: Array, out: Array) -> None:
        self._map(self.operator.matvec, X, self._natural(out), "forward map")

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self._map(self.operator.rmatvec, self._natural(C), out, "adjoint")

    def _map(self, product: Any, X: Array, out: Array, source: str) -> None:
        for signal, result in zip(X, out, strict=True):
            try:
                flat = product(signal.flatten())
            except (ValueError, NotImplementedError) as error:
                raise ValueError(f"the {source} of {self!r} failed: {error}") from error
            self._store(flat, result.reshape(-1), source)

    def __repr__(self) -> str:
        return f"as_operator({self.operator!r})"


class Reshaped(Operator):
    """The same matrix, with its input or output seen in another shape."""

    def __init__(self, operator: Operator, dims: Shape, dimsd: Shape) -> None:
        self.operator = operator = operator._plain()
        bands = operator.bands
        super().__init__(
            dims,
            dimsd,
            gram_scale=operator.gram_scale,
            cogram_scale=operator.cogram_scale,
            bands=Bands(self._reshaped(bands.labels, dimsd), bands.names, bands.coarse),
        )
        self.complex_coefficients = operator.complex_coefficients and dimsd[-1] == 2

    def _reshaped(self, values: Array, dimsd: Shape) -> Array:
        return np.broadcast_to(values, self.operator.dimsd).reshape(dimsd)

    def _apply_into(self, X: Array, out: Array) -> None:
        self.operator._apply_into(X.reshape(-1, *self.operator.dims), out.reshape(-1, *self.operator.dimsd))

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self.operator._apply_adjoint_into(C.reshape(-1, *self.operator.dimsd), out.reshape(-1, *self.operator.dims))

    def apply_gram(self, X: Array) -> Array:
        return self.operator.apply_gram(X.reshape(-1, *self.operator.dims)).reshape(X.shape)

    def _build_adjoint(self) -> Operator:
        return Reshaped(self.operator.H, self.dimsd, self.dims)

    def _norm(self) -> float:
        return self.operator.norm()

    def _gram_spectrum(self, basis: FastBasis) -> Array | None:
        return self.operator.gram_spectrum(basis) if self.dims == self.operator.dims else super()._gram_spectrum(basis)

    def _atom_norms(self) -> Array:
        return self._reshaped(self.operator.atom_norms(), self.dimsd)

    def _leaves(self) -> Iterator[Operator]:
        return self.operator._leaves()

    def _formula(self, notation: Notation) -> str:
        formula = self.operator._formula(notation)
        return f"({formula})" if " " in formula else formula

    def __repr__(self) -> str:
        return f"as_operator({self.operator!r}, dims={self.dims}, dimsd={self.dimsd})"
