"""The picture of a study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ._record import FIELDS, SCORES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "os^vDPX<>*h"
_PANELS_A_ROW = 3


def plot_study(table: pd.DataFrame, x: str | None = None, score: str = "sdr") -> Figure:
    """Draw each method's mean score over the seeds, and one standard deviation to either side of it.

    Each combination of the other settings gets a panel. Failed runs are left out, and counted in the legend.

    Parameters
    ----------
    table
        What :func:`study` returned, or some of its rows.
    x
        The setting on the horizontal axis. By default the first that varies, or the methods if none does.
    score
        The column to draw: ``"sdr"``, ``"sir"``, ``"snr"``, ``"sar"`` or ``"seconds"``.
    """
    import matplotlib.pyplot as plt  # slow to import, and the workers never draw

    if table.empty:
        raise ValueError("the table has no runs")
    for column in (x or "method", score):
        if column not in table:
            raise ValueError(f"the table has no column {column!r}; it has {', '.join(table.columns)}")
    settings = [name for name in table.columns[: table.columns.get_loc("seed")] if name not in FIELDS]
    varying = [name for name in settings if table[name].nunique(dropna=False) > 1]
    x = x or (varying[0] if varying else "method")
    others = [name for name in varying if name != x]
    panels = list(table.groupby(others, sort=False, dropna=False)) if others else [((), table)]

    columns = min(len(panels), _PANELS_A_ROW)
    rows = -(-len(panels) // columns)
    figure = plt.figure(figsize=(2.5 + 5 * columns, 4.2 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for ax, (values, runs) in zip(axes, panels, strict=False):
        _draw(ax, runs, x, score, table)
        ax.set_title(", ".join(f"{name} = {value}" for name, value in zip(others, values, strict=True)))
    for ax in axes[len(panels) :]:
        ax.remove()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def _draw(ax: Any, runs: pd.DataFrame, x: str, score: str, table: pd.DataFrame) -> None:
    numeric = table[x].dtype.kind in "iuf" and np.isfinite(table[x]).all()
    names = list(dict.fromkeys(map(str, table[x])))
    positions = runs[x] if numeric else runs[x].map(lambda value: names.index(str(value)))
    for index, method in enumerate(table["method"].unique()):
        own = runs["method"] == method
        by_position = runs.loc[own, score].where(runs["error"].isna()).groupby(positions[own])
        mean, spread = by_position.mean(), by_position.std().fillna(0)
        failed = table.loc[table["method"] == method, "error"].count()
        label = f"{method} ({failed} failed)" if failed else method
        style = {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "markersize": 5, "label": label}
        if numeric and len(names) > 1:
            ax.plot(mean.index, mean, **style)
            ax.fill_between(mean.index, mean - spread, mean + spread, color=style["color"], alpha=0.12, linewidth=0)
        else:
            ax.errorbar(mean.index, mean, spread, linestyle="none", capsize=3, **style)
    if not numeric:
        ax.set_xticks(range(len(names)), names, rotation=30, ha="right")
    ax.set(xlabel=x, ylabel=f"{score.upper()} (dB)" if score in SCORES else score)
    ax.grid(alpha=0.3)
