r"""
Why splitting
=============

With :math:`A` known, the update of the sources is a convex problem in three parts:

.. math:: \min_S \; f(S) + g(S) + h(S), \qquad f = \tfrac12 \|Y - A S\|^2, \quad g = \lambda \|R S\|_1,
          \quad h = i_{S \ge 0}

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
# Leave :math:`h` out for now. With one non-smooth term, a gradient step on :math:`f` and then a prox is all it takes:
#
# .. math:: x^+ = \operatorname{prox}_{\gamma g}(x - \gamma \nabla f(x))
#
# The step is :math:`\gamma = 1 / L`, where :math:`L` is the largest eigenvalue of :math:`A^T A`. A solver holds only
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
# FISTA
# -----
# FISTA takes the same step from a point :math:`y` that lies ahead of :math:`x`, along its last move:
#
# .. math::
#     x^+ &= \operatorname{prox}_{\gamma g}(y - \gamma \nabla f(y)) \\
#     t^+ &= \frac{1 + \sqrt{1 + 4 t^2}}{2} \\
#     y^+ &= x^+ + \frac{t - 1}{t^+} (x^+ - x)
#
# It begins with :math:`t = 1`, and ours goes back to that whenever the momentum points uphill. The duality gap bounds
# how far the cost is above the minimum, so it compares the two methods without knowing the answer.
_, panel = plt.subplots(figsize=(6, 4), layout="constrained")
for name, method in {"forward-backward": solver, "FISTA": ng.ForwardBackward()}.items():
    states = []
    method.solve(easy, iterations=STEPS, tol=1e-10, callback=states.append)
    panel.semilogy([method.gap(easy, state) for state in states], label=name)
    print(f"{name}: {len(states)} steps")
panel.set(xlabel="step", ylabel="duality gap", ylim=(1e-13, None))
panel.legend()

# %%
# With both :math:`g` and :math:`h`, forward-backward declines.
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
# Generalized forward-backward
# ----------------------------
# The methods that follow keep one more variable for each of the :math:`k = 2` terms, and call each prox once in a step.
# This one takes a gradient step, applies each prox to its own copy :math:`z_i` of the iterate, and averages the copies:
#
# .. math::
#     z_i^+ &= z_i + \operatorname{prox}_{k \gamma g_i}(2 x - z_i - \gamma \nabla f(x)) - x \\
#     x^+ &= \frac1k \sum_i z_i^+


def run(solver):
    name = type(solver).__name__
    state, errors[name] = solver.start(problem), []
    for _ in range(STEPS):
        state = solver.step(problem, state)
        errors[name].append(error(state.x))
    steps = ", ".join(f"{symbol} = {size:.2f}" for symbol, size in solver.step_sizes(problem).items())
    print(f"{name} ({steps}): error {error(state.x):.1e}")


run(ng.GeneralizedForwardBackward())

# %%
# Douglas-Rachford
# ----------------
# Least squares has a prox too, which is one small linear solve. Using it in place of the gradient lifts the limit on
# the step:
#
# .. math::
#     x^+ &= \operatorname{prox}_{\gamma f / k}\left(\frac1k \sum_i z_i\right) \\
#     y_i^+ &= \operatorname{prox}_{\gamma g_i}(2 x^+ - z_i) \\
#     z_i^+ &= z_i + y_i^+ - x^+
run(ng.DouglasRachford())

# %%
# Chambolle-Pock
# --------------
# The two methods above need the prox of :math:`\|R S\|_1` as a whole, which has a closed form only because :math:`R` is
# orthonormal. Write each term as :math:`g_i(K_i x)` instead, with :math:`K_1 = R` and :math:`K_2 = I`. Chambolle-Pock
# moves a dual variable :math:`u_i` for each term and the iterate in turn, and needs only products with :math:`K_i`:
#
# .. math::
#     u_i^+ &= \operatorname{prox}_{\sigma g_i^*}(u_i + \sigma K_i \bar x) \\
#     x^+ &= \operatorname{prox}_{\tau f}\left(x - \tau \sum_i K_i^T u_i^+\right) \\
#     \bar x^+ &= 2 x^+ - x
#
# Here :math:`g_i^*` is the convex conjugate, whose prox follows from that of :math:`g_i`. The steps must satisfy
# :math:`\tau \sigma \sum_i \|K_i\|^2 < 1`.
run(ng.ChambollePock())

# %%
# Condat-Vu
# ---------
# When :math:`f` has no cheap prox, or a prior is smooth, Condat-Vu adds a gradient step to the second line. With
# :math:`p` for the function that keeps its prox and :math:`q` for the smooth part, that line becomes
#
# .. math:: x^+ = \operatorname{prox}_{\tau p}\left(x - \tau \nabla q(x) - \tau \sum_i K_i^T u_i^+\right)
#
# On our problem it would be Chambolle-Pock again, so we add a smooth prior and ask which solver that gets.
print(ng.choose_solver(ng.Problem(f, ng.TotalVariation(0.1) + h + ng.SquaredDifferences(0.1))))

# %%
# ADMM
# ----
# ADMM gives each term a variable :math:`z_i` that should equal :math:`K_i x`, and a multiplier :math:`u_i` that adds up
# their past differences. The last line solves for :math:`f` and all the couplings exactly, which is cheap for tight
# frames:
#
# .. math::
#     z_i^+ &= \operatorname{prox}_{g_i / \rho}(K_i x + u_i) \\
#     u_i^+ &= u_i + K_i x - z_i^+ \\
#     x^+ &= \arg\min_x f(x) + \frac\rho2 \sum_i \|K_i x - (z_i^+ - u_i^+)\|^2
run(ng.ADMM())

# %%
# The chained proxes stall about 2% from the minimum. The prox of the sum takes the fewest steps, down to the tolerance
# of its inner loop, but each of them costs many proxes. Douglas-Rachford, Chambolle-Pock and ADMM all but coincide:
# with orthonormal transforms and these steps, they are nearly the same iteration.
_, panel = plt.subplots(figsize=(8, 5), layout="constrained")
for name, values in errors.items():
    panel.semilogy(values, {"ADMM": "k:", "ChambollePock": "--"}.get(name, "-"), label=name)
panel.set(xlabel="step", ylabel="relative distance to the minimum", ylim=(1e-11, 1e4))
panel.legend(loc="upper right")

# %%
# Choosing a step
# ---------------
# A large :math:`\rho` makes the copies agree quickly, so the primal residual is small, but the iterate then moves
# slowly and the dual residual stays large. A small :math:`\rho` does the opposite.
for rho in (0.01, 0.3, 10):
    admm = ng.ADMM(rho=rho)
    state = admm.solve(problem, iterations=50, tol=0)
    residuals = f"primal residual {state.primal_residual:.0e}, dual residual {state.dual_residual:.0e}"
    print(f"rho = {rho}: {residuals}, duality gap {admm.gap(problem, state):.0e}")

# %%
# Two variables
# -------------
# With two unknowns, the iterates can be drawn over the level lines of the cost. Forward-backward reaches the floor of
# the valley at once and then creeps along it, and FISTA gathers speed there. ADMM is not slowed by the narrow valley,
# but it meets the constraint, which is shaded, only in the limit.
M, b = np.array([[1.0, 0.8], [0.0, 0.35]]), np.array([[1.6], [-0.2]])
small = ng.Problem(ng.LeastSquares.of(b, M), ng.NonNegative() + ng.L1(0.1))
methods = {"forward-backward": solver, "FISTA": ng.ForwardBackward(), "ADMM": ng.ADMM()}
ng.plot.iterates(small, methods, start=[1.2, 2.0], steps=15)

# %%
# The automatic choice
# --------------------
# Fits take the first solver that can handle the problem, trying the fastest first.
print(ng.choose_solver(problem))

plt.show()
