"""Several transforms used as one."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from ..support.shapes import Array
from ._printing import Notation
from .algebra import Composite
from .bands import Bands
from .base import Operator, OperatorLike
from .blocks import BlockMatrix
from .foreign import as_dictionary, as_operator


class Stack(Composite):
    r"""Analysis operators on the same signal: :math:`x \mapsto (W_1 x, W_2 x, \ldots)`.

    If every part gives one or several arrays of the signal's shape, `dimsd` is ``(arrays, *dims)``. Otherwise the
    outputs are flattened and joined. Each part keeps its bands. A stack of tight frames is tight, with
    :math:`c = \sum_i c_i`. If any part has complex coefficients, the others count as complex too.
    For operators on several signals, see :meth:`of_blocks`.

    Parameters
    ----------
    *operators
        Anything that :func:`as_operator` takes, all with the same `dims`.
    """

    def __init__(self, *operators: OperatorLike) -> None:
        parts = _on_one_signal(operators, "dims")
        self.complex_coefficients = any(part.complex_coefficients for part in parts)
        if self.complex_coefficients:
            parts = tuple(part if part.complex_coefficients else _AsComplex(part) for part in parts)
        self.parts, dims = parts, parts[0].dims
        self._layered = not self.complex_coefficients and all(dims in (part.dimsd, part.dimsd[1:]) for part in parts)
        layer = dims if self._layered else (2,) if self.complex_coefficients else ()
        ends = list(accumulate((part.shape[0] // math.prod(layer) for part in parts), initial=0))
        self._slices = [slice(start, stop) for start, stop in pairwise(ends)]

        first_labels = accumulate((len(part.bands) for part in parts), initial=0)
        bands = Bands(
            self._join([part.bands.labels + first for part, first in zip(parts, first_labels, strict=False)]),
            tuple(f"part {k}, {name}" for k, part in enumerate(parts, 1) for name in part.bands.names),
            tuple(flag for part in parts for flag in part.bands.coarse),
        )
        scales = [part.gram_scale for part in parts if part.gram_scale]
        super().__init__(
            dims,
            (ends[-1], *layer),
            gram_scale=sum(scales) if len(scales) == len(parts) else None,
            cogram_scale=parts[0].cogram_scale if len(parts) == 1 else None,
            bands=bands,
        )

    @staticmethod
    def of_blocks(rows: Sequence[Sequence[OperatorLike | None]]) -> BlockMatrix:
        r"""Return the matrix of operators that takes several unknowns :math:`x_j` to :math:`y_i = \sum_j W_{ij} x_j`.

        The unknowns make up one array. If each is one or several arrays of one shape, they are its layers: an image and
        its two slopes have shape ``(3, h, w)``. Otherwise they are flattened and joined. The same goes for the outputs.
        The methods ``split_input`` and ``split`` of the result take the two apart again.

        Parameters
        ----------
        rows
            A list of rows, each a list of what :func:`as_operator` takes, with None for a block of zeros. The blocks of
            a column share their input, and those of a row their output. A column of None alone has the shape of the
            smallest other unknown; for another shape, write ``0 * W`` in it.
        """
        return BlockMatrix(rows)

    def split(self, C: Array) -> list[Array]:
        """The coefficients of each part, in its own shape, from coefficients of shape ``(..., *dimsd)``."""
        batch = C.shape[: -len(self.dimsd)]
        if C.shape[len(batch) :] != self.dimsd:
            raise ValueError(f"expected an array whose last axes have shape {self.dimsd}, but got shape {C.shape}")
        return [
            C[(slice(None),) * len(batch) + (place,)].reshape(batch + part.dimsd)
            for part, place in zip(self.parts, self._slices, strict=True)
        ]

    def _join(self, values: Sequence[Array]) -> Array:
        """One array that broadcasts to `dimsd`, from one for each part that broadcasts to that part's."""
        pairs = list(zip(values, self.parts, strict=True))
        if not self._layered:
            shape = (-1, 2) if self.complex_coefficients else (-1,)
            return np.concatenate([np.broadcast_to(value, part.dimsd).reshape(shape) for value, part in pairs])
        layer = np.broadcast_shapes(*(value.shape[-len(part.dims) :] for value, part in pairs))
        return np.concatenate(
            [np.broadcast_to(value, (part.shape[0] // part.shape[1], *layer)) for value, part in pairs]
        )

    def _apply_into(self, X: Array, out: Array) -> None:
        for part, coefficients in zip(self.parts, self.split(out), strict=True):
            coefficients[...] = part.apply(X)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        first, *others = self.split(C)
        self.parts[0].apply_adjoint(first, out)
        for part, coefficients in zip(self.parts[1:], others, strict=True):
            out += part.apply_adjoint(coefficients)

    def _build_adjoint(self) -> Operator:
        return Union(*(part.H for part in self.parts))

    def _norm(self) -> float:
        return math.hypot(*(part.norm() for part in self.parts))

    def _atom_norms(self) -> Array:
        return self._join([part.atom_norms() for part in self.parts])

    def _formula(self, notation: Notation) -> str:
        return notation.blocks([part._formula(notation)] for part in self.parts)

    def __repr__(self) -> str:
        return f"Stack({', '.join(map(repr, self.parts))})"


class Union(Composite):
    r"""A dictionary with the atoms of several: :math:`s = D_1 c_1 + D_2 c_2 + \ldots`.

    Its adjoint is ``Stack(D1.H, D2.H, ...)``, which gives the layout and bands of the coefficients;
    ``union.H.split(C)`` returns :math:`c_1, c_2, \ldots`.

    Parameters
    ----------
    *dictionaries
        Anything that :func:`as_operator` takes, all with the same `dimsd`. The dictionary of a transform ``W`` is
        ``W.H``.
    """

    def __init__(self, *dictionaries: OperatorLike) -> None:
        self.parts = _on_one_signal(dictionaries, "dimsd")
        self._stack = stack = Stack(*(part.H for part in self.parts))
        super().__init__(stack.dimsd, stack.dims, gram_scale=stack.cogram_scale, cogram_scale=stack.gram_scale)

    def _apply_into(self, X: Array, out: Array) -> None:
        self._stack._apply_adjoint_into(X, out)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self._stack._apply_into(C, out)

    def _build_adjoint(self) -> Operator:
        return self._stack

    def _norm(self) -> float:
        return self._stack.norm()

    def _formula(self, notation: Notation) -> str:
        return notation.blocks([[part._formula(notation) for part in self.parts]])

    def __repr__(self) -> str:
        return f"Union({', '.join(map(repr, self.parts))})"


class _AsComplex(Composite):
    """A real transform among complex ones."""

    def __init__(self, operator: Operator) -> None:
        self.parts = (operator,)
        super().__init__(
            operator.dims,
            operator.dimsd,
            gram_scale=operator.gram_scale,
            bands=operator.bands,
            complex_coefficients=True,
        )

    def _apply(self, X: Array) -> Array:
        return self.parts[0].apply(X)

    def _apply_adjoint(self, C: Array) -> Array:
        return self.parts[0].apply_adjoint(C.real)

    def _norm(self) -> float:
        return self.parts[0].norm()

    def _atom_norms(self) -> Array:
        return self.parts[0].atom_norms()[..., None] * [1, 0]

    def _formula(self, notation: Notation) -> str:
        return self.parts[0]._formula(notation)

    def __repr__(self) -> str:
        return repr(self.parts[0])


def _on_one_signal(things: Sequence[OperatorLike], side: str) -> tuple[Operator, ...]:
    """`things` as operators that agree on `side`, "dims" or "dimsd". Flat foreign ones take the others' shape."""
    if not things:
        raise ValueError("give at least one operator")
    operators = [(as_operator if side == "dims" else as_dictionary)(thing) for thing in things]
    shapes = [getattr(operator, side) for operator in operators]
    signal = max(shapes, key=len)
    for thing, shape in zip(things, shapes, strict=True):
        if shape != signal and (isinstance(thing, Operator) or shape != (math.prod(signal),)):
            hint = "Stack takes transforms W, and Union takes dictionaries such as W.H"
            raise ValueError(f"the operators must share one signal shape, but their {side} are {shapes}; {hint}")
    return tuple(as_operator(operator, **{side: signal}) for operator in operators)
