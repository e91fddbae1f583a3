"""Both factors of a fit side by side, with what an assessment says of them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..results.assessment import Assessment, verdict
from ..results.fit import Fit
from ._positions import Positions, measurement_positions, sample_positions
from .figure import as_image, caption, image_aspect, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MARKERS = 48
_MOST_ROWS = 16
#: A band may run off the panel, which must leave the curve itself this share of the height.
_LEAST_HEIGHT = 0.45
_COLOURS = {True: "#1f6fb2", False: "#c8541a"}


def factors(result: Fit | Assessment, *, title: str | None = None) -> Figure:
    """Draw each component on a row of its own: its source on the left, and its column of A on the right.

    For an assessment, the curves get their bands and the alternative fits, and a map is followed by its lower and its
    upper bound on the same scale. Undetermined components are orange. Where the verdict trusts the zeros of the fit, a
    darker band shows the range that keeps them. ``assessment.plot()`` calls this.

    Parameters
    ----------
    result
        A fit, or what :func:`~ngmca_ops.assess` returned.
    title
        A heading for the figure.
    """
    assessment = result if isinstance(result, Assessment) else None
    fit = result.fit if isinstance(result, Assessment) else result._to_draw()
    figure, rows = _panels(fit, maps=0 if fit.S.ndim == 2 else 3 if assessment else 1)
    of_S, of_A = fit._nouns
    for index, (*left, right) in enumerate(rows):
        colour = _COLOURS[assessment is None or bool(assessment.determined[index])]
        S_band = (assessment.S_lower[index], assessment.S_upper[index]) if assessment else None
        A_band = (assessment.A_lower[:, index], assessment.A_upper[:, index]) if assessment else None
        others = assessment.alternatives if assessment and not assessment.determined[index] else ()
        inner = (
            [band[:, index] for band in assessment.inner_bands] if assessment and assessment.inner_bands else [None] * 2
        )
        if fit.S.ndim == 2:
            curves = [fit.S[index], *(other.S[index] for other in others)]
            _curve(left[0], sample_positions(fit, None), curves, S_band, inner[0], colour)
        else:
            _maps(figure, left, fit.S[index], S_band)
        curves = [fit.A[:, index], *(other.A[:, index] for other in others)]
        _curve(right, measurement_positions(fit), curves, A_band, inner[1], colour)

        words = f"source {index + 1}: {verdict(assessment, index) if assessment else of_S}"
        caption(left[0], words if fit.S.ndim == 2 else words.replace(" if", "\nif"))  # a map is narrow
        if len(left) > 1:
            caption(left[1], "at least")
            caption(left[2], "at most")
        share = f" ({assessment.share[index]:.0%} of the signal)" if assessment else ""
        caption(right, f"its {of_A}{share}")
    if assessment:
        _add_legend(figure, assessment)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _panels(fit: Fit, maps: int) -> tuple[Figure, list[list[Axes]]]:
    groups = min(math.ceil(fit.rank / _MOST_ROWS), 4)
    count = math.ceil(fit.rank / groups)
    proportion = min(max(fit.S.shape[-2] / fit.S.shape[-1], 0.5), 1.6)
    side = 1.75 / max(proportion, 1) * (1 if proportion > 0.75 else 1.25)
    widths = [side] * maps + [4.6] if maps else [6, 4]
    height = side * proportion + 0.35 if maps else 1.5 if count <= 6 else 1.15
    figure = new_figure(groups * (sum(widths) + 0.9 * bool(maps)), count * height + 0.9)
    grid = figure.add_gridspec(count, groups * len(widths), width_ratios=widths * groups)
    names: list[str | None] = [None] * maps if maps else [sample_positions(fit, None).name]
    names.append(measurement_positions(fit).name)
    rows = []
    for index in range(fit.rank):
        group, row = divmod(index, count)
        is_lowest = row == count - 1 or index == fit.rank - 1
        rows.append([figure.add_subplot(grid[row, group * len(widths) + column]) for column in range(len(widths))])
        for panel, name in zip(rows[-1], names, strict=True):
            panel.tick_params(labelsize="small", labelbottom=is_lowest)
            if is_lowest and name:
                panel.set_xlabel(name, parse_math=False)
    return figure, rows


def _curve(
    panel: Axes,
    x: Positions,
    curves: list[np.ndarray],
    band: tuple[np.ndarray, np.ndarray] | None,
    inner: np.ndarray | None,
    colour: str,
) -> None:
    """The first of ``curves`` is the fit's, and the others are those of its alternatives."""
    values, *others = curves
    low, high = min(float(values.min()), 0), max(float(values.max()), 0)
    reach = (high - low or 1.0) * (1 / _LEAST_HEIGHT - 1)
    if band is not None:
        lower, upper = np.clip(band, low - 2 * reach, high + 2 * reach)
        panel.fill_between(x.values, lower, upper, color=colour, alpha=0.22 if inner is None else 0.11, lw=0)
        if inner is not None:
            panel.fill_between(x.values, *np.clip(inner, lower, upper), color=colour, alpha=0.27, lw=0)
        low, high = max(lower.min(), low - reach), min(upper.max(), high + reach)
    for other in others:
        panel.plot(x.values, other, color="0.35", lw=0.6, alpha=0.7)
    panel.plot(
        x.values,
        values,
        color=colour,
        lw=1.3 if len(values) < 600 else 0.9,
        marker="." * (len(values) <= _MOST_MARKERS),
        ms=4,
    )
    margin = 0.04 * (high - low or 1.0)
    panel.set_ylim(low - margin, high + margin)
    panel.spines[["top", "right"]].set_visible(False)
    panel.locator_params(axis="y", nbins=3)
    panel.margins(x=0.01)
    x.mark(panel)


def _maps(figure: Figure, panels: list[Axes], image: np.ndarray, band: tuple[np.ndarray, np.ndarray] | None) -> None:
    image, *bounds = map(as_image, [image, *(band or ())])
    low, high = min(float(image.min()), 0), float(image.max())
    high = high if high > low else low + 1
    for panel, shown in zip(panels, [image, *bounds], strict=True):
        drawn = panel.imshow(
            np.clip(shown, low, high), "viridis", vmin=low, vmax=high, aspect=image_aspect(image.shape)
        )
        panel.set(xticks=[], yticks=[])
    figure.colorbar(drawn, cax=panels[-1].inset_axes((1.04, 0, 0.05, 1))).ax.tick_params(labelsize="x-small")


def _add_legend(figure: Figure, assessment: Assessment) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    entries = {"the fit": Line2D([], [], color="0.1", lw=1.5), "the range that the data allow": Patch(color="0.87")}
    if assessment.inner_bands:
        entries["if the zeros are real"] = Patch(color="0.66")
    if assessment.alternatives:
        entries["other fits that are as good"] = Line2D([], [], color="0.35", lw=0.6)
    figure.legend(
        entries.values(), entries.keys(), loc="outside lower center", ncols=4, frameon=False, fontsize="small"
    )
