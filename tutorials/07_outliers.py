r"""
A third block: sparse outliers
==============================

Cosmic rays and detector glitches add spikes to single measurements, which no product :math:`A S` should follow.
We give them a term of their own, with no edit to the library:

.. math:: \min_{A, S, O} \tfrac12 \|Y - A S - O\|^2 + g(S) + h(A^T) + \lambda \|O\|_1

The driver only cycles over blocks, and asks each to update itself. :math:`S` and :math:`A` are two of them.
"""

# %%
# Spikes spoil a fit
# ------------------
# One entry in two hundred gets a spike, as high as the peaks or higher. Left to itself, ``separate`` looks for
# isolated spikes and repairs them. Asking for plain least squares turns that off, and shows the damage.
import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import median_filter

import ngmca_ops as ng

truth = ng.datasets.nmr_mixture(rank=4, measurements=24, snr_db=20, seed=1)
rng = np.random.default_rng(0)
spikes = (rng.random(truth.Y.shape) < 0.005) * rng.uniform(3, 10, truth.Y.shape)
Y = truth.Y + spikes

fits = {
    "no spikes in the data": ng.separate(truth.Y, 4),
    "spikes ignored": ng.separate(Y, 4, loss=ng.SquaredError()),
}

# %%
# Write the block
# ---------------
# With :math:`A` and :math:`S` held, the best :math:`O` is the residual, soft-thresholded. ``set_extra`` tells the
# model that :math:`O` is part of :math:`Y`, so the factors are fitted to what remains. ``penalty`` is optional, and
# only enters the recorded cost.


class Spikes(ng.Block):
    name = "spikes"

    def __init__(self, threshold):
        self.prior = ng.L1(threshold)

    def update(self, model):
        model.set_extra(self.name, self.prior.prox(model.residual(without=self.name), 1.0))

    def penalty(self, model):
        return self.prior(model.extras[self.name])


# %%
# On its own this hardly helps. The start looks at the data before any such block has run and is misled by the spikes,
# and the iterations only refine it. So we take a start from a median-filtered copy, which has lost its spikes.
block = Spikes(3 * fits["spikes ignored"].noise.mean())
fits["our block"] = ng.separate(Y, 4, blocks=[block])
rough = ng.separate(median_filter(Y, size=(1, 3)), 4)
fits["our block, clean start"] = ng.separate(Y, 4, blocks=[block], start=rough)

# %%
# Or use the ready-made one
# -------------------------
# :class:`~ngmca_ops.AdditiveBlock` is this block for any prior; here, one that knows spikes to be positive. It takes
# its thresholds from the noise. It also runs before the start, which therefore needs no help.
block = ng.AdditiveBlock("spikes", ng.NonNegative() + 2 * ng.L1())
fits["AdditiveBlock"] = fit = ng.separate(Y, 4, blocks=[block])

# %%
# Or change the loss
# ------------------
# Minimising over :math:`O` by hand leaves a cost in :math:`A S` alone, which is quadratic for small residuals and
# linear for those beyond :math:`\lambda`. That is the loss of :class:`~ngmca_ops.Huber`. It resists the spikes as well,
# but does not return them.
fits["Huber loss"] = ng.separate(Y, 4, loss=ng.Huber())

for name, result in fits.items():
    print(f"{name:24}{ng.metrics.sdr(result.S, truth.S):5.1f} dB")

# %%
# The value of ``AdditiveBlock`` comes back in ``fit.extras``.
_, panels = plt.subplots(4, figsize=(8, 7), sharex=True, layout="constrained")
panels[0].plot(truth.axis, Y[0], linewidth=0.8)
panels[0].set_title("the first measurement", loc="left")
panels[1].plot(truth.axis, fit.extras["spikes"][0], linewidth=0.8, label="found")
panels[1].plot(truth.axis[spikes[0] > 0], spikes[0][spikes[0] > 0], "x", label="true")
panels[1].set_title("its spikes", loc="left")
panels[1].legend()
for panel, name in zip(panels[2:], ["spikes ignored", "AdditiveBlock"], strict=True):
    source = fits[name].S[ng.metrics.pair(fits[name].S, truth.S)[0]]
    panel.fill_between(truth.axis, truth.S[0], color="0.85")
    panel.plot(truth.axis, source / np.linalg.norm(source), linewidth=0.8)
    panel.set_title(f"a source, over the truth in grey: {name}", loc="left")
panels[-1].set_xlabel("ppm")

plt.show()
