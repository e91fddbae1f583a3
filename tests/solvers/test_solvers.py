"""Every solver on every formulation: it matches cvxpy, or refuses and names a solver that can."""

from functools import cache

import cvxpy as cp
import numpy as np
import pyproximal
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng

rng = np.random.default_rng(0)
N, POSITIVE = 8, ng.NonNegative()
A = rng.random((6, 2)) + np.eye(6, 2)
Y = A @ np.maximum(rng.standard_normal((2, N)), 0) + 0.2 * rng.standard_normal((6, N))
WEIGHTS = rng.uniform(0.3, 1, Y.shape) * (rng.random(Y.shape) > 0.2)
W, R = ng.UndecimatedWavelet(N, "haar", 1), ng.OrthonormalWavelet(N, "db2", 1)
M = np.eye(10, N) + 0.2 * rng.standard_normal((10, N))
Wd, Rd, D = W.todense(), R.todense(), np.diff(np.eye(N), axis=0)
SPECTRUM = rng.random(N)

CD, FB, GFB, CP, ADMM = (
    ng.CoordinateDescent,
    ng.ForwardBackward,
    ng.GeneralizedForwardBackward,
    ng.ChambollePock,
    ng.ADMM,
)
CV, DR = ng.CondatVu, ng.DouglasRachford
SOLVERS = [CD, ADMM, FB, GFB, CP, CV, DR]


def l1(x):
    return 0.3 * cp.sum(cp.abs(x))


def built(S, dictionary):
    """The penalty and the constraint of a synthesis prior."""
    c = cp.Variable((2, dictionary.shape[1]))
    return [l1(c), c @ dictionary.T == S]


g = ng.L1(0.3)
# The prior, its penalties and constraints for cvxpy, and the solvers that take it, in order of preference.
CASES = {
    "direct": (POSITIVE + g, lambda S: [l1(S), S >= 0], SOLVERS),
    "ball": (POSITIVE + ng.NormBall(), lambda S: [S >= 0, cp.norm(S, axis=1) <= 1], SOLVERS),
    "known": (POSITIVE + g + ng.Known({1: SPECTRUM}), lambda S: [l1(S), S >= 0, S[1] == SPECTRUM], SOLVERS),
    "simplex": (ng.Simplex(), lambda S: [S >= 0, cp.sum(S, axis=0) == 1], [ADMM, FB, GFB, CP]),
    "pyproximal": (POSITIVE + pyproximal.L1(0.3), lambda S: [l1(S), S >= 0], [ADMM, GFB, CP]),
    "orthonormal": (POSITIVE + g @ R, lambda S: [l1(S @ Rd.T), S >= 0], [ADMM, GFB, CP]),
    "analysis": (POSITIVE + g @ (2 * W), lambda S: [l1(2 * S @ Wd.T), S >= 0], [ADMM, CP]),
    "matrix analysis": (POSITIVE + g @ M, lambda S: [l1(S @ M.T), S >= 0], [CP]),
    "total variation": (POSITIVE + ng.TotalVariation(0.3), lambda S: [l1(S @ D.T), S >= 0], [ADMM, GFB, CP]),
    "synthesis": (POSITIVE + ng.Synthesis(2 * W.H, g), lambda S: [*built(S, 2 * Wd.T), S >= 0], [ADMM, GFB, CP]),
    "loose synthesis": (POSITIVE + ng.Synthesis(M.T, g), lambda S: [*built(S, M.T), S >= 0], [CP]),
    "synthesis alone": (ng.Synthesis(M.T, g), lambda S: built(S, M.T), [FB, GFB, CP]),
    "two syntheses": (
        ng.Synthesis(W.H, g) + ng.Synthesis(R.H, g),
        lambda S: built(S, Wd.T) + built(S, Rd.T),
        [ADMM, GFB, CP],
    ),
    "nested synthesis": (ng.Synthesis(R.H, ng.Synthesis(W.H, g)), lambda S: built(S, Rd.T @ Wd.T), [ADMM, FB, GFB, CP]),
    "synthesis and analysis": (
        ng.Synthesis(W.H, g) + g @ W,
        lambda S: [*built(S, Wd.T), l1(S @ Wd.T)],
        [ADMM, CP],
    ),
    "analysis in a synthesis": (ng.Synthesis(R.H, g @ W), lambda S: [l1(S @ Rd.T @ Wd.T)], [ADMM, CP]),
    "nested analysis": (
        (ng.Box(-1, 1) + g @ M) @ R,
        lambda S: [l1(S @ Rd.T @ M.T), cp.abs(S @ Rd.T) <= 1],
        [CP],
    ),
    "smooth alone": (ng.SquaredDifferences(2), lambda S: [cp.sum_squares(S @ D.T)], [FB, CP]),
    "smooth": (POSITIVE + 2 * ng.SquaredDifferences(1), lambda S: [cp.sum_squares(S @ D.T), S >= 0], [FB, GFB, CP]),
    "smooth synthesis": (
        ng.Synthesis(W.H, g) + ng.SquaredDifferences(2),
        lambda S: [*built(S, Wd.T), cp.sum_squares(S @ D.T)],
        [FB, GFB, CP],
    ),
    "weighted direct": (POSITIVE + g, lambda S: [l1(S), S >= 0], SOLVERS),
    "weighted analysis": (POSITIVE + g @ W, lambda S: [l1(S @ Wd.T), S >= 0], [ADMM, CP]),
}
# Condat-Vu takes all that Chambolle-Pock does, and is the choice where a gradient is needed.
for name, (_, _, able) in CASES.items():
    if able is not SOLVERS:
        able.insert(0 if name == "loose synthesis" else len(able), CV)
        able += [DR] * (name in ("simplex", "pyproximal", "orthonormal", "total variation"))


