"""
A first separation
==================

From a file of mixed spectra to a picture of the pure ones. The model is :math:`Y = A S + Z`: each row of
:math:`Y` is a measurement, each row of :math:`S` a source, :math:`A` says how much of each source went into each
measurement, and :math:`Z` is noise. Only :math:`Y` is known, and that :math:`A` and :math:`S` are non-negative.
"""

# %%
# A file to work on
# -----------------
# Your instrument would write this file. Here we simulate 16 noisy NMR spectra, each a mixture of four compounds.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import ngmca_ops as ng

truth = ng.datasets.nmr_mixture(rank=4, measurements=16, snr_db=15, seed=1)
folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "mixtures.csv")
ng.io.write_csv(path, truth.Y, [f"tube {k + 1}" for k in range(16)], axis=truth.axis, axis_name="ppm")

# %%
# Read it
# -------
# :func:`~ngmca_ops.read` works out the delimiter, the axis, the labels and which way the spectra lie. Always check
# what it understood.
data = ng.read(path)
print(data.describe())

_, panel = plt.subplots(figsize=(8, 3), layout="constrained")
for k in range(3):
    panel.plot(data.axis, data.Y[k], linewidth=0.8, label=data.labels[k])
panel.set(xlabel=data.axis_name, title="Three of the mixtures")
panel.legend()

# %%
# Count the sources
# -----------------
# Four singular values of :math:`Y` stand above those that noise alone would give.
rank = ng.estimate_rank(data)
print(rank)

# %%
# Separate
# --------
# There is nothing to tune. The summary tells what was chosen from the data.
fit = ng.separate(data, rank)
print(fit)

# %%
# The order and the scale of the sources cannot be known, so the columns of ``fit.A`` have unit norm. With real data
# you would call ``fit.plot()``. Given the truth, it also pairs each source with its estimate and gives the
# source-to-distortion ratio (SDR): 20 dB is an error of 10%, and 30 dB one of 3%.
fit.plot(truth)

# %%
# Check the fit
# -------------
# Without the truth, look at what is left over. It should show no pattern, and be about as large as the noise.
ng.plot.residuals(fit, data)

# %%
# Keep it
# -------
# ``ngmca separate mixtures.csv --rank auto --out fit.npz --plot fit.png`` does the same from a shell.
fit.save(path.with_name("fit.npz"))
again = ng.load(path.with_name("fit.npz"))
print(again.A.shape, again.S.shape, again.axis_name)

folder.cleanup()
plt.show()
