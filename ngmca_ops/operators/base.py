"""The base class of all linear operators."""

from __future__ import annotations

import math
from collections.abc import Iterator
from numbers import Real
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
import pylops
from numpy.typing import ArrayLike
from scipy.sparse import issparse, sparray, spmatrix
from scipy.sparse.linalg import LinearOperator

from .._kernels.aligned import empty_aligned
from ..support.shapes import FLOAT32, FLOAT64, Array, Shape, ShapeLike, as_shape, show_shape
from . import _measure
from ._printing import Notation, describe
from .bands import Bands, compact

#: Whatever can stand for an operator: ours, those of pylops and SciPy, and dense or sparse matrices.
OperatorLike: TypeAlias = pylops.LinearOperator | LinearOperator | sparray | spmatrix | ArrayLike


class Operator(pylops.LinearOperator):
    r"""A real linear map :math:`W` from signals of shape `dims` to coefficients of shape `dimsd`.

    A subclass defines ``_apply`` and ``_apply_adjoint``, each on a batch with one leading axis::

        class RunningSum(Operator):
            def __init__(self, n):
                super().__init__(n, n)

            def _apply(self, X):
                return X.cumsum(axis=1)

            def _apply_adjoint(self, C):
                return C[:, ::-1].cumsum(axis=1)[:, ::-1]

    It then has a norm, atom norms and the algebra (``.H``, ``@``, ``+``, ``-``, scaling), and is a pylops operator.
    :func:`ngmca_ops.testing.check_operator` tests it. To write straight into the output array, define
    ``_apply_into`` and ``_apply_adjoint_into`` instead. To give norms known in closed form, define ``_norm`` and
    ``_atom_norms``.

    Parameters
    ----------
    dims, dimsd : int or tuple of int
        The shapes of one input and of one output.
    gram_scale : float, optional
        The :math:`c` for which :math:`W^T W = c I` (a tight frame). None means false or unknown.
    cogram_scale : float, optional
        The :math:`c` for which :math:`W W^T = c I` (orthogonal rows). None means false or unknown.
    bands : Bands, optional
        The bands of the output; one band by default. A dictionary ``D`` has those of its coefficients in
        ``D.H.bands``.
    name : str, optional
        The symbol in formulas.
    """

    dims: Shape
    dimsd: Shape
    gram_scale: float | None = None
    cogram_scale: float | None = None
    bands: Bands

    __array_ufunc__ = None  # makes NumPy leave `array @ W` and `np.float64(2) * W` to this class

    def __init__(
        self,
        dims: ShapeLike,
        dimsd: ShapeLike,
        *,
        gram_scale: float | None = None,
        cogram_scale: float | None = None,
        bands: Bands | None = None,
        name: str = "W",
    ) -> None:
        super().__init__(dtype=np.float64, dims=as_shape(dims), dimsd=as_shape(dimsd), name=name)
        for fact, scale in (("gram_scale", gram_scale), ("cogram_scale", cogram_scale)):
            if scale is not None:
                if not 0 < scale < math.inf:
                    raise ValueError(f"{fact} must be a positive number or None, not {scale!r}")
                setattr(self, fact, float(scale))
        if self.shape[0] == self.shape[1]:  # a square matrix has both facts or neither
            self.gram_scale, self.cogram_scale = (
                self.gram_scale or self.cogram_scale,
                self.cogram_scale or self.gram_scale,
            )
        self.bands = Bands.single(len(self.dimsd)) if bands is None else bands
        if not self.bands.fits(self.dimsd):
            raise ValueError(
                f"band labels of shape {self.bands.labels.shape} must have the axes of the output, {self.dimsd}, "
                "and broadcast to it"
            )
        self._cache: dict[str, Any] = {}

    # Applying

    def apply(self, X: ArrayLike, out: Array | None = None) -> Array:
        """Return :math:`W x` for each signal in `X`, of shape ``(..., *dims)``, in shape ``(..., *dimsd)``.

        float32 stays float32, and anything else becomes float64. The result shares no memory with `X`. It is written
        to `out` if that is given, which must be C-contiguous, with the shape and dtype of the result.
        """
        batch, results, out = self._batches(X, out, self.dims, self.dimsd)
        if len(batch):
            self._apply_into(batch, results)
        return out

    def apply_adjoint(self, C: ArrayLike, out: Array | None = None) -> Array:
        """Return :math:`W^T c` for each `c` in `C`, from ``(..., *dimsd)`` to ``(..., *dims)``, like :meth:`apply`."""
        batch, results, out = self._batches(C, out, self.dimsd, self.dims)
        if len(batch):
            self._apply_adjoint_into(batch, results)
        return out

    def _apply(self, X: Array) -> Array:
        raise NotImplementedError(f"{type(self).__name__} must define _apply(X), for X of shape (N, *dims)")

    def _apply_adjoint(self, C: Array) -> Array:
        raise NotImplementedError(f"{type(self).__name__} must define _apply_adjoint(C), for C of shape (N, *dimsd)")

    def _apply_into(self, X: Array, out: Array) -> None:
        """Fill `out`. Both arrays are C-contiguous, of the same float type, and have one batch axis."""
        self._store(self._apply(X), out, "forward map")

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self._store(self._apply_adjoint(C), out, "adjoint")

    def _store(self, result: ArrayLike, out: Array, source: str) -> None:
        result = np.asarray(result)
        if result.shape != out.shape:
            raise ValueError(f"the {source} of {self!r} returned shape {result.shape}, where {out.shape} was expected")
        if result.dtype.kind not in "biuf":
            raise TypeError(f"the {source} of {self!r} returned {result.dtype} values; operators must be real")
        out[...] = result

    def _batches(self, values: ArrayLike, out: Array | None, given: Shape, made: Shape) -> tuple[Array, Array, Array]:
        """The input and the output with one batch axis each, as the kernels want them, and the output as returned."""
        X = np.asarray(values)
        if X.shape[-len(given) :] != given:
            raise ValueError(f"{self!r} expects an array whose last axes have shape {given}, but got shape {X.shape}")
        # Read-only arrays are copied too: numba would compile every kernel a second time for them.
        if not (X.flags.carray and (X.dtype == FLOAT64 or X.dtype == FLOAT32)):
            if X.dtype.kind not in "biuf":
                raise TypeError(f"{self!r} acts on real numbers, not on {X.dtype}")
            X = np.array(X, dtype=FLOAT32 if X.dtype.type is np.float32 else FLOAT64, order="C")
        shape = X.shape[: -len(given)] + made
        if out is None:
            out = empty_aligned(shape, X.dtype)
        elif not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == X.dtype and out.flags.carray):
            raise ValueError(f"out must be a writable C-contiguous {X.dtype} array of shape {shape}")
        elif np.may_share_memory(X, out):
            X = X.copy()
        if X.ndim == len(given) + 1:
            return X, out, out
        return X.reshape((-1, *given)), out.reshape((-1, *made)), out

    # Norms

    def norm(self) -> float:
        r"""An upper bound on :math:`\|W\|_2`, safe to take step sizes from.

        It is exact for tight frames and small matrices, and follows from the parts for a composition. Otherwise it
        is a seeded estimate with a margin of 2%.
        """
        if "norm" not in self._cache:
            scale = self.gram_scale or self.cogram_scale
            self._cache["norm"] = math.sqrt(scale) if scale else float(self._norm())
        return self._cache["norm"]

    def atom_norms(self) -> Array:
        """The l2 norm of each row of the matrix: the deviation of each coefficient under unit white noise.

        The array is read-only, has the axes of `dimsd` and broadcasts to it. It is exact for matrices and small
        operators. Translation-invariant transforms give one value a band, which ignores their boundaries, and large
        operators of unknown structure give a seeded estimate for each band.
        """
        if "atom_norms" not in self._cache:
            norms = self._uniform(math.sqrt(self.cogram_scale)) if self.cogram_scale else self._atom_norms()
            norms = np.array(compact(norms), dtype=float)
            norms.flags.writeable = False
            self._cache["atom_norms"] = norms
        return self._cache["atom_norms"]

    def _norm(self) -> float:
        return _measure.norm_bound(self)

    def _atom_norms(self) -> Array:
        return _measure.row_norms(self)

    def _adjoint_atom_norms(self) -> Array:
        return _measure.row_norms(self.H)

    def _uniform(self, value: float) -> Array:
        return np.full((1,) * len(self.dimsd), value)

    # Algebra

    @property
    def H(self) -> Operator:
        """The adjoint :math:`W^T`, as an operator. ``W.H.H is W``."""
        if "adjoint" not in self._cache:
            adjoint = self._build_adjoint()
            adjoint._cache["adjoint"] = self
            self._cache.setdefault("adjoint", adjoint)
        return self._cache["adjoint"]

    def _build_adjoint(self) -> Operator:
        return _algebra().Adjoint(self)

    def dot(self, other: Any) -> Any:
        """``W @ other``. With an operator this composes. With a dense array it follows pylops, whose batch axis is
        the last: prefer :meth:`apply`."""
        if isinstance(other, Real):
            return _algebra().Scaled(other, self)
        if isinstance(other, np.ndarray | list | tuple):
            return super().dot(np.asarray(other))
        return _algebra().compose(self, other)

    def __rmatmul__(self, other: Any) -> Operator:
        return _algebra().compose(other, self)

    def __rmul__(self, factor: float) -> Operator:
        return _algebra().Scaled(factor, self) if isinstance(factor, Real) else NotImplemented

    def __neg__(self) -> Operator:
        return self.__rmul__(-1)

    def __add__(self, other: Any) -> Operator:
        return _algebra().add(self, other)

    def __radd__(self, other: Any) -> Operator:
        return _algebra().add(other, self)

    def __sub__(self, other: Any) -> Operator:
        return _algebra().add(self, other, sign=-1)

    def __rsub__(self, other: Any) -> Operator:
        return _algebra().add(other, self, sign=-1)

    # What pylops calls: flat vectors, and batches as columns

    def _adjoint(self) -> Operator:
        return self.H

    _transpose = _adjoint

    def _matvec(self, x: Array) -> Array:
        return self.apply(x.reshape(self.dims)).ravel()

    def _rmatvec(self, c: Array) -> Array:
        return self.apply_adjoint(c.reshape(self.dimsd)).ravel()

    def _matmat(self, X: Any, pool: object = None) -> Array:
        signals = (X.toarray() if issparse(X) else X).T
        return self.apply(signals.reshape(-1, *self.dims)).reshape(len(signals), self.shape[0]).T

    def _rmatmat(self, C: Any, pool: object = None) -> Array:
        return self.H._matmat(C)

    # Printing

    def formula(self, latex: bool = False) -> str:
        """The operator in symbols, such as ``2 K W^T``. ``str(W)`` adds a legend."""
        return self._formula(Notation(self._leaves(), latex))

    def _formula(self, notation: Notation) -> str:
        return notation.symbol(self)

    def _leaves(self) -> Iterator[Operator]:
        """The operators that have a symbol of their own in the formula."""
        yield self

    def __repr__(self) -> str:
        return f"{type(self).__name__}(dims={show_shape(self.dims)}, dimsd={show_shape(self.dimsd)})"

    def __str__(self) -> str:
        return describe(self)

    def _repr_latex_(self) -> str:
        return describe(self, latex=True)


def _algebra() -> ModuleType:
    from . import algebra  # its classes derive from Operator, so it cannot be imported first

    return algebra
