r"""
Plain inverse problems
======================

:func:`~ngmca_ops.solve` recovers one signal or image :math:`x` from data :math:`b \approx K x`, with the same priors
and solvers as a separation:

.. math:: \min_x \; \tfrac12 \|K x - b\|^2 + g(x)
"""

# %%
# The lasso
# ---------
# Forty measurements are enough for a hundred unknowns if few of those differ from zero. The duality gap certifies that
# the cost is the least possible.
import matplotlib.pyplot as plt
import numpy as np

import ngmca_ops as ng

rng = np.random.default_rng(0)
M, sparse = rng.standard_normal((40, 100)), np.zeros(100)
sparse[[7, 30, 31, 82]] = 3, -2, 1.5, 2
lasso = ng.solve(M @ sparse + 0.1 * rng.standard_normal(40), M, ng.L1(2.0))
print(lasso)
print("found at", np.flatnonzero(abs(lasso.x) > 0.1))

# %%
# Denoising, deblurring and inpainting
# ------------------------------------
# With no operator, :math:`K` is the identity. A prior with no weight takes it from the noise, which is estimated from
# the data. Pixels that are missing are left out of the data term, and the prior fills them in.
rows, columns = np.mgrid[:64, :64]
image = 1.0 * (np.hypot(rows - 24, columns - 24) < 14) + 0.6 * ((abs(rows - 44) < 9) & (abs(columns - 40) < 16))
blur = ng.Convolution((64, 64), np.outer(*[ng.gaussian_kernel(4)] * 2) / ng.gaussian_kernel(4).sum() ** 2)

noisy = image + 0.2 * rng.standard_normal(image.shape)
blurred = blur.apply(image) + 0.02 * rng.standard_normal(image.shape)
holed = np.where(rng.random(image.shape) < 0.6, np.nan, image)
results = {
    "denoising": (noisy, ng.solve(noisy, prior=ng.TotalVariation(), sigmas=3, tol=1e-4)),
    "deblurring": (blurred, ng.solve(blurred, blur, ng.NonNegative() + ng.TotalVariation(0.002), tol=1e-4)),
    "inpainting": (holed, ng.solve(holed, prior=ng.TotalVariation(0.01), missing=True, tol=1e-4)),
}

_, panels = plt.subplots(2, 3, figsize=(8, 5.6), layout="constrained", subplot_kw={"xticks": [], "yticks": []})
for (top, bottom), (name, (data, solution)) in zip(panels.T, results.items(), strict=True):
    top.imshow(data, vmin=0, vmax=1.6)
    top.set_title(name)
    bottom.imshow(solution.x, vmin=0, vmax=1.6)
    bottom.set_title(f"error {np.linalg.norm(solution.x - image) / np.linalg.norm(image):.0%}")

# %%
# Other losses
# ------------
# Least squares follows every outlier. Huber's loss grows only linearly with a large residual, so an outlier pulls less.
# A loss of your own is a value and a gradient for each entry. This one is a smooth relative of Huber's.


class LogCosh(ng.Loss):
    lipschitz = 1.0

    def __init__(self, width):
        self.width = width

    def value(self, prediction, data):
        r = (prediction - data) / self.width
        return self.width**2 * (np.logaddexp(r, -r) - np.log(2))

    def gradient(self, prediction, data):
        return self.width * np.tanh((prediction - data) / self.width)


ng.testing.check_loss(LogCosh(0.2))

steps = np.repeat([1.0, 3, 2, 0.5, 2.5], 40)
spiked = steps + 0.1 * rng.standard_normal(200) + 6 * (rng.random(200) < 0.05)
_, panel = plt.subplots(figsize=(8, 4), layout="constrained")
panel.plot(spiked, ".", color="0.7", label="data")
for loss in (ng.SquaredError(), ng.Huber(), LogCosh(0.2)):
    solution = ng.solve(spiked, prior=ng.TotalVariation(0.5), loss=loss)
    panel.plot(solution.x, lw=1.2, label=solution.settings["loss"])
panel.legend(loc="upper right")

plt.show()
