"""Plain inverse problems, and losses in solve and invert, against cvxpy."""

import pickle
from functools import cache

import cvxpy as cp
import numpy as np
import pylops
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import ngmca_ops as ng

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

rng = np.random.default_rng(0)
N, POSITIVE = 16, ng.NonNegative()
K = ng.Convolution(N, np.array([0.2, 1.0, 0.5]))
DENSE, TRUTH, A = K.todense(), np.repeat([0.0, 9, 3, 20], 4), rng.random((5, 2)) + np.eye(5, 2)
COUNTS, MIXED = rng.poisson(DENSE @ TRUTH), rng.poisson(A @ [TRUTH, TRUTH[::-1]])
WEIGHTS = rng.uniform(0.2, 3, N) * (np.arange(N) != 6)


class Absolute(ng.Loss):
    def value(self, prediction, data):
        return abs(prediction - data)

    def prox(self, point, data, tau):
        return point - np.clip(point - data, -tau, tau)


LOSSES = {
    "squares": (ng.SquaredError(), lambda mu, y: cp.square(mu - y) / 2),
    "huber": (ng.Huber(0.8), lambda mu, y: cp.huber(mu - y, 0.8) / 2),
    "poisson": (ng.Poisson(), lambda mu, y: cp.kl_div(y, mu)),
    "absolute": (Absolute(), lambda mu, y: cp.abs(mu - y)),
}


@cache
def cost_of(name, mixing):
    """Return cvxpy's unknown, its cost, and the least value of that."""
    x = cp.Variable((2 if mixing else 1, N), nonneg=True)
    mu, y = (A @ x, MIXED) if mixing else (x @ DENSE.T, COUNTS[None])
    seen = WEIGHTS > 0
    cost = cp.sum(LOSSES[name][1](mu[:, seen], y[:, seen]) @ WEIGHTS[seen]) + 0.4 * cp.sum(cp.abs(cp.diff(x, axis=1)))
    return x, cost, cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)


@pytest.mark.parametrize("solver", [None, ng.ADMM(linear_solve=True), ng.CondatVu()], ids=repr)
@pytest.mark.parametrize("mixing", [False, True])
@pytest.mark.parametrize("name", LOSSES)
def test_weighted_losses_match_cvxpy(name, mixing, solver):
    prior, options = POSITIVE + ng.TotalVariation(0.4), {"loss": LOSSES[name][0].weighted(WEIGHTS), "solver": solver}
    x, cost, least = cost_of(name, mixing)
    if mixing:
        x.value = ng.invert(MIXED, A, prior, tol=1e-6, **options).S
    else:
        x.value = ng.solve(COUNTS, K, prior, tol=1e-6, **options).x[None]
    assert cost.value == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("solver", [None, ng.ForwardBackward(), ng.DouglasRachford()], ids=repr)
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, pylops.MatrixMult])
def test_lasso(form, solver):
    M = np.random.default_rng(1).standard_normal((10, N))
    x, b = cp.Variable(N), M[:, 3] - 2 * M[:, 8]
    least = cp.Problem(cp.Minimize(cp.sum_squares(M @ x - b) / 2 + 0.5 * cp.norm1(x))).solve(cp.CLARABEL)
    solution = ng.solve(b, form(M), ng.L1(0.5), tol=1e-9, solver=solver)
    assert_allclose(solution.x, x.value, atol=1e-6)
    assert solution.converged and solution.cost == pytest.approx(least) and solution.gap < 1e-6
    with pytest.warns(UserWarning, match="after 3 iterations"):  # the automatic choice is exact by then
        early = ng.solve(b, form(M), ng.L1(0.5), iterations=3, solver=solver or ng.ADMM())
    assert not early.converged and early.gap >= early.cost - least > 0


def test_the_lasso_has_exact_zeros():
    M = np.random.default_rng(1).standard_normal((10, N))
    assert list(np.flatnonzero(ng.solve(M[:, 3] - 2 * M[:, 8], M, ng.L1(0.5)).x)) == [3, 8]


def test_no_prior_is_least_squares():
    M = rng.standard_normal((N, 5))
    assert_allclose(ng.solve(COUNTS, M).x, np.linalg.lstsq(M, COUNTS)[0], atol=1e-8)


def test_an_image_through_a_matrix_is_the_same_as_through_its_operator():
    blur = ng.Convolution((6, 5), rng.random((3, 3)))
    b = blur.apply(rng.random((6, 5))).astype(np.float32)
    expected = ng.solve(b, blur, ng.TotalVariation(0.1), tol=1e-7).x
    assert expected.dtype == np.float32
    assert_allclose(ng.solve(b, blur.todense(), ng.TotalVariation(0.1), tol=1e-7).x, expected, atol=1e-5)
    assert_allclose(ng.solve(b.ravel(), blur.todense(), ng.TotalVariation(0.1), shape=(6, 5)).x, expected, atol=1e-3)


