"""Adjoints, multiples, products and sums, each with the rule that carries frame facts, norms and bands through."""

import math
from collections.abc import Iterator
from functools import reduce
from numbers import Integral
from typing import Any

from ..support.shapes import Array
from ._printing import Notation
from .base import Operator
from .elementary import Identity
from .foreign import as_operator, is_operator_like


class Composite(Operator):
    """An operator made of others."""

    parts: tuple[Operator, ...]

    def _leaves(self) -> Iterator[Operator]:
        for part in self.parts:
            yield from part._leaves()


class Adjoint(Composite):
    """``W.H``: the two frame facts trade places."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(
            operator.dimsd, operator.dims, gram_scale=operator.cogram_scale, cogram_scale=operator.gram_scale
        )
        self.operator = operator
        self.parts = (operator,)

    def _apply_into(self, X: Array, out: Array) -> None:
        self.operator._apply_adjoint_into(X, out)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self.operator._apply_into(C, out)

    def _norm(self) -> float:
        return self.operator.norm()

    def _atom_norms(self) -> Array:
        return self.operator._adjoint_atom_norms()

    def _formula(self, notation: Notation) -> str:
        return notation.transposed(self.operator._formula(notation))

    def __repr__(self) -> str:
        return f"{self.operator!r}.H"


class Scaled(Composite):
    """``a * W``: the frame facts scale by ``a**2``, and the norms by ``|a|``."""

    def __init__(self, factor: float, operator: Operator) -> None:
        factor = float(factor)  # a NumPy float64 would promote float32 arrays
        if not math.isfinite(factor):
            raise ValueError(f"an operator cannot be scaled by {factor}")
        if isinstance(operator := operator._plain(), Scaled):
            factor, operator = factor * operator.factor, operator.operator
        super().__init__(
            operator.dims,
            operator.dimsd,
            gram_scale=_product(factor**2, operator.gram_scale),
            cogram_scale=_product(factor**2, operator.cogram_scale),
            bands=operator.bands,
        )
        self.factor: float = factor
        self.operator: Operator = operator
        self.complex_coefficients = operator.complex_coefficients
        self.parts = (operator,)

    def _apply_into(self, X: Array, out: Array) -> None:
        self.operator._apply_into(X, out)
        out *= self.factor

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self.operator._apply_adjoint_into(C, out)
        out *= self.factor

    def _build_adjoint(self) -> Operator:
        return Scaled(self.factor, self.operator.H)

    def _norm(self) -> float:
        return abs(self.factor) * self.operator.norm()

    def _atom_norms(self) -> Array:
        return abs(self.factor) * self.operator.atom_norms()

    def _formula(self, notation: Notation) -> str:
        formula = _bracket(self.operator._formula(notation), self.operator, Sum)
        return f"-{formula}" if self.factor == -1 else notation.product(f"{self.factor:.4g}", formula)

    def __repr__(self) -> str:
        return f"{self.factor!r} * {_bracket(repr(self.operator), self.operator, Sum | Product)}"


class Product(Composite):
    """``outer @ inner``: a frame fact holds if it holds for both, and the bands are those of `outer`."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        outer, inner = outer._plain(), inner._plain()
        if outer.dims != inner.dimsd:
            raise ValueError(
                f"cannot compose {outer!r}, which takes shape {outer.dims}, "
                f"with {inner!r}, which gives shape {inner.dimsd}"
            )
        gram_scale = _product(outer.gram_scale, inner.gram_scale)
        if inner.gram_scale and outer is inner.H:  # W^T W is itself c I
            gram_scale = inner.gram_scale**2
        last = inner if _is_multiple_of_identity(outer) else outer
        super().__init__(
            inner.dims,
            outer.dimsd,
            gram_scale=gram_scale,
            cogram_scale=_product(outer.cogram_scale, inner.cogram_scale),
            bands=last.bands,
        )
        self.outer, self.inner = self.parts = outer, inner
        self.complex_coefficients = last.complex_coefficients

    def _apply_into(self, X: Array, out: Array) -> None:
        self.outer._apply_into(self.inner.apply(X), out)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self.inner._apply_adjoint_into(self.outer.apply_adjoint(C), out)

    def _build_adjoint(self) -> Operator:
        return Product(self.inner.H, self.outer.H)

    def _norm(self) -> float:
        return self.outer.norm() * self.inner.norm()

    def _atom_norms(self) -> Array:
        if self.inner.cogram_scale:  # white noise is still white after `inner`
            return math.sqrt(self.inner.cogram_scale) * self.outer.atom_norms()
        return super()._atom_norms()

    def _formula(self, notation: Notation) -> str:
        return notation.product(
            _bracket(self.outer._formula(notation), self.outer, Sum),
            _bracket(self.inner._formula(notation), self.inner, Sum | Scaled),
        )

    def __repr__(self) -> str:
        return f"{_bracket(repr(self.outer), self.outer, Sum)} @ {_bracket(repr(self.inner), self.inner, Sum | Scaled)}"


