"""The solvers that structure allows, each against cvxpy or a dense matrix, and the choice between them."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops.solvers.best_point import BestPoint

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:Solution may be inaccurate")  # cvxpy's own

POSITIVE, SHAPE = ng.NonNegative(), (6, 7)
LOSSES = {
    "squares": (ng.SquaredError(), lambda mu, y: cp.square(mu - y) / 2),
    "huber": (ng.Huber(0.8), lambda mu, y: cp.huber(mu - y, 0.8) / 2),
    "poisson": (ng.Poisson(1.5, 2), lambda mu, y: cp.kl_div(y, mu + 1.5) / 2),
}


def assert_least(found, x, cost, constraints=(), rel=1e-5):
    least = cp.Problem(cp.Minimize(cost), list(constraints)).solve(cp.CLARABEL)
    x.value = np.reshape(found, x.shape)
    assert cost.value <= least * (1 + rel) + 1e-9


@pytest.mark.parametrize("length", [1, 2, 60])
def test_the_prox_of_the_variation_of_a_line_is_exact(length):
    rng = np.random.default_rng(length)
    y, weight = rng.standard_normal((2, length)).cumsum(axis=1), rng.random((2, length)) * (rng.random(length) > 0.2)
    prior, x = ng.L1(weight) @ ng.FiniteDifference(length), cp.Variable((2, length))
    variation = cp.sum(cp.multiply(weight[:, :-1], cp.abs(cp.diff(x, axis=1)))) if length > 1 else 0
    assert prior.exact_prox
    assert_least(prior.prox(y, 2.0), x, cp.sum_squares(x - y) / 2 + 2 * variation, rel=1e-9)


def test_denoising_a_line_takes_one_step():
    solution = ng.solve(np.random.default_rng(0).standard_normal(5000).cumsum(), prior=ng.TotalVariation(20))
    assert solution.converged and len(solution.residuals) <= 2 and solution.gap < 1e-9 * solution.cost


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("boundary", "reason"), [("periodic", "Fourier"), ("symmetric", "cosine"), ("zero", "conjugate gradients")]
)
def test_each_linear_step_of_a_large_problem(boundary, reason, loss, monkeypatch):
    for module in ("solvers.linear_steps.general", "losses.terms.operator"):
        monkeypatch.setattr(f"ngmca_ops.{module}.MOST_DENSE_UNKNOWNS", 4)
    rng, (loss, misfit) = np.random.default_rng(0), LOSSES[loss]
    K, prior = ng.Convolution(SHAPE, np.outer([1, 2, 1], [1, 3, 1]) / 20, boundary), POSITIVE + ng.TotalVariation(0.2)
    b, seen = rng.poisson(K.apply(20 * rng.random(SHAPE))), rng.random(SHAPE) > 0.2 * (not loss.is_least_squares)
    assert reason in ng.explain(prior, SHAPE, K=K, loss=loss).reason
    x = cp.Variable(b.size)
    steps = cp.reshape(ng.FiniteDifference(SHAPE).todense() @ x, (2, b.size), "C")
    cost = cp.sum(misfit(K.todense()[seen.ravel()] @ x, b[seen])) + 0.2 * cp.sum(cp.norm(steps, axis=0))
    assert_least(ng.solve(b, K, prior, loss=loss, weights=seen, tol=1e-4).x, x, cost, [x >= 0], rel=1e-4)


def test_total_variation_of_mixed_volumes():
    rng, shape = np.random.default_rng(0), (3, 4, 2)
    A, Y, prior = rng.random((4, 2)), rng.random((4, *shape)), ng.TotalVariation(0.05)
    assert "in invert, ADMM: the cosine" in repr(ng.explain(prior, shape, A))
    S = cp.Variable((2, 24))
    lengths = [cp.norm(cp.reshape(ng.FiniteDifference(shape).todense() @ s, (3, 24), "C"), axis=0) for s in S]
    cost = cp.sum_squares(A @ S - Y.reshape(4, -1)) / 2 + 0.05 * cp.sum(sum(lengths))
    assert_least(ng.invert(Y, A, prior).S, S, cost)


@pytest.mark.parametrize("kind", ["wide", "alike", "sparse", "repeated", "zero", "periodic", "symmetric", "nearest"])
def test_working_sets(kind):
    rng, t = np.random.default_rng(1), np.linspace(0, 1, 250)
    K = {
        "wide": rng.standard_normal((30, 250)),
        "alike": np.exp(-((t[::5, None] - t) ** 2) / 0.01),
        "sparse": scipy.sparse.random_array((120, 250), density=0.02, rng=rng),
        "repeated": np.repeat(rng.standard_normal((30, 125)) * (np.arange(125) > 0), 2, axis=1),
    }.get(kind)
    K = ng.Convolution(250, [0.3, 0.8, 1, 0.6], kind) if K is None else ng.as_operator(K)
    M, x = K.todense(), cp.Variable(250)
    b, w = M @ rng.standard_normal(250), rng.random(len(M)) * (rng.random(len(M)) > 0.1)
    for prior, constraints in [(ng.L1(0.05), []), (POSITIVE + ng.L1(0.05), [x >= 0])]:
        solution = ng.solve(b, K, prior, weights=w)
        assert "CoordinateDescent" in solution.settings["solver"] and len(solution.residuals) < 60
        assert_least(solution.x, x, w @ cp.square(M @ x - b) / 2 + 0.05 * cp.norm1(x), constraints, rel=1e-8)


@pytest.mark.parametrize("condition", [1e2, 1e4])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("form", ["direct", "wavelets", "variation"])
def test_converged_is_the_minimum_at_any_condition(form, loss, condition):
    rng, n, (loss, misfit) = np.random.default_rng(int(condition)), 8, LOSSES[loss]
    A = rng.random((8, 1)) + 5 / condition * rng.random((8, 3))
    Y = rng.poisson(A @ np.maximum(20 * rng.standard_normal((3, n)), 0)) + 60.0 * (rng.random((8, n)) < 0.1)
    W = {"direct": None, "wavelets": ng.UndecimatedWavelet(n, "haar", 1), "variation": ng.FiniteDifference(n)}[form]
    fit, S = ng.invert(Y, A, POSITIVE + (ng.L1(0.1) @ W if W else ng.L1(0.1)), loss=loss), cp.Variable((3, n))
    cost = cp.sum(misfit(A @ S, Y)) + 0.1 * cp.sum(cp.abs(S @ W.todense().T if W else S))
    assert fit.stop_reason == "converged"
    assert_least(fit.S, S, cost, [S >= 0], rel=1e-4)


def test_a_run_that_goes_astray_returns_its_best_point_and_says_so():
    class Astray(ng.Solver):
        steps = 0

        def start(self, problem, signal=None):
            return ng.State(problem.unknown(signal))

        def step(self, problem, state):
            self.steps += 1
            return ng.State(np.full((1, 4), 0.9 if self.steps < 20 else 1e3), residual=1.0 if self.steps < 20 else 1e-9)

    with pytest.warns(UserWarning, match="after 400 iterations"):
        solution = ng.solve(np.ones(4), prior=ng.L1(0.1), solver=Astray(), iterations=400)
    assert_allclose(solution.x, 0.9)


def test_a_point_that_breaks_a_constraint_is_not_the_best():
    problem = ng.Problem(ng.data_term(None, ng.Identity(3), [3.0, 2, 1]), POSITIVE @ ng.FiniteDifference(3))
    assert not BestPoint(problem, np.array([[3.0, 2, 1]])).is_far_below(np.full((1, 3), 2.0), 10)


@pytest.mark.parametrize(
    ("solver", "released"),
    [(ng.ADMM, {"rho": 20.0}), (ng.ChambollePock, {"tau": 0.05}), (ng.CondatVu, {"tau": 0.05})]
    + [(kind, {"gamma": 0.05}) for kind in (ng.ForwardBackward, ng.GeneralizedForwardBackward, ng.DouglasRachford)],
)
def test_every_solver_with_a_step_takes_step_size(solver, released):
    problem = ng.Problem(ng.LeastSquares.of(np.arange(6.0).reshape(2, 3), [[1.0], [2.0]]), ng.L1(0.3))
    new, old = (solver(**step).solve(problem, iterations=3).x for step in ({"step_size": 0.05}, released))
    assert_allclose(new, old)
    assert not np.allclose(new, solver().solve(problem, iterations=3).x)
