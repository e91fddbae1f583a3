"""Build with ``sphinx-build -W docs docs/_build/html``. It runs the tutorials, and needs no network."""

import inspect
import re
import shutil
from importlib import import_module
from pathlib import Path

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util import logging

import ngmca_ops

DOCS = Path(__file__).parent

project = "ngmca_ops"
release = ngmca_ops.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
extensions += ["sphinx.ext.viewcode", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build"]
default_role = "literal"

html_theme = "furo"
html_title = f"ngmca_ops {release}"
html_show_copyright = False
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["mathml.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autosummary_generate = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
napoleon_use_param = False  # keeps parameters that share a description on one line

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),  # show what a cell prints, and not the Figure or Legend that it ends on
    "write_computation_times": False,
    "abort_on_example_error": True,
}

#: The reference shares out the top-level names by the layer that defines them, and gives each submodule a page.
LAYERS = {"operators": "Operators", "priors": "Priors", "solvers": "Solvers", "driver": "Driver"}
LAYERS |= {"losses": "Losses", "starts": "Starts", "models": "Structured models"}
MODULES = ngmca_ops._SUBMODULES


def reference_page(title: str, module: str, names: list[str]) -> str:
    """Return a table of ``names``, then the documentation of each."""
    lines = [title, "=" * len(title), "", f".. currentmodule:: {module}", ""]
    if module != project:
        lines += [f".. automodule:: {module}", ""]
    objects = {name: getattr(import_module(module), name) for name in names}
    lines += [".. autosummary::", "   :nosignatures:", ""]
    lines += [f"   {name}" for name, thing in objects.items() if callable(thing)]
    for name, thing in objects.items():
        if inspect.isclass(thing):
            lines += ["", f".. autoclass:: {name}", "   :members:", "   :show-inheritance:"]
        elif callable(thing):
            lines += ["", f".. autofunction:: {name}"]
        else:
            lines += ["", f".. data:: {name}", "", "   " + ", ".join(f"``{item!r}``" for item in thing)]
    return "\n".join(lines) + "\n"


def write_reference(app) -> None:
    """Write docs/api/ from each ``__all__``, so that no public name can be left out."""
    layers = {layer: import_module(f"{project}.{layer}").__all__ for layer in LAYERS}
    rest = [name for name in ngmca_ops.__all__ if not any(name in names for names in layers.values())]
    pages = [("Entry points", project, rest)] + [(LAYERS[layer], project, names) for layer, names in layers.items()]
    pages += [(f"ng.{name}", f"{project}.{name}", getattr(ngmca_ops, name).__all__) for name in MODULES]

    folder = DOCS / "api"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for number, (title, module, names) in enumerate(pages):
        stem = f"{number:02}-{title.removeprefix('ng.').lower().replace(' ', '-')}"
        (folder / f"{stem}.rst").write_text(reference_page(title, module, names), encoding="utf-8")


def point_to_gallery(app, docname: str, source: list[str]) -> None:
    """The Markdown links to the tutorials' scripts, for those who read it as files. The site links to their pages."""
    source[0] = re.sub(r"\]\(\.\./tutorials/(\w+)\.py\)", r"](/tutorials/\1.rst)", source[0])


def point_to_reference(app, docname: str, source: list[str]) -> None:
    """In the Markdown, a name links to the page on the reference. On the site it links to its own entry."""
    source[0] = re.sub(r"\[`(ng\.([\w.]+)[^`]*)`\]\((?:\.\./)?api\.md\)", rf"{{py:obj}}`\1 <{project}.\2>`", source[0])


def write_mathml(translator, node: nodes.Element) -> None:
    """Write a formula as MathML, which browsers draw by themselves. Sphinx's default would fetch MathJax."""
    is_block = isinstance(node, nodes.math_block)
    # docutils lacks \dots, and reads \frac12 as twelve over what follows. Chromium sets an accent inside its letter.
    tex = re.sub(r"frac(\d)(\d)", r"frac{\1}{\2}", node.astext().strip().replace(r"\dots", r"\ldots"))
    try:
        markup = tex2mathml(tex, as_block=is_block).replace(' accent="true"', "")
    except MathError as error:
        logging.getLogger(__name__).warning("%s", error, location=node)
        markup = translator.encode(node.astext())
    translator.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def setup(app) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("builder-inited", write_reference)
    app.connect("source-read", point_to_gallery)
    app.connect("source-read", point_to_reference)
