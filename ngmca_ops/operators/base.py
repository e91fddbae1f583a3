"""The base class of all linear operators."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from numbers import Real
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
import pylops
from numpy.typing import ArrayLike
from scipy.sparse import issparse, sparray, spmatrix
from scipy.sparse.linalg import LinearOperator

from .._kernels.aligned import empty_aligned
from ..support.overrides import acts_as, is_redefined, still_applies
from ..support.shapes import FLOAT32, FLOAT64, Array, Shape, ShapeLike, as_shape, show_shape
from . import _measure
from ._printing import Notation, describe
from .bands import Bands, compact
from .fast_bases import FastBasis
from .pairs import as_complex

#: Whatever can stand for an operator: ours, those of pylops and SciPy, and dense or sparse matrices.
OperatorLike: TypeAlias = pylops.LinearOperator | LinearOperator | sparray | spmatrix | ArrayLike

PYLOPS_METHODS = ("matvec", "rmatvec", "_matvec", "_rmatvec")
_ENTRY_POINTS = ("apply", "apply_adjoint", *PYLOPS_METHODS)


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

    A subclass of a ready-made operator may override any of these methods, or :meth:`apply` and :meth:`apply_adjoint`.
    The norms and frame facts of the parent are then measured anew.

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
    complex_coefficients : bool, optional
        Whether the coefficients are complex, as those of the Fourier transform are. Signals are real.
        ``_apply`` then returns a complex array and ``_apply_adjoint`` is given one, and only the real part of its
        result is kept. Everywhere else a coefficient is a pair of real numbers: `dimsd` gains a last axis of length
        2, for the real and the imaginary part. A prior acts on the moduli.
    """

    dims: Shape
    dimsd: Shape
    bands: Bands
    complex_coefficients: bool = False

    # The methods that fast paths stand in for: see support/overrides.py.
    _defined_by = (*_ENTRY_POINTS, "_apply", "_apply_adjoint", "_apply_into", "_apply_adjoint_into")
    # Whether one of them is overridden, so that the operator is known only by what it does.
    _overridden = False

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
        complex_coefficients: bool = False,
    ) -> None:
        if complex_coefficients:
            self.complex_coefficients, dimsd = True, (*as_shape(dimsd), 2)
            if bands is not None and bands.labels.ndim < len(dimsd):
                bands = Bands(bands.labels[..., None], bands.names, bands.coarse)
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
        self._notice_overrides()

    # Overrides

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if name in self._defined_by and "_cache" in vars(self):
            self._notice_overrides()

    def _notice_overrides(self) -> None:
        if is_redefined(self) or not acts_as(self, Operator, _ENTRY_POINTS):
            self._overridden, self._cache = True, {}
            for fact in ("gram_scale", "cogram_scale"):
                self.__dict__.pop(fact, None)

    def _plain(self) -> Operator:
        """This operator in a form whose internal methods and facts can be relied on."""
        if not self._overridden:
            return self
        if (plain := self._cache.get("plain")) is None or plain.operator is not self:  # copies share the cache
            from .overridden import Overridden  # it derives from Operator, so it cannot be imported first

            self._cache = {"plain": Overridden(self)}
        return self._cache["plain"]

    @cached_property
    def gram_scale(self) -> float | None:
        return self._plain().gram_scale if self._overridden else None

    @cached_property
    def cogram_scale(self) -> float | None:
        return self._plain().cogram_scale if self._overridden else None

    # Applying

    def apply(self, X: ArrayLike, out: Array | None = None) -> Array:
        """Return :math:`W x` for each signal in `X`, of shape ``(..., *dims)``, in shape ``(..., *dimsd)``.

        float32 stays float32, and anything else becomes float64. The result shares no memory with `X`. It is written
        to `out` if that is given, which must be C-contiguous, with the shape and dtype of the result.
        """
        batch, results, out = self._batches(X, out, self.dims, self.dimsd)
        if len(batch):
            if self._overridden and not still_applies(self, "_apply_into", ["_apply"]):
                Operator._apply_into(self, batch, results)
            else:
                self._apply_into(batch, results)
        return out

    def apply_adjoint(self, C: ArrayLike, out: Array | None = None) -> Array:
        """Return :math:`W^T c` for each `c` in `C`, from ``(..., *dimsd)`` to ``(..., *dims)``, like :meth:`apply`."""
        batch, results, out = self._batches(C, out, self.dimsd, self.dims)
        if len(batch):
            if self._overridden and not still_applies(self, "_apply_adjoint_into", ["_apply_adjoint"]):
                Operator._apply_adjoint_into(self, batch, results)
            else:
                self._apply_adjoint_into(batch, results)
        return out

    def apply_gram(self, X: Array) -> Array:
        """Return :math:`W^T W x` for each signal in the array `X`. Some operators have a shorter way to it.

        :meta private:
        """
        return self.gram_scale * X if self.gram_scale else self.apply_adjoint(self.apply(X))

    def _apply(self, X: Array) -> Array:
        if type(self)._apply_into is Operator._apply_into:
            raise NotImplementedError(f"{type(self).__name__} must define _apply(X), for X of shape (N, *dims)")
        batch, results, _ = self._batches(X, None, self.dims, self.dimsd)  # for a subclass that calls super()._apply
        self._apply_into(batch, results)
        return self._natural(results)

    def _apply_adjoint(self, C: Array) -> Array:
        if type(self)._apply_adjoint_into is Operator._apply_adjoint_into:
            raise NotImplementedError(
                f"{type(self).__name__} must define _apply_adjoint(C), for C of shape (N, *dimsd)"
            )
        pairs = np.stack([C.real, C.imag], axis=-1) if self.complex_coefficients else C
        batch, results, _ = self._batches(pairs, None, self.dimsd, self.dims)
        self._apply_adjoint_into(batch, results)
        return results

    def _apply_into(self, X: Array, out: Array) -> None:
        """Fill `out`. Both arrays are C-contiguous, of the same float type, and have one batch axis."""
        self._store(self._apply(X), self._natural(out), "forward map")

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self._store(self._apply_adjoint(self._natural(C)), out, "adjoint")

    def _natural(self, C: Array) -> Array:
        """View C-contiguous coefficients as complex numbers, if that is what they are."""
        return as_complex(C) if self.complex_coefficients else C

    def _store(self, result: ArrayLike, out: Array, source: str) -> None:
        result = np.asarray(result)
        if result.shape != out.shape:
            raise ValueError(f"the {source} of {self!r} returned shape {result.shape}, where {out.shape} was expected")
        if result.dtype.kind not in ("biufc" if self.complex_coefficients else "biuf"):
            raise TypeError(
                f"the {source} of {self!r} returned {result.dtype} values; operators must be real, unless they are "
                "built with complex_coefficients=True"
            )
        out[...] = result if out.dtype.kind == "c" else result.real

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
        if self._overridden:
            return self._plain().norm()
        if "norm" not in self._cache:
            scale = self.gram_scale or self.cogram_scale
            self._cache["norm"] = math.sqrt(scale) if scale else float(self._norm())
        return self._cache["norm"]

    def atom_norms(self) -> Array:
        """The l2 norm of each row of the matrix: the deviation of each coefficient under unit white noise.

        The array is read-only, and broadcasts to `dimsd`, with as many axes. It is exact for matrices and small
        operators. Translation-invariant transforms give one value for each band, which ignores their boundaries.
        Large operators of unknown structure give a seeded estimate for each band.
        """
        if self._overridden:
            return self._plain().atom_norms()
        if "atom_norms" not in self._cache:
            norms = self._uniform(math.sqrt(self.cogram_scale)) if self.cogram_scale else self._atom_norms()
            if self.complex_coefficients:  # the imaginary part of a real atom is zero only to rounding
                norms = np.where(norms > 1e-9 * norms.max(axis=-1, keepdims=True), norms, 0)
            norms = np.array(compact(norms), dtype=float)
            norms.flags.writeable = False
            self._cache["atom_norms"] = norms
        return self._cache["atom_norms"]

    def gram_spectrum(self, basis: FastBasis) -> Array | None:
        """The eigenvalues of :math:`W^T W` if `basis` diagonalises it, else None.

        The array is read-only, and broadcasts against ``basis.forward(x, dims)``.

        :meta private:
        """
        if self._overridden:
            return self._plain().gram_spectrum(basis)
        if (key := f"{basis.name} spectrum") not in self._cache:
            self._cache[key] = self._gram_spectrum(basis)
        return self._cache[key]

    def _norm(self) -> float:
        return _measure.norm_bound(self)

    def _gram_spectrum(self, basis: FastBasis) -> Array | None:
        return _measure.gram_spectrum(self, basis)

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
            adjoint = self._plain()._build_adjoint()
            adjoint._cache["adjoint"] = self
            self._cache.setdefault("adjoint", adjoint)
        return self._cache["adjoint"]

    def _build_adjoint(self) -> Operator:
        return _algebra().Adjoint(self)

    def dot(self, other: OperatorLike) -> Any:
        """Return ``W @ other``.

        If `other` is an operator or a sparse matrix, the result is the composition of the two. If it is a dense array,
        the result is the array that pylops would give. pylops puts the batch axis last, so prefer :meth:`apply`.
        """
        if isinstance(other, Real):
            return _algebra().Scaled(other, self)
        if isinstance(other, np.ndarray | list | tuple):
            return super().dot(np.asarray(other))
        return _algebra().compose(self, other)

    def __rmatmul__(self, other: OperatorLike) -> Operator:
        return _algebra().compose(other, self)

    def __rmul__(self, factor: float) -> Operator:
        return _algebra().Scaled(factor, self) if isinstance(factor, Real) else NotImplemented

    def __pow__(self, exponent: int) -> Operator:
        return _algebra().power(self, exponent)

    def conj(self) -> Operator:
        return self

    def __neg__(self) -> Operator:
        return self.__rmul__(-1)

    def __add__(self, other: OperatorLike) -> Operator:
        return _algebra().add(self, other)

    def __radd__(self, other: OperatorLike) -> Operator:
        return _algebra().add(other, self)

    def __sub__(self, other: OperatorLike) -> Operator:
        return _algebra().add(self, other, sign=-1)

    def __rsub__(self, other: OperatorLike) -> Operator:
        return _algebra().add(other, self, sign=-1)

    # What pylops calls: flat vectors, and batches as columns

    def _adjoint(self) -> Operator:
        return self.H

    _transpose = _adjoint

    def _matvec(self, x: Array) -> Array:
        return _on_complex_too(self.apply, np.asarray(x).reshape(self.dims)).ravel()

    def _rmatvec(self, c: Array) -> Array:
        return _on_complex_too(self.apply_adjoint, np.asarray(c).reshape(self.dimsd)).ravel()

    def _matmat(self, X: Any, pool: object = None) -> Array:
        signals = np.asarray(X.toarray() if issparse(X) else X).T
        return (
            _on_complex_too(self._plain().apply, signals.reshape(-1, *self.dims)).reshape(len(signals), self.shape[0]).T
        )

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


def _on_complex_too(apply: Callable[[Array], Array], x: Array) -> Array:
    """pylops hands complex vectors to real operators, as in the adjoint of ``FFT @ W``."""
    return apply(x.real) + 1j * apply(x.imag) if x.dtype.kind == "c" else apply(x)


def _algebra() -> ModuleType:
    from . import algebra  # its classes derive from Operator, so it cannot be imported first

    return algebra
