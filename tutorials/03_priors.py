r"""
Proximal operators, and your own prior
======================================

A prior is a function :math:`g` that is small on plausible sources. Solvers use it through its proximal operator,
which moves a point towards lower :math:`g` without going far:

.. math:: \operatorname{prox}_{\tau g}(x) = \arg\min_y \tfrac12 \|y - x\|^2 + \tau g(y)
"""

# %%
# Some proxes
# -----------
# The prox of a constraint is a projection, and that of the l1 norm is soft thresholding.
import matplotlib.pyplot as plt
import numpy as np

import ngmca_ops as ng

x = np.array([[-3.0, -0.5, 0.5, 3.0]])
for g in (ng.NonNegative(), ng.L1(1), ng.NonNegative() + ng.L1(1)):
    print(f"{g!s:26}{g.prox(x, 1.0) + 0}")

# %%
# All three penalties below set small entries to zero. Only l1 is convex, and it pays for that by shrinking the large
# entries too.
ng.plot.prox_curve(ng.L1(1), ng.Firm(1, ratio=2), ng.L0(0.5))

# %%
# Write one
# ---------
# The garrote sets entries below the threshold :math:`t` to zero, and takes :math:`t^2 / x` from the others, so that
# large entries lose little. :class:`~ngmca_ops.Shrinkage` makes a prior of such a rule.


def garrote(x, threshold):
    return np.where(abs(x) > threshold, x - threshold**2 / np.where(x == 0, 1, x), 0)


_, panel = plt.subplots(figsize=(5, 3.5), layout="constrained")
line = np.linspace(-4, 4, 401)
panel.plot(line, line, ":", color="grey")
panel.plot(line, ng.L1(1).prox(line, 1.0), label="soft")
panel.plot(line, ng.Shrinkage(garrote, weight=1, convex=False).prox(line, 1.0), label="garrote")
panel.set(xlabel="x", ylabel="prox(x)")
panel.legend()

# %%
# With a value as well as a prox, the checker can hold the two against a numerical minimiser. Here is the elastic
# net, :math:`\lambda (|x| + x^2 / 2)`, first with a prox that forgets the square, then with the right one.


def soft(x, threshold):
    return np.sign(x) * np.maximum(abs(x) - threshold, 0)


def elastic(x, threshold):
    return soft(x, threshold) / (1 + threshold)


def elastic_value(x, weight):
    return weight * (abs(x) + x**2 / 2)


for rule in (soft, elastic):
    try:
        ng.testing.check_prior(ng.Shrinkage(rule, elastic_value), (3, 16))
        print(f"{rule.__name__}: passed")
    except AssertionError as error:
        print(f"{rule.__name__}: {error}")

# %%
# Compose
# -------
# ``g + h`` adds priors, ``2 * g`` scales one, and ``g @ W`` applies it to the transform of the signal. The result
# prints as its formula, and :func:`~ngmca_ops.explain` tells which solver it gets.
W = ng.UndecimatedWavelet(1024, "sym4", levels=3)
mine = ng.NonNegative() + ng.Shrinkage(garrote, convex=False) @ W
print(mine)
print(ng.explain(mine, 1024))

# %%
# Separate with it
# ----------------
# We gave no weight, so the fit takes thresholds from the noise, for each source and band, as it does for ``L1()``.
truth = ng.datasets.nmr_mixture(rank=4, measurements=16, snr_db=10, seed=1)
for prior in (ng.NonNegative(), ng.NonNegative() + ng.L1() @ W, mine):
    fit = ng.separate(truth.Y, 4, prior)
    print(f"{ng.metrics.sdr(fit.S, truth.S):5.1f} dB  {prior}")
fit.plot(truth)

plt.show()
