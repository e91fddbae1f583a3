r"""
A denoiser as a prior
=====================

A prox is a denoiser. If :math:`x` is a signal plus white noise of deviation :math:`\sigma`, the most probable signal
under the prior :math:`e^{-g}` is :math:`\operatorname{prox}_{\sigma^2 g}(x)`. "Plug-and-play" methods turn this
round: they put any good denoiser where the solver calls the prox, and never write :math:`g` down.
"""

# %%
# The denoiser
# ------------
# It takes one source and the deviation of the noise to remove. This one is Wiener's filter in a wavelet frame: it
# keeps a coefficient as far as the power around it exceeds that of the noise. A trained network, or a function from
# scikit-image, fits in the same place.
import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import uniform_filter1d

import ngmca_ops as ng

W = ng.UndecimatedWavelet(1024, "sym4", levels=4)
levels = []


def wiener(source, sigma):
    levels.append(sigma)
    coefficients = W.apply(source)
    power = uniform_filter1d(coefficients**2, 7)
    noise = 2 * (sigma * W.atom_norms()) ** 2
    return W.apply_adjoint(coefficients * (1 - noise / np.maximum(power, noise)))


# %%
# Separate with it
# ----------------
# :class:`~ngmca_ops.Denoiser` makes a prior of the function. It adds to other priors like any other.
truth = ng.datasets.nmr_mixture(rank=4, measurements=16, snr_db=10, seed=1)
for prior in (ng.NonNegative(), ng.NonNegative() + ng.L1() @ W, ng.NonNegative() + ng.Denoiser(wiener)):
    fit = ng.separate(truth.Y, 4, prior)
    print(f"{ng.metrics.sdr(fit.S, truth.S):5.1f} dB  {prior}")
fit.plot(truth)

# %%
# The level that it is told
# -------------------------
# We gave no noise level. The fit estimates the noise in Y, and works out how much of it reaches each source at each
# step of the solver. Like a threshold, the level follows the schedule. This one starts high, so that the strongest
# features settle first, and falls to the noise. ``4 * ng.Denoiser(wiener)`` would double the level throughout.
levels.clear()
ng.separate(truth.Y, 4, ng.NonNegative() + ng.Denoiser(wiener), schedule=ng.linear_schedule(40))

_, panel = plt.subplots(figsize=(6, 3.5), layout="constrained")
panel.semilogy(levels, ".", markersize=3)
panel.set(xlabel="call of the denoiser", ylabel="sigma")

# %%
# Most denoisers are the prox of no function. The fit then minimises nothing, and has no guarantee of convergence.
# Judge it by its results over many seeds, with :func:`~ngmca_ops.experiments.study`.
plt.show()
