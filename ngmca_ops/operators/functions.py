"""An operator from two plain functions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..support.shapes import Array, ShapeLike, as_shape, show_shape
from .bands import Bands
from .base import Operator


class FunctionOperator(Operator):
    r"""The operator :math:`W` with :math:`W x` = ``forward(x)`` and :math:`W^T c` = ``adjoint(c)``.

    `forward` is called once on zeros, to find `dimsd`. If it returns complex numbers, the operator has complex
    coefficients (see :class:`Operator`): `adjoint` is then given complex numbers, and the real part of its result is
    kept. Nothing that is claimed here is verified. :func:`ngmca_ops.testing.check_operator` does that.

    Parameters
    ----------
    forward, adjoint : callable
        Linear functions of one array. The adjoint is the transpose, which is the inverse only for a Parseval frame.
    shape : int or tuple of int
        The shape of one input of `forward`.
    name : str
        The symbol in formulas.
    gram_scale, cogram_scale, bands
        As for :class:`Operator`.
    batched : bool
        Whether the functions take and return a batch along one leading axis, which is faster.
    """

    def __init__(
        self,
        forward: Callable[[Array], ArrayLike],
        adjoint: Callable[[Array], ArrayLike],
        shape: ShapeLike,
        name: str = "F",
        gram_scale: float | None = None,
        cogram_scale: float | None = None,
        bands: Bands | None = None,
        batched: bool = False,
    ) -> None:
        if not (callable(forward) and callable(adjoint)):
            raise TypeError("FunctionOperator takes the forward function, the adjoint function, then the input shape")
        dims = as_shape(shape)
        coefficients = forward(np.zeros((1, *dims) if batched else dims))
        dimsd = np.shape(coefficients)[1 if batched else 0 :]
        if not dimsd or 0 in dimsd:
            raise ValueError(f"the forward function of {name} must return an array for each signal, not shape {dimsd}")
        super().__init__(
            dims,
            dimsd,
            gram_scale=gram_scale,
            cogram_scale=cogram_scale,
            bands=bands,
            name=name,
            complex_coefficients=np.iscomplexobj(coefficients),
        )
        self._functions = {"forward map": forward, "adjoint": adjoint}
        self.batched = batched

    def _apply_into(self, X: Array, out: Array) -> None:
        self._map("forward map", X, self._natural(out))

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self._map("adjoint", self._natural(C), out)

    def _map(self, source: str, X: Array, out: Array) -> None:
        for given, result in [(X, out)] if self.batched else zip(X, out, strict=True):
            # A copy, so that a function that works in place cannot corrupt a solver's state.
            self._store(self._functions[source](given.copy()), result, source)

    def __repr__(self) -> str:
        forward, adjoint = (getattr(f, "__name__", type(f).__name__) for f in self._functions.values())
        return f"FunctionOperator({forward}, {adjoint}, {show_shape(self.dims)}, name={self.name!r})"
