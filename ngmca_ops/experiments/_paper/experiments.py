"""Each experiment: what it varies, and the table and the figure that it leaves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...datasets import image_mixture
from ...metrics import hoyer_sparseness
from ...operators import Convolution, OrthonormalWavelet, laplacian_kernel
from ...recipes.variants import VARIANTS
from .._plot import plot_study
from .._record import SCORES
from .._study import study
from . import methods
from .problems import Peaks, nmr_problem, spectra

_NMR_RUNS, _IMAGE_RUNS, _QUICK_RUNS = 36, 24, 2
_WIDTHS = (1, 2, 4, 6, 8)
_NOISE_LABEL, _WIDTH_LABEL = "SNR of the data (dB)", "width of the peaks at half height (samples)"

#: The paper's table on reweighting: SDR, SIR, SNR and SAR.
_PUBLISHED = {
    "no regularisation": (23.5, 64.9, 23.5, 51.1),
    "l1": (20.9, 25.7, 37.0, 22.9),
    "reweighted l1": (25.8, 35.4, 30.6, 28.5),
}


@dataclass(frozen=True)
class Setup:
    """What the command line asked for."""

    out: Path
    peaks: Peaks | None
    pictures: np.ndarray
    quick: bool
    exact: bool
    jobs: int | None
    runs: int | None

    @property
    def compounds(self) -> float:
        return np.inf if self.peaks is None else len(self.peaks)

    @property
    def rank(self) -> int:
        return int(min(12, self.compounds))

    def thinned(self, values: Sequence[float]) -> Sequence[float]:
        return values[::2] if self.quick else values

    def study(self, name: str, compared: dict[str, Any], problem: Any, settings: Any, runs: int) -> pd.DataFrame:
        seeds = self.runs or (_QUICK_RUNS if self.quick else runs)
        table = study(compared, problem, settings, seeds, store=self.out / f"{name}.jsonl", n_jobs=self.jobs)
        table.to_csv(self.out / f"{name}-runs.csv", index=False)
        if len(errors := table["error"].dropna()):
            print(f"{len(errors)} of {len(table)} runs failed, the first with {errors.iloc[0]}")
        return table


Outcome = tuple[pd.DataFrame, Figure]


def nmr_sweep(varied: str, values: Sequence[float], label: str, name: str, request: Setup) -> Outcome:
    """SDR against one setting, with the others at the paper's values."""
    compared = methods.variants(VARIANTS, request.exact) | {
        "sparse HALS": methods.hals_with_true_sparsity,
        "smooth NMF": methods.best_smooth_nmf,
        "default": None,
    }
    values = request.thinned(values)
    if varied == "rank":
        values = [rank for rank in values if rank <= request.compounds] or [request.rank]
    settings = {"rank": request.rank, "measurements": 32, "snr_db": 20, "width": 4, varied: values}
    table = request.study(name, compared, partial(nmr_problem, request.peaks), settings, _NMR_RUNS)
    return _curves(table, varied, label, "NMR spectra")


def images(name: str, request: Setup) -> Outcome:
    """SDR against noise, on 16 mixtures of the pictures."""
    names = ("direct", "synthesis", "analysis", "reweighted-synthesis", "reweighted-analysis")
    compared = methods.variants(names, request.exact) | {"HALS": methods.hals_with_true_sparsity, "default": None}
    settings = {"measurements": 16, "snr_db": request.thinned((10, 15, 20, 25, 30))}
    table = request.study(name, compared, partial(image_mixture, images=request.pictures), settings, _IMAGE_RUNS)
    return _curves(table, "snr_db", _NOISE_LABEL, "Pictures")


def reweighting(name: str, request: Setup) -> Outcome:
    """The four ratios with A known, on 32 mixtures of the pictures at 25 dB, beside the paper's."""
    compared, problem = methods.inversions(request.pictures.shape[1:]), partial(image_mixture, images=request.pictures)
    table = request.study(name, compared, problem, {"measurements": 32, "snr_db": 25}, _IMAGE_RUNS)
    here = table.groupby("method", sort=False)[list(SCORES)].mean().T.rename(index=str.upper)
    published = pd.DataFrame(_PUBLISHED, index=here.index)

    figure, axes = plt.subplots(1, len(SCORES), figsize=(11, 3.6), sharey=True, layout="constrained")
    for ax, ratio in zip(axes, here.index, strict=True):
        bars = pd.DataFrame({"here": here.loc[ratio], "paper": published.loc[ratio]})
        bars.index = bars.index.str.replace(" ", "\n")
        bars.plot.bar(ax=ax, title=ratio, ylabel="dB", xlabel="", rot=0, legend=ax is axes[0])
    figure.suptitle(f"Pictures with A known: mean of {table['seed'].nunique()} runs")
    return here.join(published.add_suffix(" (paper)")).rename_axis(index="ratio", columns=None), figure


def sparseness(name: str, request: Setup) -> Outcome:
    """Hoyer's sparseness of the spectra in three domains, against the width of their peaks."""
    widths, rank = np.arange(1, max(_WIDTHS) + 0.5, 0.5), len(request.peaks) if request.peaks else _NMR_RUNS
    sources = [spectra(request.peaks, rank, width, seed=0) for width in widths]
    samples = sources[0].shape[1]
    wavelets = OrthonormalWavelet(samples, "sym4", levels=3)
    unblur = np.linalg.inv(Convolution(samples, laplacian_kernel(4)).apply(np.eye(samples)))
    domains: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "direct": lambda S: S,
        "orthonormal wavelets": wavelets.apply,
        "width-4 kernel inverted": lambda S: S @ unblur,
    }
    means = {domain: [hoyer_sparseness(to(S)).mean() for S in sources] for domain, to in domains.items()}
    table = pd.DataFrame(means, index=pd.Index(widths, name="width"))
    figure, ax = plt.subplots(figsize=(6, 4.2), layout="constrained")
    table.plot(ax=ax, marker="o", xlabel=_WIDTH_LABEL, ylabel="Hoyer sparseness", title=f"Mean of {rank} NMR spectra")
    ax.grid(alpha=0.3)
    return table, figure


def _curves(table: pd.DataFrame, varied: str, label: str, subject: str) -> Outcome:
    figure = plot_study(table, varied)
    figure.axes[0].set(xlabel=label, title=f"{subject}: mean and deviation of {table['seed'].nunique()} runs")
    means = table.groupby(["method", varied], sort=False)["sdr"].mean().unstack(sort=False)
    return means.add_prefix(f"{varied}=").rename_axis(columns=None), figure


EXPERIMENTS: dict[str, Callable[[str, Setup], Outcome]] = {
    "noise": partial(nmr_sweep, "snr_db", (10, 15, 20, 25, 30), _NOISE_LABEL),
    "measurements": partial(nmr_sweep, "measurements", (16, 24, 32, 48, 64), "number of measurements"),
    "sources": partial(nmr_sweep, "rank", (4, 7, 10, 13, 16), "number of sources"),
    "width": partial(nmr_sweep, "width", _WIDTHS, _WIDTH_LABEL),
    "sparseness": sparseness,
    "reweighting": reweighting,
    "images": images,
}
