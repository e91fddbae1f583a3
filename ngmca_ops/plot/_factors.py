"""The two factors of a fit, each component beside its truth."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..datasets import Mixture
from ..metrics import evaluate
from ..results.fit import Fit
from ._positions import Positions, measurement_positions, sample_positions
from .figure import as_image, caption, curve_panels, image_aspect, image_panels

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_MOST_MARKERS = 48


class _Component(NamedTuple):
    name: str
    estimate: np.ndarray | None
    truth: np.ndarray | None = None


def sources(
    fit: Fit,
    truth: ArrayLike | Mixture | None = None,
    axis: ArrayLike | None = None,
    *,
    title: str | None = None,
) -> Figure:
    """Draw each source in a panel of its own, as a spectrum or as an image. ``fit.plot()`` calls this.

    A volume is drawn, here and in the other pictures, by its largest value along all axes but the last two.

    Parameters
    ----------
    fit
        What :func:`~ngmca_ops.separate` or :func:`~ngmca_ops.invert` returned.
    truth : (k, n) or (k, h, w) array, or Mixture, optional
        The true sources. Each is paired with an estimate and scaled to its norm, then drawn behind it, or below it for
        images. The panels follow the order of the truth, and give the SDR.
    axis : (n,) array, optional
        The position of each sample of a spectrum, by default that of the fit or of the mixture. A descending axis is
        drawn descending.
    title
        A heading for the figure.
    """
    if isinstance(truth, Mixture):
        axis = truth.axis if axis is None and fit.axis is None else axis
        truth = truth.S
    fit = fit._to_draw() if truth is None and axis is None else fit._loaded("this picture")
    components = _paired(fit.S, truth)
    if fit.S.ndim == 2:
        return _titled(_curves(components, sample_positions(fit, axis)), title)
    if axis is not None:
        raise ValueError("axis is for spectra, and these sources are images")
    return _titled(_images(components, fit.S.shape[-2:]), title)


def mixing(fit: Fit, truth: ArrayLike | Mixture | None = None, *, title: str | None = None) -> Figure:
    """Draw each column of A: how much of one source each measurement holds.

    The measurements go by their labels, if the fit has any. For a hyperspectral cube, these curves are the spectra.

    Parameters
    ----------
    fit, title
        As in :func:`sources`.
    truth : (m, k) array or Mixture, optional
        The true mixing matrix, whose columns are paired and scaled like true sources.
    """
    if truth is not None:
        truth = np.asarray(truth.A if isinstance(truth, Mixture) else truth)
        if truth.ndim != 2 or len(truth) != len(fit.A):
            raise ValueError(f"truth must have shape ({len(fit.A)}, k), one column a source, not {truth.shape}")
        truth = truth.T
    return _titled(_curves(_paired(fit.A.T, truth), measurement_positions(fit)), title)


def _paired(estimates: np.ndarray, truth: ArrayLike | None) -> list[_Component]:
    """The true components in their order, each with its estimate, and then the spare estimates."""
    alone = {index: _Component(f"source {index + 1}", estimate) for index, estimate in enumerate(estimates)}
    if truth is None:
        return list(alone.values())
    scores = evaluate(estimates, truth)
    signals = np.asarray(truth, dtype=float).reshape(-1, *estimates.shape[1:])
    paired = []
    for signal, index, sdr in zip(signals, scores.order, scores.sdr, strict=True):
        if index not in alone:
            paired.append(_Component("not found", None, signal))
            continue
        if signal.any() and estimates[index].any():
            signal = signal * (np.linalg.norm(estimates[index]) / np.linalg.norm(signal))
        paired.append(_Component(f"{alone.pop(index).name}, SDR {sdr:.1f} dB", estimates[index], signal))
    return [*paired, *alone.values()]


def _curves(components: Sequence[_Component], x: Positions) -> Figure:
    figure, panels = curve_panels(len(components), x.name)
    marker = "." if len(x.values) <= _MOST_MARKERS else ""
    lines: dict[str, Artist] = {}
    for panel, (name, estimate, truth) in zip(panels, components, strict=True):
        if truth is not None:
            # Filled, so that it still shows where the estimate covers its outline.
            lines["truth"] = panel.fill_between(x.values, truth, color="C1", alpha=0.3, lw=0)
            panel.plot(x.values, truth, color="C1", lw=0.8, marker=marker)
        if estimate is not None:
            (lines["estimate"],) = panel.plot(x.values, estimate, color="C0", lw=1, marker=marker)
        panel.update_datalim([(x.values[0], 0)])  # a baseline should show as one
        caption(panel, name)
        x.mark(panel)
    if "truth" in lines:
        # Level with the first caption, where it hides no peak.
        corner = max(panels, key=lambda panel: (panel.get_position().y1, panel.get_position().x1))
        style = {"ncols": 2, "frameon": False, "borderpad": 0, "borderaxespad": 0.2, "fontsize": "small"}
        corner.legend(lines.values(), lines.keys(), loc="lower right", bbox_to_anchor=(1, 1), **style)
    return figure


def _images(components: Sequence[_Component], shape: tuple[int, ...]) -> Figure:
    has_truth = components[0].truth is not None
    figure, groups = image_panels(len(components), shape, copies=1 + has_truth)
    for panels, (name, *signals) in zip(groups, components, strict=True):
        estimate, truth = (None if signal is None else as_image(np.asarray(signal)) for signal in signals)
        present = [image for image in (estimate, truth) if image is not None]
        low, high = min(0, *(image.min() for image in present)), max(image.max() for image in present)
        for panel, text, image in zip(panels, (name, "truth"), (estimate, truth), strict=False):
            caption(panel, text if image is not None or text == name else "")
            if image is None:
                panel.set_axis_off()
                continue
            drawn = panel.imshow(image, "gray", vmin=low, vmax=high if high > low else low + 1)
            panel.set_aspect(image_aspect(shape))
            if not has_truth:
                figure.colorbar(drawn, cax=panel.inset_axes((1.03, 0, 0.04, 1))).ax.tick_params(labelsize="x-small")
    return figure


def _titled(figure: Figure, title: str | None) -> Figure:
    if title:
        figure.suptitle(title)
    return figure
