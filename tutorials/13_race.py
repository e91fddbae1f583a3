r"""
A race between splitting methods
================================

Three methods, in five settings, solve one deblurring problem, for a non-negative image under total variation:

.. math:: \min_{x \ge 0} \; \tfrac12 \|K x - b\|^2 + \lambda \|G x\|_{2,1}

They all reach the same minimum. They differ in how much of the problem each step solves exactly.
"""

# %%
# The problem
# -----------
# The blur mirrors the image at its edges, as the differences :math:`G` do. The cosine transform then diagonalises both
# :math:`K^T K` and :math:`G^T G`, which will decide the race.
import time

import matplotlib.pyplot as plt
import numpy as np

import ngmca_ops as ng

rows, columns = np.mgrid[:64, :64]
image = 0.2 + 1.0 * (np.hypot(rows - 24, columns - 24) < 14) + 0.6 * ((abs(rows - 44) < 9) & (abs(columns - 40) < 16))
line = ng.gaussian_kernel(5) / ng.gaussian_kernel(5).sum()
K = ng.Convolution(image.shape, np.outer(line, line), "symmetric")
b = K.apply(image) + 0.01 * np.random.default_rng(0).standard_normal(image.shape)

prior = ng.NonNegative() + ng.TotalVariation(0.001)
problem = ng.Problem(ng.data_term(None, K, b), prior)
best = ng.solve(b, K, prior, tol=1e-6)

# %%
# The runners
# -----------
# *Condat-Vu* asks the least of the data term: only its gradient. Left to itself it would notice that this one has a
# prox, so we give it the same term behind a dictionary that is the identity, which hides that.
#
# *Chambolle-Pock* takes the prox of the data term, :math:`(I + \tau K^T K)^{-1}`, which undoes the blur exactly. It
# still meets :math:`G` only through one product a step.
#
# *ADMM* solves :math:`(K^T K + \rho_1 I + \rho_2 G^T G) \, x = \dots`, so it undoes the blur and the differences
# together. We run it three ways: with a penalty that is far too large, with one that is far too small, and with none
# given. Like the first two solvers, it then adapts its steps as it goes.
hidden = ng.Synthesis(ng.Identity(image.shape), prior)
runners = {
    "Condat-Vu": (hidden, ng.CondatVu()),
    "Chambolle-Pock": (prior, ng.ChambollePock()),
    "ADMM, penalty too large": (prior, ng.ADMM(rho=1.0)),
    "ADMM, penalty too small": (prior, ng.ADMM(rho=1e-4)),
    "ADMM, as chosen": (prior, None),
}


def race(prior, solver, steps=400):
    """Return the seconds and the excess cost after each step. The clock stops while we work out the cost."""
    seconds, excess, since = [0.0], [], time.process_time()

    def record(x):
        nonlocal since
        seconds.append(seconds[-1] + time.process_time() - since)
        excess.append(problem.cost(np.maximum(x, 0)[None]) / best.cost - 1)
        since = time.process_time()
        return len(excess) == steps

    ng.solve(b, K, prior, solver=solver, tol=1e-9, callback=record)
    return np.array(seconds[1:]), np.array(excess)


_, (by_step, by_time) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained", sharey=True)
for name, runner in runners.items():
    seconds, excess = race(*runner)
    by_step.semilogy(excess, label=name)
    by_time.semilogy(seconds, excess)
    print(f"{name}: excess cost {excess[99]:.0e} after 100 steps, {excess[-1]:.0e} after {len(excess)}")
by_step.set(xlabel="step", ylabel="excess cost, relative", ylim=(1e-6, 10))
by_time.set(xlabel="seconds")
by_step.legend(loc="upper right")

# %%
# Why the winner wins
# -------------------
# A blur all but removes the high frequencies, and differences all but remove the low ones. A step that only multiplies
# by :math:`K` or :math:`G` must be short enough for the frequencies that pass best, so the others hardly move. ADMM
# divides each frequency by its own stiffness instead, and pays one cosine transform each way for it.
#
# That is worth nothing with a poor penalty. So a run compares how far the split variables and their multipliers have
# travelled, and moves each penalty to where they travel equally far. The automatic choice also over-relaxes its steps.
print(ng.explain(prior, image.shape, K=K))

# %%
# With a zero boundary no transform is exact, and a few conjugate gradients take the place of the division. The
# primal-dual methods need neither, which makes them the simplest to write for an operator of your own.
print(ng.explain(prior, image.shape, K=ng.Convolution(image.shape, np.outer(line, line))))

plt.show()
