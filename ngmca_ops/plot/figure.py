"""Making figures: the one place that imports matplotlib."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ..support.extras import missing_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def pyplot() -> ModuleType:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(missing_extra("plotting", "plot", "matplotlib")) from error
    return matplotlib.pyplot


def new_figure(width: float, height: float) -> Figure:
    """Return a figure of this size in inches. It is pyplot's, so that ``show()`` and galleries find it."""
    figure = pyplot().figure(figsize=(width, height), layout="constrained")
    figure._repr_html_ = partial(_show_once, figure, figure._repr_html_)
    return figure


def _show_once(figure: Figure, as_html: Callable[[], str | None]) -> str | None:
    """A notebook shows a cell's value and then every open figure, so close one that is being shown as a value."""
    if "inline" in pyplot().get_backend():
        pyplot().close(figure)
    return as_html()


def curve_panels(count: int, x_label: str | None, share_x: bool = True) -> tuple[Figure, list[Axes]]:
    """Return wide panels that run down one to three columns."""
    columns = 1 if count <= 6 else 2 if count <= 24 else 3
    rows = math.ceil(count / columns)
    figure = new_figure(5 + 3 * columns, max(3, 0.7 + 1.15 * rows))
    panels: list[Axes] = []
    for index in range(count):
        column, row = divmod(index, rows)
        shared = panels[0] if panels and share_x else None
        panel = figure.add_subplot(rows, columns, row * columns + column + 1, sharex=shared)
        is_lowest = row == rows - 1 or index == count - 1
        panel.tick_params(labelsize="small", labelbottom=is_lowest or not share_x)
        panel.spines[["top", "right"]].set_visible(False)
        panel.locator_params(axis="y", nbins=3)
        panel.margins(x=0.01)
        if is_lowest and x_label:
            panel.set_xlabel(x_label, parse_math=False)
        panels.append(panel)
    return figure, panels


def image_panels(count: int, shape: tuple[int, ...], copies: int = 1) -> tuple[Figure, list[list[Axes]]]:
    """Return ``count`` groups of panels for images of ``shape``. The ``copies`` of a group stand one above another."""
    groups = math.ceil(count / (4 if count * copies <= 16 else 7))
    columns, rows = math.ceil(count / groups), groups * copies
    width = min(3.6, max(12 / columns, 2.1))
    proportion = min(max(shape[0] / shape[1], 0.25), 2)
    figure = new_figure(width * columns, (0.8 * width * proportion + 0.4) * rows + 0.1)
    panels = []
    for index in range(count):
        group, column = divmod(index, columns)
        places = [(group * copies + copy) * columns + column + 1 for copy in range(copies)]
        panels.append([figure.add_subplot(rows, columns, place, xticks=[], yticks=[]) for place in places])
    return figure, panels


def caption(panel: Axes, text: str) -> None:
    # Names come from users' files, where a dollar sign is not the start of a formula.
    panel.set_title(text, loc="left", fontsize="medium", pad=3, parse_math=False)


def image_aspect(shape: tuple[int, ...]) -> float:
    """Square pixels, unless the image would be a sliver."""
    proportion = shape[0] / shape[1]
    return min(max(proportion, 0.125), 8) / proportion


def as_image(array: np.ndarray) -> np.ndarray:
    """A volume is drawn by its largest value along each line of sight, down all axes but the last two."""
    return np.fmax.reduce(array.reshape(-1, *array.shape[-2:]))
