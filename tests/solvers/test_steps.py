"""Each step against its textbook formula, written out with dense matrices, and what a step reports."""

import copy

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng

rng = np.random.default_rng(0)
A, Y = rng.random((6, 2)) + np.eye(6, 2), rng.standard_normal((6, 8))
G, B, F = A.T @ A, A.T @ Y, ng.LeastSquares.of(Y, A)
W, R = 2 * ng.UndecimatedWavelet(8, "haar", 1), ng.OrthonormalWavelet(8, "db2", 1)
WT, D = W.todense().T, ng.FiniteDifference(8).todense().T
SOLVERS = [
    ng.CoordinateDescent,
    ng.ADMM,
    ng.ForwardBackward,
    ng.GeneralizedForwardBackward,
    ng.ChambollePock,
    ng.CondatVu,
    ng.DouglasRachford,
]


def soft(x, threshold):
    return np.sign(x) * np.maximum(abs(x) - threshold, 0)


def prox_f(x, tau):
    return np.linalg.solve(np.eye(2) + tau * G, x + tau * B)


def after_five(solver, prior, **options):
    return solver.solve(ng.Problem(F, prior), iterations=5, tol=-1, **options)


@pytest.mark.parametrize("overwrite", [False, True])
def test_admm(overwrite):
    x, u = np.zeros((2, 8)), np.zeros((2, 16))
    for _ in range(5):
        z = soft(x @ WT + u, 0.3 / 0.7)
        u, primal, last = u + x @ WT - z, np.linalg.norm(x @ WT - z), x
        x = np.linalg.solve(G + 0.7 * 4 * np.eye(2), B + 0.7 * (z - u) @ WT.T)
    state = after_five(ng.ADMM(rho=0.7), ng.L1(0.3) @ W, overwrite=overwrite)
    for found, expected in [(state.x, x), (state.z[0], z), (state.u[0], u)]:
        assert_allclose(found.reshape(2, -1), expected, atol=1e-12)
    assert state.primal_residual == pytest.approx(primal / 2 / np.linalg.norm(x))
    assert state.dual_residual == pytest.approx(np.linalg.norm(x - last) / np.linalg.norm(x))


def test_chambolle_pock():
    x = x_bar = u = np.zeros((2, 8))
    for _ in range(5):
        u = np.clip(u + 0.4 * x_bar @ D, -0.3, 0.3)
        x, last = prox_f(x - 0.5 * u @ D.T, 0.5), x
        x_bar = 2 * x - last
    assert_allclose(after_five(ng.ChambollePock(tau=0.5, sigma=0.4), ng.TotalVariation(0.3)).x, x)


@pytest.mark.parametrize("solver", [ng.CondatVu, ng.ChambollePock])
def test_condat_vu(solver):
    x = x_bar = u = np.zeros((2, 8))
    for _ in range(5):
        u = np.minimum(u + 0.4 * x_bar, 0)
        x, last = prox_f(x - 0.2 * x @ D @ D.T - 0.2 * u, 0.2), x
        x_bar = 2 * x - last
    assert_allclose(after_five(solver(tau=0.2, sigma=0.4), ng.NonNegative() + ng.SquaredDifferences(1)).x, x)


def test_douglas_rachford():
    z = np.zeros((2, 8))
    for _ in range(5):
        x = prox_f(z, 0.6)
        z = z + 1.5 * (soft(2 * x - z, 0.6 * 0.3) - x)
    assert_allclose(after_five(ng.DouglasRachford(gamma=0.6, relaxation=1.5), ng.L1(0.3)).z[0], z)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "prior",
    [ng.NonNegative() + ng.L1(0.3), ng.NonNegative() + ng.Synthesis(W.H, ng.L1(0.3)), ng.L1(0.3) @ W + ng.NormBall()],
)
def test_a_step_leaves_its_state_alone_and_equals_the_fused_one(solver, prior):
    problem, other = ng.Problem(F, prior), ng.Problem(ng.LeastSquares.of(Y, 3 * A), prior)
    if solver().objection(problem):
        return
    state = solver().solve(other, iterations=3, overwrite=True)
    kept = copy.deepcopy(state)
    first, second = solver().step(problem, state), solver().step(problem, state)
    assert_array_equal(first.x, second.x)
    assert_array_equal(state.x, kept.x)
    fused = solver().solve(problem, kept, iterations=1, overwrite=True)
    assert_allclose(fused.x, first.x, atol=1e-12)
    assert fused.residual == pytest.approx(first.residual, abs=1e-12)


