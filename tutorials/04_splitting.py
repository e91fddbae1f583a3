r"""
Why splitting
=============

With :math:`A` known, the update of the sources is a convex problem in three parts:

.. math:: \min_S \; \underbrace{\tfrac12 \|Y - A S\|^2}_{f} + \underbrace{\lambda \|R S\|_1}_{g}
          + \underbrace{i_{S \ge 0}}_{h}

:math:`R` is an orthonormal wavelet transform of each row. :math:`f` has a gradient, and :math:`g` and :math:`h` each
have a simple prox, but :math:`g + h` has none. A splitting algorithm reaches the minimum from the parts alone.
"""

# %%
# The problem
# -----------
import matplotlib.pyplot as plt
import numpy as np

import ngmca_ops as ng

truth = ng.datasets.nmr_mixture(rank=3, measurements=6, samples=128, snr_db=10, seed=1)
A = truth.A / np.linalg.norm(truth.A, axis=0)
R = ng.OrthonormalWavelet(128, "haar", levels=3)

f, g, h = ng.LeastSquares.of(truth.Y, A), ng.L1(0.3) @ R, ng.NonNegative()
problem = ng.Problem(f, g + h)
best = ng.invert(truth.Y, A, g + h, tol=1e-14).S
STEPS = 200


def error(S):
    return np.linalg.norm(S - best) / np.linalg.norm(best)


# %%
# Forward-backward
# ----------------
# A gradient step on :math:`f`, then a prox. With one non-smooth term, that is all it takes. A solver holds only
# settings: ``start`` makes a state, and ``step`` makes the next one. It does just what we do by hand.
gamma = 1 / f.lipschitz
solver, easy = ng.ForwardBackward(accelerate=False), ng.Problem(f, g)
state = solver.start(easy)
S = np.zeros_like(best)
for _ in range(10):
    S = g.prox(S - gamma * f.gradient(S), gamma)
    state = solver.step(easy, state)
print("the same:", np.allclose(S, state.x))

# %%
# With two such terms it declines.
print(solver.objection(problem))

# %%
# Chaining two proxes is wrong
# ----------------------------
# It is tempting to threshold and then clip. But :math:`\operatorname{prox}_h \circ \operatorname{prox}_g` is not
# :math:`\operatorname{prox}_{g + h}`, apart from special pairs such as l1 and non-negativity in the same domain. The
# loop settles, and its result is non-negative, so nothing warns that it is not the minimum. The true prox of the sum
# does get there, at the price of an inner loop in every step.
errors = {}


def forward_backward(name, prox):
    S, errors[name] = np.zeros_like(best), []
    for _ in range(STEPS):
        S = prox(S - gamma * f.gradient(S), gamma)
        errors[name].append(error(S))
    print(f"{name}: cost {problem.cost(S):.4f}, error {error(S):.1e}")


forward_backward("forward-backward, chained proxes", lambda x, t: h.prox(g.prox(x, t), t))
forward_backward("forward-backward, prox of the sum", (g + h).prox)
print(f"the minimum: cost {problem.cost(best):.4f}")

# %%
# Three ways to split
# -------------------
# Each of these keeps one more variable for each term, which remembers what that term wants, and calls each prox once
# a step.
#
# * **Generalized forward-backward** takes a gradient step, applies each prox to a copy ``z`` of the iterate, and
#   averages the copies.
# * **Chambolle-Pock** raises the ``duals`` and lowers the iterate in turn. It needs only the prox of l1 and products
#   with :math:`R`, so any transform will do.
# * **ADMM** also has ``duals``, and solves for :math:`f` and all the couplings exactly. That is cheap when the
#   transform is a tight frame.
for solver in (ng.GeneralizedForwardBackward(), ng.ChambollePock(), ng.ADMM()):
    name = type(solver).__name__
    state, errors[name] = solver.start(problem), []
    for _ in range(STEPS):
        state = solver.step(problem, state)
        errors[name].append(error(state.x))
    steps = ", ".join(f"{symbol} = {size:.2f}" for symbol, size in solver.step_sizes(problem).items())
    print(f"{name} ({steps}): error {error(state.x):.1e}")

# %%
# The chained proxes stall about 2% from the minimum. The prox of the sum takes the fewest steps, down to the tolerance
# of its inner loop, but each of them costs many proxes. Chambolle-Pock and ADMM all but coincide: with tight frames
# and these steps, they are nearly the same iteration.
_, panel = plt.subplots(figsize=(8, 5), layout="constrained")
for name, values in errors.items():
    panel.semilogy(values, "k:" if name == "ADMM" else "-", label=name)
panel.set(xlabel="step", ylabel="relative distance to the minimum", ylim=(1e-11, 1e3))
panel.legend(loc="upper right")

# %%
# The automatic choice
# --------------------
# Fits take the first solver that can handle the problem, trying the fastest first.
print(ng.choose_solver(problem))

plt.show()
