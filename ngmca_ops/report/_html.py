"""The elements of a page. Each takes plain text and escapes it, since labels come from users' files."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from ..plot.figure import pyplot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Every rule is under one class, and sets no plain colour of text, so that a notebook keeps its own theme.
_STYLE = """
.ngmca { font-family: system-ui, sans-serif; line-height: 1.5; max-width: 62rem; overflow-wrap: anywhere }
.ngmca h1 { font-size: 1.6rem; margin-bottom: .5rem }
.ngmca h2 { font-size: 1.15rem; margin: 2rem 0 .5rem; padding-bottom: .2rem; border-bottom: 1px solid #8884 }
.ngmca h3 { font-size: 1rem; margin: 1.2rem 0 .2rem }
.ngmca p, .ngmca ul { margin: .4rem 0 }
.ngmca table { border-collapse: collapse; margin: .7rem 0; font-variant-numeric: tabular-nums }
.ngmca th, .ngmca td { text-align: left; vertical-align: top; padding: .2rem 1.6rem .2rem .4rem }
.ngmca tr { border-bottom: 1px solid #8883 }
.ngmca th { font-weight: 600; overflow-wrap: normal }
.ngmca img { display: block; max-width: 100%; height: auto; margin: .7rem 0; background: white }
.ngmca pre { padding: .7rem .9rem; background: #8882; border-radius: 4px; white-space: pre-wrap }
.ngmca .good, .ngmca .doubtful { padding: .6rem .9rem; border-left: 4px solid #1f6fb2; background: #1f6fb218 }
.ngmca .doubtful { border-color: #c8541a; background: #c8541a18 }
.ngmca tr.marked { background: #c8541a18 }
"""
_DOTS_PER_INCH = 130
_PIXELS_PER_INCH = 96


def text(tag: str, words: str, kind: str | None = None) -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{tag}{attribute}>{escape(words)}</{tag}>"


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(text('li', item) for item in items)}</ul>"


def table(head: Sequence[str], rows: Iterable[Sequence[str]], marked: Iterable[bool]) -> str:
    lines = ["<tr>" + "".join(text("th", cell) for cell in head) + "</tr>"]
    for row, mark in zip(rows, marked, strict=True):
        lines.append(('<tr class="marked">' if mark else "<tr>") + "".join(text("td", cell) for cell in row) + "</tr>")
    return f"<table>{''.join(lines)}</table>"


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    return "<table>" + "".join(f"<tr>{text('th', name)}{text('td', value)}</tr>" for name, value in pairs) + "</table>"


def picture(draw: Callable[[], Figure], description: str) -> str:
    """Return the figure as an image inside the page, or say what to install to have it."""
    try:
        figure = draw()
    except ImportError as error:
        return text("p", f"There is no picture, because {error}")
    try:
        with io.BytesIO() as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the text of the page has the labels in full
            figure.savefig(file, format="png", dpi=_DOTS_PER_INCH)
            encoded = base64.b64encode(file.getvalue()).decode("ascii")
    finally:
        pyplot().close(figure)
    width = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return f'<img alt="{escape(description)}" width="{width}" src="data:image/png;base64,{encoded}">'


def styled(elements: Iterable[str]) -> str:
    return f'<div class="ngmca"><style>{_STYLE}</style>\n' + "\n".join(elements) + "\n</div>"


def document(title: str, elements: Iterable[str]) -> str:
    """Return a whole page, which forbids itself scripts and the network."""
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
{text("title", title)}
</head>
<body style="max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #1c1c1c; background: white">
{styled([text("h1", title), *elements])}
</body>
</html>
"""
