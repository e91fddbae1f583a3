r"""
Learning the line shape
=======================

The convolutive prior builds each source from a few spikes and one kernel, :math:`s = k * c`. It is the best of the
paper's priors when :math:`k` is the true shape of the peaks, and one of the worst when it is not. Here a block learns
:math:`k` from the data.
"""

# %%
# A wrong kernel is costly
# ------------------------
# The peaks are 6 samples wide at half height. A kernel that is too narrow needs several spikes for each peak, so it
# removes less noise. One that is too wide cannot build the peaks at all.
import matplotlib.pyplot as plt
import numpy as np

import ngmca_ops as ng

truth = ng.datasets.nmr_mixture(rank=4, measurements=16, width=6, seed=1)


def separate_with(kernel, blocks=()):
    prior = ng.Synthesis(ng.Convolution(1024, kernel), ng.NonNegative() + ng.L1())
    return ng.separate(truth.Y, 4, prior, blocks=blocks)


for width in (3, 6, 12):
    print(f"width {width:2}: {ng.metrics.sdr(separate_with(ng.laplacian_kernel(width)).S, truth.S):.1f} dB")

# %%
# Learn the width
# ---------------
# The misfit alone cannot choose a width, since a narrower kernel always fits at least as well.
# :class:`~ngmca_ops.LineShape` therefore looks for the kernel that needs the fewest spikes. Given a family of kernels,
# it searches for the width, and takes the prior's kernel as its first guess.
for width in (3, 12):
    fit = separate_with(ng.laplacian_kernel(width), [ng.LineShape(ng.laplacian_kernel)])
    print(f"from width {width:2} to {fit.extras['line_width']:.2f}: {ng.metrics.sdr(fit.S, truth.S):.1f} dB")

# %%
# Learn the whole kernel
# ----------------------
# Without a family, every entry of the kernel is free. Here the first guess has the wrong width and the wrong form.
# A free kernel takes up some noise and tends to merge close peaks, so give the family whenever you know it.
guess = ng.gaussian_kernel(12)
fit = separate_with(guess, [ng.LineShape()])
print(f"free kernel: {ng.metrics.sdr(fit.S, truth.S):.1f} dB")

_, panel = plt.subplots(layout="constrained")
kernels = {"first guess": guess, "true": ng.laplacian_kernel(6), "learnt": fit.extras["line_shape"]}
for (name, kernel), style in zip(kernels.items(), (":", "-", "."), strict=True):
    panel.plot(np.arange(len(kernel)) - np.argmax(kernel), kernel, style, label=name)
panel.set(xlim=(-25, 25), xlabel="samples from the peak")
panel.legend()

# %%
# The block needs no access that yours would not have: it reads ``model.prior("S")``, hands back a new one with
# ``model.set_prior``, and puts the kernel in the result with ``model.report``.
plt.show()
