"""Text that any stream can print."""

# Files of the first release hold formulas with these signs. Each stands beside its spelling in today's formulas.
_SIGNS = str.maketrans({"‖": "||", "⊙": "*", "Λ": "Lambda", "≥": ">=", "≤": "<=", "Σ": "sum", "δ": "delta"})


def respelled(formula: str) -> str:
    """Return a formula read from a file as :meth:`Prior.formula` writes it, in ASCII but for the user's own names."""
    return formula.translate(_SIGNS)
