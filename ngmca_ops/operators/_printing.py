"""Operators as formulas, in plain text and in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import Operator


class Notation:
    """The symbols of one formula. Different operators with the same name are numbered: W_1, W_2."""

    def __init__(self, leaves: Iterable[Operator], latex: bool) -> None:
        self.latex = latex
        self.leaves = list({id(leaf): leaf for leaf in leaves}.values())

    def symbol(self, leaf: Operator) -> str:
        symbol = str(leaf.name)
        if self.latex and len(symbol) > 1:
            symbol = r"\mathrm{" + re.sub(r"([_%&#$ ])", r"\\\1", symbol) + "}"
        namesakes = [id(other) for other in self.leaves if other.name == leaf.name]
        if len(namesakes) == 1:
            return symbol
        number = namesakes.index(id(leaf)) + 1
        return f"{symbol}_{{{number}}}" if self.latex else f"{symbol}_{number}"

    def transposed(self, formula: str) -> str:
        return formula + (r"^\top" if self.latex else "^T")

    def product(self, *factors: str) -> str:
        return (r"\," if self.latex else " ").join(factors)

    def blocks(self, rows: Iterable[Iterable[str]]) -> str:
        if self.latex:
            return r"\begin{bmatrix}" + r" \\ ".join(map(" & ".join, rows)) + r"\end{bmatrix}"
        return "[" + "; ".join(map(", ".join, rows)) + "]"


def describe(operator: Operator, latex: bool = False) -> str:
    """The formula, and what each symbol in it stands for."""
    notation = Notation(operator._leaves(), latex)
    formula = operator._formula(notation)
    math = "${}$" if latex else "{}"
    legend = ", ".join(f"{math.format(notation.symbol(leaf))} = {leaf!r}" for leaf in notation.leaves)
    return legend if notation.leaves[0] is operator else f"{math.format(formula)}, where {legend}"
