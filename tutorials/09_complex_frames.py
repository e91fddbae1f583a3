r"""
Complex frames
==============

The Fourier transform and curvelets give complex coefficients for a real signal. The phase of a coefficient tells
where a feature lies, and its modulus tells how strong the feature is. Sparsity is a matter of strength, so the l1 norm
is taken on the moduli, and its prox shortens each coefficient without turning it:

.. math:: \operatorname{prox}_{\lambda \|\cdot\|_1}(c)_k = c_k \, [\,1 - \lambda / |c_k|\,]_+
"""

# %%
# Pairs of real numbers
# ---------------------
# Operators and solvers work on real arrays, so a complex coefficient is stored as its two parts, along a last axis.
# A prior behind such an operator is applied to the moduli. Its value is then the same wherever the signal is shifted.
import matplotlib.pyplot as plt
import numpy as np

import ngmca_ops as ng

n = 512
t = np.arange(n) / n
F = ng.Fourier(n)
wave = np.cos(2 * np.pi * 5 * t)
print(F.dimsd, np.allclose(F.apply(wave) @ [1, 1j], np.fft.fft(wave, norm="ortho")))
print([round((ng.L1(1) @ F)(np.roll(wave, shift)), 6) for shift in (0, 7, 20)])

# %%
# Oscillating sources
# -------------------
# Each source is a few tones. ``L1()`` sets its threshold to the noise in a complex coefficient, which is the root of
# the power of both parts together. A complex matrix or pylops operator, such as ``pylops.signalprocessing.FFT(n)``,
# could stand in the place of ``F``.
rng = np.random.default_rng(0)
tones = np.cos(2 * np.pi * (rng.integers(3, 40, (3, 3, 1)) * t + rng.random((3, 3, 1)))).sum(axis=1)
truth = ng.datasets.mix(tones - tones.min(axis=1, keepdims=True), measurements=12, snr_db=15)
for prior in (ng.NonNegative(), ng.NonNegative() + ng.L1() @ F, ng.NonNegative() + ng.Reweighted(ng.L1()) @ F):
    fit = ng.invert(truth.Y, truth.A, prior, sigmas=2)
    print(f"{ng.metrics.sdr(fit.S, truth.S):5.1f} dB  {prior}")

# %%
# Curvelets
# ---------
# :class:`~ngmca_ops.Curvelet` needs the ``curvelets`` package. Its atoms are long and thin, which suits these two
# images of curved ridges. Here :math:`A` is estimated too.
rows, columns = np.indices((64, 64))
ridges = np.array([np.cos(np.hypot(rows - r, columns - c) / 3) ** 8 for r, c in [(-10, 10), (50, 80)]])
truth = ng.datasets.mix(ridges, measurements=8, snr_db=10)
priors = {
    "non-negativity alone": ng.NonNegative(),
    "wavelets": ng.NonNegative() + ng.Reweighted(ng.L1()) @ ng.UndecimatedWavelet((64, 64), "db2", levels=3),
    "curvelets": ng.NonNegative() + ng.Reweighted(ng.L1()) @ ng.Curvelet((64, 64), levels=3),
}

_, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained", subplot_kw={"xticks": [], "yticks": []})
for panel, (name, prior) in zip(panels, priors.items(), strict=True):
    fit = ng.separate(truth.Y, 2, prior)
    panel.imshow(fit.S[ng.metrics.pair(fit.S, truth.S)[0]], cmap="gray")
    panel.set_title(f"{name}: {ng.metrics.sdr(fit.S, truth.S):.1f} dB")
    print(panel.get_title())

# %%
# For a complex transform of your own, give :class:`~ngmca_ops.FunctionOperator` a forward function that returns
# complex numbers, and its conjugate transpose.
#
# Complex data and complex unknowns
# ---------------------------------
# :func:`~ngmca_ops.solve` takes complex data as they are. The unknown stays real unless ``dtype=complex`` is given, and
# the prior then acts on moduli. As in magnetic resonance imaging, we measure a third of the frequencies of an image
# that has a phase.
image = (np.hypot(rows - 32, columns - 28) < 18) * (1 + (rows > 36)) * np.exp(1j * columns / 40)
frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(64), np.fft.fftfreq(64)))
rng = np.random.default_rng(0)
seen = rng.random((64, 64)) < 1 / (1 + (frequency / 0.25) ** 3)
b = np.fft.fft2(image, norm="ortho") + 0.02 * rng.standard_normal((64, 64, 2)) @ [1, 1j]

found = ng.solve(b, ng.Fourier((64, 64)), ng.TotalVariation(0.01), missing=~seen, dtype=complex, tol=1e-3).x
for name, x in {"zeros for what is missing": np.fft.ifft2(b * seen, norm="ortho"), "total variation": found}.items():
    print(f"{name}: error {np.linalg.norm(x - image) / np.linalg.norm(image):.1%}")

plt.show()
