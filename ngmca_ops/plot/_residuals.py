"""What a fit leaves unexplained."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..datasets import Mixture
from ..io import Measurements
from ..results.fit import Fit
from ..results.places import measurement_noun, sample_noun
from ._positions import Positions, measurement_positions, sample_positions
from .figure import as_image, caption, image_aspect, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..data.containers import DataLike


def residuals(fit: Fit, Y: DataLike, axis: ArrayLike | None = None) -> Figure:
    """Draw :math:`Y - A S`, and its size beside the noise level. A good fit leaves no pattern.

    Spectra give a map of every entry, with its root mean square by sample and by measurement. Images give the root mean
    square by pixel and by measurement.

    Parameters
    ----------
    fit
        What :func:`~ngmca_ops.separate` or :func:`~ngmca_ops.invert` returned. What it removed from Y, such as spikes
        or a baseline, is subtracted too.
    Y : (m, n) or (m, h, w) array
        The data that were fitted, or what :func:`~ngmca_ops.read` returned. NaN and masked entries are left out.
    axis : (n,) array, optional
        As in :func:`sources`.
    """
    Y = np.asanyarray(Y.Y if isinstance(Y, Measurements | Mixture) else Y)
    if Y.shape != (shape := (len(fit.A), *fit.S.shape[1:])):
        raise ValueError(f"Y has shape {Y.shape}, but the fit is to data of shape {shape}")
    fit = fit._loaded("a picture of the residual")
    x = sample_positions(fit, axis) if Y.ndim == 2 else None
    by_measurement, by_sample = _root_mean_squares(fit, Y)

    if x is None:
        figure = new_figure(10, 3.8)
        picture, levels = figure.subplots(1, 2)
        drawn = picture.imshow(as_image(by_sample), "magma", vmin=0, aspect=image_aspect(by_sample.shape[-2:]))
        figure.colorbar(drawn, cax=picture.inset_axes((1.03, 0, 0.04, 1)))
        picture.set(xticks=[], yticks=[])
        caption(picture, f"root mean square of Y − A S, by {sample_noun(fit)}")
    else:
        figure = new_figure(8, 7)
        picture, profile, levels = figure.subplots(3, 1, height_ratios=(2, 1, 1))
        profile.sharex(picture)
        _draw_entries(figure, picture, x, np.array(list(_rows(fit, Y))))
        noise = np.full(len(by_sample), np.sqrt(np.mean(fit.noise**2)))
        _draw_levels(profile, x, by_sample, noise, sample_noun(fit))
        profile.margins(x=0)
    _draw_levels(levels, measurement_positions(fit), by_measurement, fit.noise, measurement_noun(fit))
    levels.legend(frameon=False, ncols=2, loc="best", fontsize="small")
    return figure


def _rows(fit: Fit, Y: np.ndarray) -> Iterator[np.ndarray]:
    """One measurement at a time, since a cube may not fit in memory twice."""
    for index, weights in enumerate(fit.A):
        measured = np.ma.filled(Y[index : index + 1].astype(float), np.nan)
        if fit.spikes:
            measured = fit.spikes.in_rows(slice(index, index + 1)).removed_from(measured)
        yield measured[0] - np.tensordot(weights, fit.S, axes=1) - sum(part[index] for part in fit._removed_parts)


def _root_mean_squares(fit: Fit, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    by_measurement, squares, counts = [], np.zeros(Y.shape[1:]), np.zeros(Y.shape[1:])
    with np.errstate(invalid="ignore"):  # what is wholly missing gives NaN, which is drawn as a gap
        for row in _rows(fit, Y):
            present = np.isfinite(row)
            squared = np.where(present, row, 0) ** 2
            by_measurement.append(squared.sum() / present.sum())
            squares += squared
            counts += present
        return np.sqrt(by_measurement), np.sqrt(squares / counts)


def _draw_entries(figure: Figure, panel: Axes, x: Positions, residual: np.ndarray) -> None:
    sizes = np.abs(residual[np.isfinite(residual)])
    limit = np.quantile(sizes, 0.999) if sizes.any() else 0  # a few outliers must not bleach the rest
    order = np.argsort(x.values)
    rows = np.arange(1, len(residual) + 1)
    drawn = panel.pcolormesh(x.values[order], rows, residual[:, order], cmap="RdBu_r", rasterized=True)
    drawn.set_clim(-(limit or 1), limit or 1)
    figure.colorbar(drawn, cax=panel.inset_axes((1.015, 0, 0.02, 1)))
    panel.set(ylabel="measurement", ylim=(len(residual) + 0.5, 0.5), facecolor="0.6")
    panel.locator_params(axis="y", integer=True, min_n_ticks=1)
    caption(panel, "Y − A S")


def _draw_levels(panel: Axes, x: Positions, levels: np.ndarray, noise: np.ndarray, noun: str) -> None:
    panel.plot(x.values, levels, color="C0", lw=1, marker="." if len(levels) <= 48 else "", label="residual")
    if noise.any():
        panel.plot(x.values, noise, color="C1", ls="--", label="noise level")
    panel.margins(x=0.01)
    panel.set_ylim(0, 1.25 * np.nanmax([*levels, *noise]) or 1)
    panel.set_xlabel(x.name or "", parse_math=False)
    panel.spines[["top", "right"]].set_visible(False)
    caption(panel, f"root mean square, by {noun}")
    x.mark(panel)
