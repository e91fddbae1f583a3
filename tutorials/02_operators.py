"""
Operators, and your own dictionary
==================================

A solver needs three things from a linear operator :math:`W`: the product :math:`W x`, the adjoint :math:`W^T c`, and
a bound on :math:`\\|W\\|` to take its step from. This tutorial looks at all three, then plugs in a new dictionary.
"""

# %%
# Apply and adjoint
# -----------------
# An operator is built for one shape of signal, and applies to any batch of them. This one gives four bands.
import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter1d

import ngmca_ops as ng

n = 512
rng = np.random.default_rng(0)
W = ng.UndecimatedWavelet(n, "sym4", levels=3)
print(W.apply(np.ones((5, n))).shape, W.bands.names)
ng.plot.atoms(W)

# %%
# The adjoint is the operator for which :math:`\langle W x, c \rangle = \langle x, W^T c \rangle`.
x, c = rng.standard_normal(W.dims), rng.standard_normal(W.dimsd)
print(f"{np.vdot(W.apply(x), c):.10f}\n{np.vdot(x, W.apply_adjoint(c)):.10f}")

# %%
# Norms and frames
# ----------------
# An operator records whether :math:`W^T W = c I` (``gram_scale``) and whether :math:`W W^T = c I`
# (``cogram_scale``). These are two different facts: an orthonormal basis has both, and a redundant frame at most one.
# Products and multiples work out their own facts from those of their parts. Solvers use them to tell which proxes
# have a closed form.
R = ng.OrthonormalWavelet(n, "sym4", levels=3)
K = ng.Convolution(n, ng.laplacian_kernel(4))
print(f"{'':12}{'norm':>6}{'W^T W':>7}{'W W^T':>7}")
for name, operator in {"R": R, "W": W, "W.H": W.H, "2 * W @ R": 2 * W @ R, "K": K}.items():
    print(f"{name:12}{operator.norm():6.2f}{operator.gram_scale!s:>7}{operator.cogram_scale!s:>7}")

# %%
# A dictionary from two functions
# -------------------------------
# Suppose that our spectra are sums of Gaussian bands of three widths. The dictionary :math:`D` takes three rows of
# heights, blurs each to its width, and adds them up. A symmetric blur is its own adjoint, and the adjoint of a sum
# is a copy.
widths = [2, 5, 12]


def build(heights):
    return sum(gaussian_filter1d(row, width, mode="constant") for row, width in zip(heights, widths, strict=True))


def correlate(signal):
    return np.array([gaussian_filter1d(signal, width, mode="constant") for width in widths])


D = ng.FunctionOperator(build, correlate, (len(widths), n), name="D")
ng.testing.check_operator(D)
print(f"{D!r} has norm {D.norm():.2f}")

# %%
# The check is silent when all is well. A wrong adjoint is the usual mistake, and the message says so.
try:
    ng.testing.check_operator(ng.FunctionOperator(build, lambda s: correlate(np.roll(s, 1)), D.dims))
except AssertionError as error:
    print(error)

# %%
# Use it
# ------
# :class:`~ngmca_ops.Synthesis` says that each source is :math:`D c`, and puts a prior on :math:`c`. ``L1()`` has no
# weight, so the fit sets the threshold of each atom to its noise level. We ask for twice that.
heights = rng.random((3, *D.dims)) * (rng.random((3, *D.dims)) < 0.005) * np.array(widths)[:, None]
truth = ng.datasets.mix(D.apply(heights), measurements=12, snr_db=5)

prior = ng.Synthesis(D, ng.NonNegative() + 2 * ng.L1())
fit = ng.separate(truth.Y, 3, prior)
plain = ng.separate(truth.Y, 3, ng.NonNegative())
print(f"non-negativity alone: {ng.metrics.sdr(plain.S, truth.S):.1f} dB")
print(f"with the dictionary:  {ng.metrics.sdr(fit.S, truth.S):.1f} dB")
fit.plot(truth)

plt.show()
