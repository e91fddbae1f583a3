"""Imports point one way, down the table in docs/architecture.md."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "ngmca_ops"
FILES = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
TREES = {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in FILES.items()}

#: The methods of the results that import when they are called.
EXCEPTIONS = {("ngmca_ops.results.fit", part) for part in ("api", "io", "plot", "report")}
EXCEPTIONS |= {("ngmca_ops.results.assessment", part) for part in ("plot", "report")}


def documented_parts():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("\n## ")[1]  # the section on layers
    return re.findall(r"`(\w+)/?`", " ".join(re.findall(r"^\|(.*?)\|", page, re.MULTILINE)))


def imports(module):
    """Yield the module, the name (None for a plain ``import``) and the statement of each import from the package."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            found = [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            found = [(source, alias.name) for alias in node.names]
        else:
            continue
        yield from ((source, name, node) for source, name in found if source.split(".")[0] == "ngmca_ops")


def test_the_table_lists_every_part_once():
    assert sorted(documented_parts()) == sorted({module.split(".")[1] for module in FILES})


def test_imports_point_down_the_table():
    order, upward = documented_parts(), set()
    for module, tree in TREES.items():
        for source, name, statement in imports(module):
            used = f"{source}.{name}".split(".")[1]
            if used != "__version__" and order.index(used) < order.index(module.split(".")[1]):
                assert statement not in tree.body, f"{module} imports {used}, which stands above it"
                upward.add((module, used))
    assert upward == EXCEPTIONS


def test_no_name_is_imported_through_a_module_that_only_uses_it():
    for module in TREES:
        for source, name, _ in imports(module):
            if source in TREES and source != "ngmca_ops._public":  # it, like a package, is there to pass names on
                assert name not in [own for _, own, _ in imports(source)], f"{module} takes {name} from {source}"


def test_no_part_imports_the_private_names_of_another():
    for module in TREES:
        for source, name, _ in imports(module):
            part, *inside = f"{source}.{name}".split(".")[1:]
            if part not in (module.split(".")[1], "_kernels"):
                assert not any(word.startswith("_") for word in inside), f"{module} takes {name} from {source}"
