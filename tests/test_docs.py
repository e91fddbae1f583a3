"""The Python blocks of the README and the docs run, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import pytest

from ngmca_ops import datasets
from ngmca_ops.io import write_csv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("docs/benchmarks/*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)

#: What a page takes the reader to have at hand already.
GIVEN = {
    "files.md": "import numpy, ngmca_ops as ng; Y = ng.read('kinetics.csv').Y; fit = ng.separate(Y, 2)",
}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def program(page):
    """Return the blocks of a page as one script, each on the lines where it stands in the page."""
    text, script = page.read_text(encoding="utf-8"), GIVEN.get(page.name, "")
    for block in BLOCK.finditer(text):
        script += "\n" * (text.count("\n", 0, block.start(1)) - script.count("\n")) + block[1]
    return script


@pytest.mark.parametrize("page", [page for page in PAGES if program(page)], ids=name_of)
def test_the_examples_run(page, tmp_path):
    mixture = datasets.nmr_mixture(2, 8, 200, snr_db=30)
    write_csv(tmp_path / "kinetics.csv", mixture.Y, axis=mixture.axis, axis_name="ppm")
    (tmp_path / "peaks.csv").write_text("compound,position,intensity\nethanol,1.2,3\nethanol,3.7,2\nwater,4.8,2\n")

    # A process of its own, as a reader would use: examples start workers, set limits and leave figures open.
    result = subprocess.run(
        [sys.executable, "-X", "utf8", "-W", "error::UserWarning:__main__", "-c", program(page)],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / path if path else page
        assert target.exists(), f"{path} does not exist"
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    unlisted = {name_of(page) for page in PAGES if f"({name_of(page)})" not in readme}
    assert unlisted == {"README.md", "docs/index.md", "docs/api.md"}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_names_that_link_to_the_reference_exist(page):
    for name in re.findall(r"\[`ng\.([\w.]+)[^`]*`\]\((?:\.\./)?api\.md\)", page.read_text(encoding="utf-8")):
        assert resolve_name(f"ngmca_ops:{name}") is not None