def test_conjugate_gradients_reach_what_a_factorisation_does(monkeypatch):
    arguments = COUNTS, K, POSITIVE + ng.TotalVariation(0.4)
    expected = ng.solve(*arguments, loss=ng.Poisson(), tol=1e-8).x
    monkeypatch.setattr("ngmca_ops.solvers.linear_steps.general.MOST_DENSE_UNKNOWNS", 4)
    assert_allclose(ng.solve(*arguments, loss=ng.Poisson(), tol=1e-7, solver=ng.ADMM()).x, expected, atol=1e-4)


def test_inpainting_with_automatic_thresholds_fills_a_wide_hole():
    truth = np.repeat([1.0, 4, 2], 50)
    b = truth + 0.1 * rng.standard_normal(150)
    b[60:90] = np.nan
    solution = ng.solve(b, prior=ng.TotalVariation(), missing=True, sigmas=3)
    assert np.abs(solution.x - truth).max() < 0.3
    assert solution.noise == pytest.approx(0.1, rel=0.3)


def test_automatic_thresholds_follow_the_loss():
    b = np.array([100.0, 400, 10_000])
    assert_allclose(ng.solve(b, prior=ng.L1(), noise=3, sigmas=2).x, b - 6, rtol=1e-5)
    # A count is lowered by about its own deviation.
    assert_allclose(b - ng.solve(b, prior=ng.L1(), loss=ng.Poisson()).x, np.sqrt(b), rtol=0.06)
    assert_allclose(b - ng.invert([b], [[1.0]], ng.L1(), loss=ng.Poisson()).S[0], np.sqrt(b), rtol=0.06)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_huber_follows_the_noise_past_outliers(scale):
    truth = ng.datasets.nmr_mixture(2, 12, 128, snr_db=30)
    Y = truth.Y + 1000 * truth.Y.max() * (np.random.default_rng(2).random(truth.Y.shape) < 0.02)
    fit, clean = ng.invert(scale * Y, truth.A, loss=ng.Huber()), ng.invert(truth.Y, truth.A)
    assert_allclose(fit.noise / scale, truth.noise.std(), rtol=0.25)
    assert np.median(np.abs(fit.S / scale - truth.S)) < 1.5 * np.median(np.abs(clean.S - truth.S))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["collinear", "graded", "blurred"])
def test_converged_means_near_the_minimum_on_badly_conditioned_problems(kind, seed):
    rng = np.random.default_rng(seed)
    M, weights = rng.random((8, 3)), np.ones((8, 6))
    if kind == "collinear":
        M = M[:, :1] + 1e-4 * M
    elif kind == "graded":
        weights = 10 ** rng.uniform(-8, 0, (8, 6))
    else:
        M = np.exp(-((np.arange(8)[:, None] - np.arange(8)) ** 2) / 8)
    Y = M @ np.maximum(rng.standard_normal((M.shape[1], 6)), 0) + 1e-5 * rng.standard_normal((8, 6))
    expected = np.transpose([nnls(M * w[:, None] ** 0.5, y * w**0.5)[0] for y, w in zip(Y.T, weights.T, strict=True)])
    fit = ng.invert(Y, M, weights=weights)
    assert fit.stop_reason == "converged"
    assert_allclose(fit.S, expected, atol=1e-3 * expected.max())
    solution = ng.solve(Y[:, 0], M, POSITIVE, weights=weights[:, 0])
    assert_allclose(solution.x, expected[:, 0], atol=1e-3 * expected.max())


def test_a_solver_that_creeps_is_not_called_converged():
    with pytest.warns(UserWarning, match="from the minimum"):
        solution = ng.solve(
            [1, 1e-4], np.diag([1, 1e-4]), POSITIVE, solver=ng.ForwardBackward(accelerate=False), iterations=1000
        )
    assert solution.residuals[-1] < 1e-5 and not solution.converged


@pytest.mark.parametrize("prior", [ng.TotalVariation(1), POSITIVE + ng.SquaredDifferences(1), ng.L1(1) @ ng.DCT(N)])
def test_invert_points_to_solve(prior):
    for data in (COUNTS[:, None], COUNTS):
        with pytest.raises(ValueError, match=r"use solve\(b, K, prior\)"):
            ng.invert(data, DENSE, prior)