def problem_of(name, dtype=float):
    weights = WEIGHTS if name.startswith("weighted") else None
    return ng.Problem(ng.LeastSquares.of(Y.astype(dtype), A, weights), CASES[name][0])


@cache
def optimum(name):
    S = cp.Variable((2, N))
    parts = CASES[name][1](S)
    misfit = cp.sum(cp.multiply(WEIGHTS if name.startswith("weighted") else 1, cp.square(Y - A @ S))) / 2
    cost = misfit + sum(part for part in parts if isinstance(part, cp.Expression))
    problem = cp.Problem(cp.Minimize(cost), [part for part in parts if isinstance(part, cp.Constraint)])
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    return S.value, problem.value


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", CASES)
def test_matches_cvxpy_or_refuses(name, solver):
    problem, able = problem_of(name), CASES[name][2]
    if solver not in able:
        with pytest.raises(ValueError, match=f"{solver.__name__} cannot.* {able[0].__name__} can"):
            solver().solve(problem)
        return
    state = solver().solve(problem, tol=1e-8)
    assert state.residual <= 1e-8
    assert_allclose(problem.feasible(state.x)[1], optimum(name)[0], atol=2e-5)
    assert problem.cost(state.x) == pytest.approx(optimum(name)[1], rel=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_every_solver_resumes_exactly_and_keeps_float32(name):
    problem = problem_of(name, np.float32)
    for solver in (kind() for kind in CASES[name][2]):
        straight = solver.solve(problem, iterations=7, tol=-1)
        resumed = solver.solve(problem, solver.solve(problem, iterations=3, tol=-1), iterations=4, tol=-1)
        assert_array_equal(resumed.x, straight.x)
        assert straight.x.dtype == problem.feasible(straight.x)[1].dtype == np.float32


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_kept_state_is_not_spoiled_by_solving_on(solver):
    problem = problem_of("direct")
    kept = solver().solve(problem, iterations=2, tol=-1)
    first, second = (solver().solve(problem, kept, iterations=2, tol=-1).x for _ in range(2))
    assert_array_equal(first, second)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("solver", SOLVERS)
def test_stopping_does_not_depend_on_units(solver, dtype):
    def run(data_unit, mixing_unit):
        data = ng.LeastSquares.of((data_unit * Y).astype(dtype), mixing_unit * A)
        problem, steps = ng.Problem(data, POSITIVE + ng.L1(0.3 * data_unit * mixing_unit)), []
        return solver().solve(problem, tol=1e-4, callback=steps.append).x * mixing_unit / data_unit, len(steps)

    x, count = run(1, 1)
    for units in ((2.0**-27, 1), (2.0**27, 1), (1, 2.0**-14), (2.0**10, 2.0**14)):
        scaled, scaled_count = run(*units)
        assert scaled_count == count
        assert_allclose(scaled, x, atol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_zero_solution_is_reached(solver):
    state = solver().solve(ng.Problem(ng.LeastSquares.of(Y, A), ng.L1(100)))
    assert state.residual <= 1e-6
    assert_allclose(state.x, 0, atol=1e-6)


def test_generalized_forward_backward_with_one_term_is_forward_backward():
    gamma, x = 1 / np.linalg.norm(A, 2) ** 2, np.zeros((2, N))
    for _ in range(5):
        x = np.maximum(x - gamma * A.T @ (A @ x - Y) - gamma * 0.3, 0)
    for solver in (GFB(step_size=gamma), FB(step_size=gamma, accelerate=False)):
        assert_allclose(solver.solve(problem_of("direct"), iterations=5).x, x, atol=1e-13)


@pytest.mark.parametrize("solver", [ADMM, GFB, CP])
def test_three_iterations_give_an_exactly_feasible_point(solver):
    problem = ng.Problem(ng.LeastSquares.of(Y, A), ng.Known({0: SPECTRUM}) + g @ R + POSITIVE)
    S = problem.feasible(solver().solve(problem, iterations=3).x)[1]
    assert S.min() >= 0
    assert_array_equal(S[0], SPECTRUM)


def test_a_second_synthesis_without_a_closed_form():
    S = cp.Variable((2, N))
    (first, one), (second, other) = built(S, Rd.T), built(S, Wd.T)
    cp.Problem(cp.Minimize(cp.sum_squares(Y - A @ S) / 2 + first + second), [one, other]).solve(cp.CLARABEL)
    assert_allclose(ng.invert(Y, A, ng.Synthesis(R.H, g) + ng.Synthesis(W.H, g), tol=1e-6).S, S.value, atol=1e-4)


@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith("weighted")])
def test_explain_names_the_solver_and_those_passed_over(name):
    prior, _, (best, *_) = CASES[name]
    choice = ng.explain(prior, N, A)
    assert type(choice.solver) is best
    assert list(choice.passed_over) == [solver.__name__ for solver in SOLVERS[: min(SOLVERS.index(best), 4)]]
    assert repr(choice).startswith(best.__name__) and all(size > 0 for size in choice.step_sizes.values())


def test_explain_gives_the_true_step():
    assert ng.explain(ng.Synthesis(M.T, ng.L1()), N, A).step_sizes["gamma"] == pytest.approx(
        (np.linalg.norm(A, 2) * np.linalg.norm(M, 2)) ** -2
    )
