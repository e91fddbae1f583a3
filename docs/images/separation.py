"""Draw the README's picture, separation.png, beside this file."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import ngmca_ops as ng

truth = ng.datasets.nmr_mixture(rank=4, measurements=16, snr_db=10, seed=1)
fit = ng.separate(truth.Y, 4)
sources = fit.S[ng.metrics.pair(fit.S, truth.S)]

figure, panels = plt.subplots(4, 2, figsize=(9, 3.6), sharex=True, layout="constrained")
for (left, right), mixture, source, true_source in zip(panels, truth.Y, sources, truth.S, strict=False):
    left.plot(truth.axis, mixture, color="0.3", linewidth=0.6)
    right.fill_between(truth.axis, true_source, color="#fdd0a2", label="truth")
    right.plot(truth.axis, source / np.linalg.norm(source), linewidth=0.9, label="estimate")
for panel in panels.flat:
    panel.set(yticks=[], xlim=(0, 10))
    panel.spines[["top", "right", "left"]].set_visible(False)
for panel in panels[-1]:
    panel.set_xlabel("ppm")
panels[0, 0].set_title("Four of 16 noisy mixtures", loc="left")
panels[0, 1].set_title("The sources found by ng.separate(Y, 4)", loc="left")
panels[1, 1].legend(frameon=False, loc="upper right")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
