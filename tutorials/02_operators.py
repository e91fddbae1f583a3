"""
Operators, and your own dictionary
==================================

A solver needs three things from a linear operator :math:`W`: the product :math:`W x`, the adjoint :math:`W^T c`, and
a bound on :math:`\\|W\\|` to take its step from. This tutorial looks at all three, plugs in a new dictionary, and
joins operators in blocks.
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

# %%
# Operators in blocks
# -------------------
# Total variation turns a slope into a staircase. Total generalised variation (Bredies, Kunisch and Pock, 2010) does
# not, because it gives the image :math:`x` a field of slopes :math:`v`, and charges only for what departs from it:
#
# .. math:: \min_{x, v} \tfrac12 \|x - b\|^2 + \alpha \|G x - v\|_{2,1} + \beta \|E v\|_{2,1}
#
# :math:`E v` holds the symmetrised differences of :math:`v`. The unknown is :math:`(x, v_1, v_2)`, of shape
# ``(3, h, w)``, and each of the three terms sees it through a matrix of operators. ``Stack.of_blocks`` works out the
# adjoint, the norm and the shapes. None stands for a block of zeros.
rows, columns = np.indices((48, 48)) / 48
scene = np.where(np.hypot(rows - 0.5, columns - 0.5) < 0.3, 1.5 - rows, columns / 2)
b = scene + 0.05 * rng.standard_normal(scene.shape)

one, down, across = ng.Identity(b.shape), ng.FiniteDifference(b.shape, axes=0), ng.FiniteDifference(b.shape, axes=1)
image = ng.Stack.of_blocks([[one, None, None]])
departure = ng.Stack.of_blocks([[down, -one, None], [across, None, -one]])
bending = ng.Stack.of_blocks([[None, down, None], [None, None, across], [None, 0.5**0.5 * across, 0.5**0.5 * down]])
tgv = ng.GroupL1(0.05, "bands") @ departure + ng.GroupL1(0.1, "bands") @ bending

results = {
    "data": b,
    "total variation": ng.solve(b, prior=ng.TotalVariation(0.05), tol=1e-3).x,
    "generalised": ng.solve(b, image, tgv, tol=1e-3).x[0],
}
_, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained", subplot_kw={"xticks": [], "yticks": []})
for panel, (name, x) in zip(panels, results.items(), strict=True):
    panel.imshow(x, cmap="gray", vmin=0, vmax=1.3)
    panel.set_title(f"{name}: error {np.std(x - scene):.3f}")
    print(panel.get_title())

plt.show()
