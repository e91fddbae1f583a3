"""A matrix whose entries are operators, for problems with several unknowns."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from ..support.shapes import Array, Shape
from ._printing import Notation
from .algebra import Composite
from .bands import Bands
from .base import Operator, OperatorLike
from .foreign import Reshaped, as_operator

Grid = Sequence[Sequence[Operator | None]]


class BlockMatrix(Composite):
    """What :meth:`Stack.of_blocks` returns."""

    def __init__(self, rows: Sequence[Sequence[OperatorLike | None]]) -> None:
        grid = _checked(rows)
        self.complex_coefficients = any(block.complex_coefficients for _, _, block in _blocks(grid))
        self._inputs = _Layout(_shapes(_transposed(grid), "dims", "column"))
        self._outputs = _Layout(_shapes(grid, "dimsd", "row"), self.complex_coefficients)
        self.rows = [
            [block and _reshaped(block, dims, dimsd) for block, dims in zip(row, self._inputs.shapes, strict=True)]
            for row, dimsd in zip(grid, self._outputs.shapes, strict=True)
        ]
        self.parts = tuple(block for _, _, block in _blocks(self.rows))
        super().__init__(
            self._inputs.shape,
            self._outputs.shape,
            gram_scale=_common_scale(_transposed(self.rows), "gram_scale"),
            cogram_scale=_common_scale(self.rows, "cogram_scale"),
            bands=self._bands_of_rows(),
        )

    def split(self, C: Array) -> list[Array]:
        """The output of each row, in its own shape, from an array of shape ``(..., *dimsd)``."""
        return self._outputs.split(C)

    def split_input(self, X: Array) -> list[Array]:
        """The unknown of each column, in its own shape, from an array of shape ``(..., *dims)``."""
        return self._inputs.split(X)

    def _apply_into(self, X: Array, out: Array) -> None:
        inputs, outputs = self._inputs.split(X), self._outputs.split(out)
        out.fill(0)
        for i, j, block in _blocks(self.rows):
            outputs[i] += block.apply(inputs[j])

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        outputs, inputs = self._outputs.split(C), self._inputs.split(out)
        out.fill(0)
        for i, j, block in _blocks(self.rows):
            inputs[j] += block.apply_adjoint(outputs[i])

    def _norm(self) -> float:
        return float(np.linalg.norm([[block.norm() if block else 0.0 for block in row] for row in self.rows], 2))

    def _atom_norms(self) -> Array:
        return self._outputs.join([np.sqrt(sum(b.atom_norms() ** 2 for b in row if b)) for row in self.rows])

    def _adjoint_atom_norms(self) -> Array:
        columns = _transposed(self.rows)
        return self._inputs.join([np.sqrt(sum(b.H.atom_norms() ** 2 for b in column if b)) for column in columns])

    def _bands_of_rows(self) -> Bands:
        """Each row has the bands of that block in it which has the most."""
        own = [max((block.bands for block in row if block), key=len, default=Bands.single(1)) for row in self.rows]
        firsts = accumulate(map(len, own), initial=0)
        return Bands(
            self._outputs.join([bands.labels + first for bands, first in zip(own, firsts, strict=False)]),
            tuple(f"row {k}, {name}" for k, bands in enumerate(own, 1) for name in bands.names),
            tuple(flag for bands in own for flag in bands.coarse),
        )

    def _formula(self, notation: Notation) -> str:
        return notation.blocks([[block._formula(notation) if block else "0" for block in row] for row in self.rows])

    def __repr__(self) -> str:
        return f"Stack.of_blocks({self.rows!r})"


class _Layout:
    """Arrays of several `shapes` as one: in layers if they are all made of one shape, and otherwise flat."""

    def __init__(self, shapes: list[Shape], pairs: bool = False) -> None:
        self.shapes, self.layer = shapes, min(shapes, key=len)
        if any(shape[-len(self.layer) :] != self.layer for shape in shapes):
            self.layer = (2,) if pairs else ()
        ends = list(accumulate((math.prod(shape) // math.prod(self.layer) for shape in shapes), initial=0))
        self.slices = [slice(start, stop) for start, stop in pairwise(ends)]
        self.shape = shapes[0] if len(shapes) == 1 else (ends[-1], *self.layer)

    def split(self, whole: Array) -> list[Array]:
        """Views of the parts of an array of shape ``(..., *shape)``."""
        batch = whole.shape[: -len(self.shape)]
        if whole.shape[len(batch) :] != self.shape:
            raise ValueError(f"expected an array whose last axes have shape {self.shape}, but got shape {whole.shape}")
        layers = whole.reshape(math.prod(batch), self.slices[-1].stop, *self.layer)
        return [layers[:, place].reshape(batch + shape) for place, shape in zip(self.slices, self.shapes, strict=True)]

    def join(self, values: Sequence[Array]) -> Array:
        """One array of `shape`, from one for each part that broadcasts to the shape of that part."""
        parts = [np.broadcast_to(value, shape).ravel() for value, shape in zip(values, self.shapes, strict=True)]
        return np.concatenate(parts).reshape(self.shape)


def _checked(rows: Sequence[Sequence[OperatorLike | None]]) -> Grid:
    if not (isinstance(rows, list | tuple) and rows and all(isinstance(row, list | tuple) for row in rows)):
        raise TypeError("give the blocks as a list of rows, each a list of operators, as in [[A, B], [None, C]]")
    if len({len(row) for row in rows}) > 1:
        raise ValueError(f"the rows have {[len(row) for row in rows]} blocks; write None for a block of zeros")
    grid = [[None if block is None else as_operator(block) for block in row] for row in rows]
    kinds = {block.complex_coefficients for _, _, block in _blocks(grid)}
    if not kinds:
        raise ValueError("give at least one operator among the blocks")
    if len(kinds) > 1:
        raise ValueError("some blocks have complex coefficients and others do not; give each kind a matrix of its own")
    return grid


def _shapes(lines: Grid, side: str, line_name: str) -> list[Shape]:
    """The shape that the blocks of each row or column share on their `side`, "dims" or "dimsd"."""
    shapes: list[Shape | None] = []
    for number, line in enumerate(lines, 1):
        own = {_without_leading_ones(getattr(block, side)) for block in line if block}
        shape = max(own, key=len, default=None)
        if shape and not own <= {shape, (math.prod(shape),)}:  # a matrix takes the shape of its neighbours
            raise ValueError(f"the blocks of {line_name} {number} must share one shape, but their {side} are {own}")
        shapes.append(shape)
    smallest = min((shape for shape in shapes if shape), key=math.prod)
    return [shape or smallest for shape in shapes]


def _without_leading_ones(shape: Shape) -> Shape:
    """The differences of an image along one axis are one layer, and count as an image."""
    return _without_leading_ones(shape[1:]) if len(shape) > 1 and shape[0] == 1 else shape


def _reshaped(block: Operator, dims: Shape, dimsd: Shape) -> Operator:
    return block if (block.dims, block.dimsd) == (dims, dimsd) else Reshaped(block, dims, dimsd)


def _common_scale(lines: Grid, fact: str) -> float | None:
    """The frame fact of the whole. It holds if no two `lines` have a block at one place, and their sums are equal."""
    scales = [[getattr(block, fact) for block in line if block] for line in lines]
    if any(sum(map(bool, place)) > 1 for place in _transposed(lines)) or not all(map(all, scales)):
        return None
    sums = {sum(line) for line in scales}
    return sums.pop() or None if len(sums) == 1 else None


def _blocks(grid: Grid) -> Iterator[tuple[int, int, Operator]]:
    return ((i, j, block) for i, row in enumerate(grid) for j, block in enumerate(row) if block)


def _transposed(grid: Grid) -> Grid:
    return list(zip(*grid, strict=True))
