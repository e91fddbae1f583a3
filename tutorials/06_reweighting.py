r"""
Reweighting and the bias of l1
==============================

Soft thresholding removes noise, but it also takes the threshold off every coefficient that it keeps. In a
separation that does double harm: when the columns of :math:`A` are alike, what one source loses turns up in the
others. Reweighting lowers the threshold of the coefficients that clearly stand above the noise.
"""

# %%
# Three mixed photographs
# -----------------------
# We first take :math:`A` as known, so that the prior is the only thing that changes. Thresholds are twice the
# noise level. The coarse scale of a photograph is not sparse, hence ``coarse=False``.
import matplotlib.pyplot as plt
import numpy as np

import ngmca_ops as ng

truth = ng.datasets.image_mixture(measurements=8, size=128, snr_db=30)
W = ng.UndecimatedWavelet((128, 128), "db2", levels=3)
l1 = ng.L1(coarse=False)
priors = {
    "no sparsity": ng.NonNegative(),
    "l1": ng.NonNegative() + l1 @ W,
    "reweighted l1": ng.NonNegative() + ng.Reweighted(l1) @ W,
}
fits = {name: ng.invert(truth.Y, truth.A, prior, sigmas=2, tol=1e-4) for name, prior in priors.items()}

# %%
# The total error (SDR) splits into leaks from other sources (SIR), noise (SNR) and artifacts (SAR). Higher is better.
# Plain l1 removes noise but adds leaks and artifacts. Reweighting lets a little more noise through, and has far
# fewer leaks and artifacts.
print(f"{'':15}{'SDR':>6}{'SIR':>6}{'SNR':>6}{'SAR':>6}")
for name, fit in fits.items():
    scores = ng.metrics.evaluate(fit.S, truth.S, truth.noise)
    print(f"{name:15}" + "".join(f"{ratio.mean():6.1f}" for ratio in (scores.sdr, scores.sir, scores.snr, scores.sar)))

# %%
# The errors tell the same story: noise on the left, the edges of the photographs in the middle, and less of either
# on the right.
_, panels = plt.subplots(2, 3, figsize=(9, 6.3), layout="constrained", subplot_kw={"xticks": [], "yticks": []})
top = truth.S[0].max()
for (above, below), (name, fit) in zip(panels.T, fits.items(), strict=True):
    above.imshow(fit.S[0], cmap="gray", vmin=0, vmax=top)
    below.imshow(fit.S[0] - truth.S[0], cmap="RdBu", vmin=-top / 6, vmax=top / 6)
    above.set_title(name)
    below.set_title("its error")

# %%
# The bias itself
# ---------------
# With a pilot estimate :math:`\hat c` of a coefficient, and its noise level :math:`\Sigma`, the threshold becomes
# :math:`\lambda / (1 + (\hat c / k \Sigma)^2)`, with :math:`k = 3` by default. Under l1 the large details fall short
# of the truth, however large they are. With reweighting they come close to it.
true_details = W.apply(truth.S)[:, 1:].ravel()
edges = np.linspace(0, np.quantile(abs(true_details), 0.999), 16)
groups = [(low <= abs(true_details)) & (abs(true_details) < low + edges[1]) for low in edges[:-1]]

_, panel = plt.subplots(figsize=(6, 4), layout="constrained")
for name, fit in fits.items():
    bias = (W.apply(fit.S)[:, 1:].ravel() - true_details) * np.sign(true_details)
    panel.plot(edges[:-1] + edges[1] / 2, [bias[group].mean() for group in groups], "o-", label=name)
panel.set(xlabel="size of the true detail coefficient", ylabel="mean error in its size")
panel.ticklabel_format(scilimits=(0, 0))
panel.legend()

# %%
# Blind
# -----
# If :math:`A` is fitted to the shrunken sources, it bends to make up for them, and the error feeds on itself. A
# ``schedule`` asks for that plain alternation. Without one, :math:`A` is fitted to sources that are reweighted so
# strongly that nothing is shrunk, and the prior comes in only once :math:`A` is found. Here are both on NMR spectra.
spectra = ng.datasets.nmr_mixture(rank=4, measurements=12, samples=512, snr_db=30)
prior = ng.NonNegative() + ng.TotalVariation()
_, panel = plt.subplots(figsize=(6, 4), layout="constrained")
for name, schedule in {"plain alternation": ng.Phase(80, momentum=0.9), "without shrinkage": None}.items():
    path = []
    fit = ng.separate(spectra.Y, 4, prior, schedule=schedule, callback=lambda model, path=path: path.append(model.A))
    panel.plot([ng.metrics.sdr(A.T, spectra.A.T) for A in path], label=name)
    print(f"{name:19}A {ng.metrics.sdr(fit.A.T, spectra.A.T):4.1f} dB   S {ng.metrics.sdr(fit.S, spectra.S):4.1f} dB")
panel.set(xlabel="iteration", ylabel="SDR of A (dB)")
panel.legend()

plt.show()
