"""The evidence for the number of sources."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..noise.rank import RankEstimate
from .figure import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BEYOND_THE_RANK = 12


def singular_values(estimate: RankEstimate, rank: int | None = None) -> Figure:
    """Draw the leading singular values against the largest that noise alone would give.

    Parameters
    ----------
    estimate
        What :func:`~ngmca_ops.estimate_rank` returned.
    rank
        How many to mark as sources. By default, as many as were counted.
    """
    rank = estimate.rank if rank is None else rank
    values = estimate.singular_values[: rank + _BEYOND_THE_RANK]
    values = values[values > 1e-9 * values[0]]
    numbers = np.arange(1, len(values) + 1)
    figure = new_figure(7, 2.8)
    panel = figure.subplots()
    panel.plot(numbers[:rank], values[:rank], "o", color="C0", label="taken as sources")
    if len(values) > rank:
        panel.plot(numbers[rank:], values[rank:], "o", color="0.45", fillstyle="none", label="left over")
    if estimate.noise_edge > 0:
        panel.axhline(estimate.noise_edge, color="C1", ls="--", lw=1, label="edge of the noise")
    panel.set(xlabel="component", ylabel="singular value", yscale="log" if len(values) else "linear")
    panel.locator_params(axis="x", integer=True, min_n_ticks=1)
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend(frameon=False, fontsize="small")
    return figure
