r"""
Synthesis, analysis and convolutive
===================================

There are three ways to say that a non-negative source :math:`s` is simple:

* **synthesis**: it is built from few atoms, :math:`s = W^T c` with :math:`c` sparse;
* **analysis**: it correlates with few atoms, :math:`W s` is sparse;
* **convolutive**: it is a few peaks of a known shape, :math:`s = K c` with :math:`c` sparse and non-negative.
"""

# %%
# One line each
# -------------
import matplotlib.pyplot as plt
import numpy as np

import ngmca_ops as ng

n = 1024
W = ng.UndecimatedWavelet(n, "sym4", levels=3)
K = ng.Convolution(n, ng.laplacian_kernel(4))
priors = {
    "synthesis": ng.NonNegative() + ng.Synthesis(W.H, ng.L1()),
    "analysis": ng.NonNegative() + ng.L1() @ W,
    "convolutive": ng.Synthesis(K, ng.NonNegative() + ng.L1()),
}
for name, prior in priors.items():
    print(f"{name:13}{prior}")

# %%
# In a basis, the first two are the same
# --------------------------------------
# An orthonormal transform pairs each signal with one set of coefficients. A redundant frame builds the same signal
# in many ways: synthesis picks the cheapest, while analysis is bound to :math:`W s`.
truth = ng.datasets.nmr_mixture(rank=4, measurements=16, snr_db=10, seed=1)
for name, T in {"basis": ng.OrthonormalWavelet(n, "sym4", levels=3), "frame": W}.items():
    built = ng.invert(truth.Y, truth.A, ng.NonNegative() + ng.Synthesis(T.H, ng.L1())).S
    analysed = ng.invert(truth.Y, truth.A, ng.NonNegative() + ng.L1() @ T).S
    print(f"in a {name}, they differ by {np.linalg.norm(built - analysed) / np.linalg.norm(built):.1%}")

# %%
# Blind separation
# ----------------
# The peaks of these spectra have exactly the shape of the kernel, so the convolutive estimate is the smoothest. The
# small bumps beside the peak are noise, and leaks from the other sources.
fits = {name: ng.separate(truth.Y, 4, prior) for name, prior in priors.items()}

window = slice(max(truth.S[0].argmax() - 80, 0), truth.S[0].argmax() + 80)
_, panels = plt.subplots(3, figsize=(8, 6), sharex=True, sharey=True, layout="constrained")
for panel, (name, fit) in zip(panels, fits.items(), strict=True):
    source = fit.S[ng.metrics.pair(fit.S, truth.S)[0]]
    panel.fill_between(truth.axis[window], truth.S[0, window], color="0.85", label="truth")
    panel.plot(truth.axis[window], source[window] / np.linalg.norm(source), linewidth=1, label="estimate")
    panel.set_title(f"{name}: mean SDR {ng.metrics.sdr(fit.S, truth.S):.1f} dB", loc="left")
panels[0].legend()
panels[-1].set_xlabel("ppm")

# %%
# The two priors that build the source also return its coefficients. For the convolutive one, they are a peak list.
for name in ("synthesis", "convolutive"):
    c = fits[name].coefficients
    print(f"{name}: shape {c.shape}, {np.mean(abs(c) > 0.01 * c.max()):.1%} above a hundredth of the largest")

# %%
# When the shape is wrong
# -----------------------
# The more a prior assumes, the more it can lose. Non-negative sums of the kernel cannot make a peak narrower than
# the kernel, whereas wavelets assume no width. Analysis does well at every width here.
widths = [1, 2, 4, 8, 16]
mixtures = [ng.datasets.nmr_mixture(rank=4, measurements=16, snr_db=10, width=width, seed=1) for width in widths]
_, panel = plt.subplots(figsize=(6, 4), layout="constrained")
for name, prior in priors.items():
    panel.plot(widths, [ng.metrics.sdr(ng.separate(m.Y, 4, prior).S, m.S) for m in mixtures], "o-", label=name)
panel.axvline(4, color="grey", linestyle=":", label="width of the kernel")
panel.set_xscale("log", base=2)
panel.set_xticks(widths, widths)
panel.set(xlabel="true width of the peaks, in samples", ylabel="SDR (dB)")
panel.legend()

plt.show()