@pytest.mark.parametrize("solver", [ng.ADMM, ng.CoordinateDescent])
def test_an_overridden_step_is_not_bypassed(solver):
    class Counting(solver):
        calls = 0

        def step(self, problem, state):
            self.calls += 1
            return super().step(problem, state)

    counting = Counting()
    after_five(counting, ng.L1(0.3), overwrite=True)
    assert counting.calls == 5


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_subclass_of_least_squares_is_solved_as_itself_or_refused(solver):
    class Ridge(ng.LeastSquares):
        lipschitz = np.linalg.norm(G, 2) + 10

        def gradient(self, x):
            return super().gradient(x) + 10 * x

    problem = ng.Problem(Ridge(G, B), ng.Box(-100, 100))
    if solver in (ng.CoordinateDescent, ng.ADMM, ng.DouglasRachford):
        with pytest.raises(ValueError, match="ForwardBackward can"):
            solver().solve(problem)
    else:
        assert_allclose(solver().solve(problem, tol=1e-10).x, np.linalg.solve(G + 10 * np.eye(2), B), atol=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("transform", [False, True])
def test_the_gap_bounds_the_excess_cost_and_closes(solver, transform):
    problem = ng.Problem(F, ng.NonNegative() + (ng.L1(0.3) @ R if transform else ng.L1(0.3)))
    if solver().objection(problem):
        return
    S = cp.Variable((2, 8), nonneg=True)
    sparse = S @ R.todense().T if transform else S
    least = cp.Problem(cp.Minimize(cp.sum_squares(A @ S - Y) / 2 + 0.3 * cp.sum(cp.abs(sparse)))).solve(cp.CLARABEL)
    for steps in (1, 3, 10, 3000):
        state = solver().solve(problem, iterations=steps, tol=1e-10)
        gap = solver().gap(problem, state)
        assert gap >= problem.cost(problem.feasible(state.x)[0]) - least - 1e-7
    assert gap < 1e-7


def test_the_gap_of_a_lone_term_in_a_basis():
    problem, solver = ng.Problem(F, ng.L1(0.3) @ R), ng.ForwardBackward()
    early, late = solver.solve(problem, iterations=2), solver.solve(problem, tol=1e-10)
    assert solver.gap(problem, early) >= problem.cost(early.x) - problem.cost(late.x) > 1e-6 > solver.gap(problem, late)


def test_no_gap_without_the_conjugates():
    problem = ng.Problem(F, ng.L0(0.3))
    assert ng.ForwardBackward().gap(problem, after_five(ng.ForwardBackward(), ng.L0(0.3))) is None


def test_a_solver_with_no_residual_runs_to_its_count():
    class Plain(ng.Solver):
        def start(self, problem, signal=None):
            return ng.State(problem.unknown(signal))

        def step(self, problem, state):
            return ng.State(np.maximum(state.x - problem.gradient(state.x) / problem.lipschitz, 0))

    fit = ng.invert(Y, A, solver=Plain(), iterations=200)
    assert (len(fit.history), fit.stop_reason) == (200, "iterations")
    assert_allclose(fit.S, ng.invert(Y, A).S, atol=1e-5)
    with pytest.raises(ValueError, match="no Lipschitz constant"):
        ng.invert(abs(Y), A, loss=ng.Poisson(), solver=Plain())


@pytest.mark.parametrize(
    ("solver", "settings"),
    [(ng.ADMM, ("rho", "penalty")), (ng.CondatVu, ("sigma", "penalty")), (ng.ForwardBackward, ("step_size", "tau"))],
)
def test_two_names_for_one_step_are_refused(solver, settings):
    with pytest.raises(ValueError, match="not both"):
        solver(**dict.fromkeys(settings, 1.0))


@pytest.mark.parametrize("given", [{"tau": 0.3}, {"sigma": 5.0}])
def test_one_given_step_sets_the_other(given):
    solver, prior = ng.ChambollePock(**given), ng.NonNegative() + ng.TotalVariation(0.3)
    assert given.items() <= solver.step_sizes(ng.Problem(F, prior)).items()
    assert_allclose(ng.invert(Y, A, prior, solver=solver).S, ng.invert(Y, A, prior).S, atol=1e-4)
