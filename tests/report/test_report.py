import base64
import sys
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ngmca_ops as ng
from ngmca_ops.io import Measurements
from ngmca_ops.report import Context, page

MARKUP = '<b onclick="x">$\\frac{&amp;$'


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def assessed():
    Y = ng.datasets.kinetics(2, 12, 64).Y
    Y[3] = 0
    labels = tuple(f"{MARKUP}{index}" for index in range(12))
    data = Measurements(
        Y, ng.datasets.nmr_mixture(1, 1, 64).axis, MARKUP, labels, sources=(Path(MARKUP),), notes=(MARKUP,)
    )
    return ng.assess(ng.separate(data, 2), data), data


def test_a_page_holds_all_that_it_shows_and_labels_stay_text(assessed):
    assessment, data = assessed
    figures = plt.get_fignums()
    found = Parsed(page(assessment, Context(data, ng.estimate_rank(data), f"ngmca separate {MARKUP}", (MARKUP,))))
    assert not found.tags & {"b", "script", "link", "a"}
    assert len(found.links) == 4 and plt.get_fignums() == figures
    assert all(
        base64.b64decode(link.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG") for link in found.links
    )
    for words in (
        "12 spectra of 64",
        "singular values",
        "residual",
        "determine",
        f"ngmca separate {MARKUP}",
        "is empty",
    ):
        assert words in found.text


def test_a_notebook_shows_a_fit_and_an_assessment(assessed):
    for shown, words in [(assessed[0], "lack of fit"), (assessed[0].fit, "explained variance")]:
        found = Parsed(shown._repr_html_())
        assert words in found.text and len(found.links) == 1 and not found.tags & {"b", "html"}


def test_without_matplotlib_a_notebook_still_shows_the_words(assessed, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    found = Parsed(assessed[0]._repr_html_())
    assert "lack of fit" in found.text and "pip install matplotlib" in found.text and not found.links
