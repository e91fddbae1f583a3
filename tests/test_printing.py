"""Whatever is printed fits a stream in ASCII, and so one in any legacy encoding."""

import ast
from pathlib import Path

import ngmca_ops as ng

PACKAGE = Path(ng.__file__).parent


def test_formulas_and_messages_are_written_in_ascii():
    for path in (path for part in ("priors", "operators") for path in (PACKAGE / part).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
        texts = [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
        assert [node.value for node in texts if not node.value.isascii() and node not in docstrings] == [], path


def test_a_fit_and_what_it_was_made_from():
    prior = ng.Simplex(over="samples") + ng.Reweighted(ng.L1(coarse=False)) @ ng.UndecimatedWavelet(64)
    Y = ng.datasets.nmr_mixture(rank=2, measurements=8, samples=64).Y
    fits = [ng.separate(Y, 2, given, schedule=ng.Phase(2)) for given in (None, prior)]
    for thing in (prior, ng.explain(prior, 64), *fits, *(fit.settings for fit in fits)):
        assert str(thing).isascii() and repr(thing).isascii()
