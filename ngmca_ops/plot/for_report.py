"""The pictures that only a report has: the data as they were read, and rival answers side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..results.fit import Fit
from ._positions import measurement_positions, sample_positions
from .figure import as_image, caption, image_aspect, new_figure, pyplot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 60
_MOST_PIXELS_A_SIDE = 512


def data_read(fit: Fit, Y: np.ndarray) -> Figure:
    """Draw the spectra of a table, or the mean image of a cube beside the spectra of some of its pixels."""
    figure = new_figure(10, 3.4)
    if Y.ndim == 2:
        panel, x = figure.subplots(), sample_positions(fit, None)
        spectra, of_all = Y[_spread(len(Y))], f"{len(Y)} measurements, from the first (dark) to the last (light)"
    else:
        (picture, panel), x = figure.subplots(1, 2, width_ratios=(2, 3)), measurement_positions(fit)
        thinned = Y[:, *(slice(None, None, 1 + side // _MOST_PIXELS_A_SIDE) for side in Y.shape[1:])]
        image = as_image(np.asarray(sum(np.nan_to_num(band.astype(float)) for band in thinned)) / len(Y))
        figure.colorbar(picture.imshow(image, "viridis", aspect=image_aspect(image.shape)), ax=picture)
        picture.set(xticks=[], yticks=[])
        caption(picture, "the mean of the bands")
        pixels = np.transpose(np.unravel_index(_spread(thinned[0].size), thinned.shape[1:]))
        spectra, of_all = np.array([thinned[:, *pixel] for pixel in pixels]), "spectra of single pixels"
    colours = pyplot().get_cmap("viridis")(np.linspace(0, 0.9, len(spectra)))
    for spectrum, colour in zip(spectra, colours, strict=True):
        panel.plot(x.values, spectrum, color=colour, lw=0.6)
    caption(panel, of_all if Y.ndim == 2 and len(spectra) == len(Y) else f"{len(spectra)} of the {of_all}")
    panel.spines[["top", "right"]].set_visible(False)
    panel.margins(x=0.01)
    panel.set_xlabel(x.name or "", parse_math=False)
    x.mark(panel)
    return figure


def side_by_side(fit: Fit, answers: Sequence[tuple[str, np.ndarray]]) -> Figure:
    """Draw a column of spectra under each heading, with the first column's in grey behind the others."""
    x = sample_positions(fit, None) if fit.S.ndim == 2 else measurement_positions(fit)
    figure = new_figure(max(2.7 * len(answers), 8), 1.2 * fit.rank + 1.3)
    panels = figure.subplots(fit.rank, len(answers), sharex=True, sharey="row", squeeze=False)
    shapes = [spectra / np.linalg.norm(spectra, axis=1, keepdims=True) for _, spectra in answers]
    for (row, column), panel in np.ndenumerate(panels):
        if column:
            panel.plot(x.values, shapes[0][row], color="0.75", lw=0.8)
        panel.plot(x.values, shapes[column][row], color="C0", lw=1)
        panel.update_datalim([(x.values[0], 0)])
        panel.set(yticks=[], ylabel="" if column else f"source {row + 1}")
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize="small")
        x.mark(panel)
    for (heading, _), top, bottom in zip(answers, panels[0], panels[-1], strict=True):
        caption(top, heading)
        bottom.set_xlabel(x.name or "", parse_math=False)
    return figure


def _spread(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, _MOST_CURVES).round().astype(int))