def test_invert_takes_one_column_with_an_entrywise_prior():
    assert_allclose(ng.invert(COUNTS[:, None], DENSE, ng.L1(1)).S[:, 0], ng.solve(COUNTS, K, ng.L1(1)).x, atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"b": COUNTS - 1, "loss": ng.Poisson()}, r"needs counts.*first at \(0,\)"),
        ({"loss": ng.Poisson(), "solver": ng.ForwardBackward()}, r"loss Poisson.*no Lipschitz constant. ADMM can"),
        ({"loss": ng.Huber(1), "solver": ng.CoordinateDescent()}, "those of least squares"),
        ({"loss": "poisson"}, "a loss is an object"),
        ({"loss": ng.Huber(np.ones(3))}, "delta of Huber has shape"),
        ({"b": np.where(WEIGHTS, COUNTS, np.nan)}, r"first at \(6,\); pass missing=True"),
        ({"b": COUNTS[1:]}, "but b has shape"),
        ({"weights": np.zeros(N)}, "every entry"),
        ({"weights": np.ones(3)}, "do not broadcast"),
        ({"noise": -1}, "one positive standard deviation"),
        ({"prior": ng.Simplex()}, "over='samples'"),
        ({"b": rng.standard_normal(N), "K": rng.standard_normal((N, 30)), "prior": ng.L1()}, "Pass noise="),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ng.solve(**{"b": COUNTS, "K": K, "prior": POSITIVE} | arguments)


def test_a_callback_sees_each_iterate_and_can_stop_the_run(capsys):
    seen, prior = [], POSITIVE + ng.TotalVariation(0.4)
    solution = ng.solve(COUNTS, K, prior, callback=seen.append, progress=True)
    assert solution.converged and len(seen) == len(solution.residuals) and "solving" in capsys.readouterr().err
    assert_allclose(seen[-1], solution.x, atol=1e-2)
    spoilt = ng.solve(COUNTS, K, prior, callback=lambda x: x.fill(np.nan))
    assert_allclose(spoilt.x, solution.x)
    fit = ng.invert(MIXED, A, prior, callback=lambda S: S.shape == (2, N))
    assert fit.stop_reason == "callback" and len(fit.history) == 1


def test_a_warm_start_saves_steps_and_suits_another_prior_too():
    cold = ng.solve(COUNTS, K, ng.TotalVariation(2.0))
    warm = ng.solve(COUNTS, K, ng.TotalVariation(2.0), start=cold)
    assert len(warm.residuals) < 0.6 * len(cold.residuals)
    for prior in (ng.TotalVariation(1.5), POSITIVE + ng.TotalVariation(1), ng.L1(1)):
        assert_allclose(ng.solve(COUNTS, K, prior, start=cold).x, ng.solve(COUNTS, K, prior).x, atol=1e-2)
    with pytest.raises(ValueError, match="start"):
        ng.solve(COUNTS[1:], start=cold)


@pytest.mark.parametrize(("prior", "second"), [(ng.TotalVariation(), 21), (ng.Reweighted(ng.TotalVariation()), 26)])
@pytest.mark.parametrize("shape", [(64,), (16, 16)])
def test_huber_with_automatic_weights_removes_outliers(shape, prior, second):
    truth = np.broadcast_to(np.repeat([5.0, 40], shape[-1] // 2), shape)
    b = truth + np.random.default_rng(0).standard_normal(shape)
    b.flat[[20, second, 45]] += 500, 300, -200
    assert np.abs(ng.solve(b, prior=prior, loss=ng.Huber(), tol=1e-3).x - truth).max() < 5


def test_a_bright_scene_under_a_zero_boundary_warns():
    scene, kernel = 50 + rng.random((12, 12)), np.full((3, 3), 1 / 9)
    dark, mirrored = (ng.Convolution(scene.shape, kernel, boundary) for boundary in ("zero", "symmetric"))
    with pytest.warns(UserWarning, match="boundary='symmetric'"):
        ng.solve(mirrored.apply(scene), dark, ng.TotalVariation(1), tol=1e-2)
    for blur in (dark, mirrored):
        assert_allclose(ng.solve(blur.apply(scene), blur, ng.TotalVariation(1), tol=1e-3).x, scene, atol=1)


def test_poisson_with_a_background_and_a_gain():
    background, counts = np.linspace(1, 5, N), 4.0 * (COUNTS + 1)
    ng.testing.check_loss(ng.Poisson(2, 4))
    assert_allclose(ng.solve(counts, loss=ng.Poisson(background, 4), tol=1e-8).x, counts - background, atol=1e-5)
    prior = POSITIVE + ng.TotalVariation()
    in_counts = ng.solve(counts / 4, K, prior, loss=ng.Poisson(background / 4)).x
    assert_allclose(ng.solve(counts, K, prior, loss=ng.Poisson(background, 4)).x, 4 * in_counts, atol=0.5)
    for bad in ({"background": -1}, {"gain": 0}, {"background": np.ones(3)}):
        with pytest.raises(ValueError, match=f"{next(iter(bad))} of Poisson"):
            ng.solve(counts, loss=ng.Poisson(**bad))


def test_a_solution_keeps_its_figures_when_the_data_change_or_it_is_pickled():
    b = np.random.default_rng(0).standard_normal(50)
    first, second = (ng.solve(b, prior=ng.L1(0.5)) for _ in range(2))
    expected = first.noise, first.gap
    b *= 10
    second = pickle.loads(pickle.dumps(second))
    assert (second.noise, second.gap) == expected