class Sum(Composite):
    """``first + second``: no frame fact follows from those of the terms, and bands stay unless the terms disagree."""

    def __init__(self, first: Operator, second: Operator) -> None:
        first, second = first._plain(), second._plain()
        if (first.dims, first.dimsd) != (second.dims, second.dimsd):
            raise ValueError(
                f"cannot add {first!r}, from shape {first.dims} to {first.dimsd}, "
                f"and {second!r}, from shape {second.dims} to {second.dimsd}"
            )
        banded = {term.bands for term in (first, second) if len(term.bands) > 1}
        super().__init__(first.dims, first.dimsd, bands=banded.pop() if len(banded) == 1 else None)
        self.first, self.second = self.parts = first, second
        self.complex_coefficients = first.complex_coefficients or second.complex_coefficients

    def _apply_into(self, X: Array, out: Array) -> None:
        self.first._apply_into(X, out)
        out += self.second.apply(X)

    def _apply_adjoint_into(self, C: Array, out: Array) -> None:
        self.first._apply_adjoint_into(C, out)
        out += self.second.apply_adjoint(C)

    def _build_adjoint(self) -> Operator:
        return Sum(self.first.H, self.second.H)

    def _norm(self) -> float:
        return self.first.norm() + self.second.norm()

    def _formula(self, notation: Notation) -> str:
        return f"{self.first._formula(notation)} + {self.second._formula(notation)}".replace("+ -", "- ")

    def __repr__(self) -> str:
        return f"{self.first!r} + {self.second!r}"


def compose(outer: Any, inner: Any) -> Operator:
    """``outer @ inner``. One of them may be foreign, and then takes its shape from the other if it is flat."""
    if not (is_operator_like(outer) and is_operator_like(inner)):
        return NotImplemented
    if not isinstance(outer, Operator):
        outer = as_operator(outer, dims=inner.dimsd)
    if not isinstance(inner, Operator):
        inner = as_operator(inner, dimsd=outer.dims)
    return Product(outer, inner)


def add(first: Any, second: Any, sign: int = 1) -> Operator:
    """``first + sign * second``. One of them may be foreign, as in `compose`."""
    if not (is_operator_like(first) and is_operator_like(second)):
        return NotImplemented
    if not isinstance(first, Operator):
        first = as_operator(first, second.dims, second.dimsd)
    if not isinstance(second, Operator):
        second = as_operator(second, first.dims, first.dimsd)
    return Sum(first, second if sign == 1 else -second)


def power(operator: Operator, exponent: int) -> Operator:
    """``operator ** exponent``: the operator applied that many times."""
    if not isinstance(exponent, Integral) or exponent < 0 or operator.shape[0] != operator.shape[1]:
        raise ValueError(f"a power needs a square operator and an integer from 0 up, not {operator!r} ** {exponent}")
    square = as_operator(operator, dimsd=operator.dims)
    return reduce(Product, [square] * exponent) if exponent else Identity(operator.dims)


def _product(first: float | None, second: float | None) -> float | None:
    return (first * second or None) if first and second else None


def _is_multiple_of_identity(operator: Operator) -> bool:
    return isinstance(operator.operator if isinstance(operator, Scaled) else operator, Identity)


def _bracket(text: str, operator: Operator, looser: Any) -> str:
    return f"({text})" if isinstance(operator, looser) else text
