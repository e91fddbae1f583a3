"""Each prox against something independent: cvxpy, dense matrices, or brute force."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression, minimize

import ngmca_ops as ng
from ngmca_ops.metrics import hoyer_sparseness

rng = np.random.default_rng(1)
N, TAU, POSITIVE = 8, 0.7, ng.NonNegative()
W, R = ng.UndecimatedWavelet(N, "db2", 1), ng.OrthonormalWavelet(N, "db2", 1)
Wd, Rd, M, D = W.todense(), R.todense(), rng.standard_normal((11, N)), np.diff(np.eye(N), axis=0)
WEIGHTS, MASK = rng.random((3, N)), rng.random((3, N)) < 0.3
LABELS = np.array([0, 0, 1, 1, 1, 2, 0, 2])


def l1(y, weight=1.0):
    return cp.sum(cp.multiply(weight, cp.abs(y)))


def reference(x, penalty, constraints=lambda y: []):
    y = cp.Variable(x.shape)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(y - x) / 2 + TAU * penalty(y)), constraints(y))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return y.value


def nothing(y):
    return 0


CONVEX = {
    "paper 1": (POSITIVE, nothing, lambda y: [y >= 0]),
    "paper 2": (ng.L1(WEIGHTS), lambda y: l1(y, WEIGHTS)),
    "paper 3": (POSITIVE + ng.L1(WEIGHTS), lambda y: l1(y, WEIGHTS), lambda y: [y >= 0]),
    "paper 4": (POSITIVE + ng.NormBall(), nothing, lambda y: [y >= 0, cp.norm(y, axis=1) <= 1]),
    "paper 5": (POSITIVE @ R.H, nothing, lambda y: [y @ Rd >= 0]),
    "paper 7, tight frame": (ng.L1(0.4) @ W, lambda y: l1(y @ Wd.T, 0.4)),
    "paper 7, any matrix": (ng.L1(0.1) @ M, lambda y: l1(y @ M.T, 0.1)),
    "paper 7, wide matrix": (ng.L1(0.3) @ M[:3], lambda y: l1(y @ M[:3].T, 0.3)),
    "paper 8": (ng.Box(-WEIGHTS, WEIGHTS), nothing, lambda y: [cp.abs(y) <= WEIGHTS]),
    "nested": ((ng.L1(0.1) @ M) @ (2 * R), lambda y: l1(y @ Rd.T @ M.T, 0.2)),
    "sum": (2 * (POSITIVE + ng.L1(0.2) @ R), lambda y: l1(y @ Rd.T, 0.4), lambda y: [y >= 0]),
    "three terms": (
        ng.Box(0, 0.6) + ng.SumToOne() + ng.L1(WEIGHTS),
        lambda y: l1(y, WEIGHTS),
        lambda y: [y >= 0, y <= 0.6, cp.sum(y, axis=0) == 1],
    ),
    "simplex": (POSITIVE + ng.SumToOne("samples"), nothing, lambda y: [y >= 0, cp.sum(y, axis=1) == 1]),
    "affine": (ng.SumToOne(), nothing, lambda y: [cp.sum(y, axis=0) == 1]),
    "known": (
        ng.Known(np.ma.array(WEIGHTS, mask=~MASK)) + ng.L1(0.5) + POSITIVE,
        lambda y: l1(y, 0.5),
        lambda y: [y >= 0, y[MASK] == WEIGHTS[MASK]],
    ),
    "known in a ball": (
        ng.Known(np.where(MASK, 0.3, np.nan)) + ng.NormBall(),
        nothing,
        lambda y: [cp.norm(y, axis=1) <= 1, y[MASK] == 0.3],
    ),
    "squared l1": (ng.SquaredL1(0.3), lambda y: 0.3 * cp.sum(cp.square(cp.sum(cp.abs(y), axis=0)))),
    "squared differences": (ng.SquaredDifferences(3), lambda y: 1.5 * cp.sum_squares(y @ D.T)),
    "green": (ng.GreenPotential(2, 0.5), lambda y: cp.sum(cp.logistic(4 * y @ D.T) - 2 * y @ D.T - np.log(2))),
    "total variation": (ng.TotalVariation(0.5), lambda y: l1(y @ D.T, 0.5)),
    "groups": (ng.GroupL1(WEIGHTS), lambda y: 3 / np.sum(1 / WEIGHTS, axis=0) @ cp.norm(y, axis=0)),
    "labelled groups": (
        ng.GroupL1(1.5, LABELS),
        lambda y: 1.5 * sum(cp.sum(cp.norm(y[:, np.equal(LABELS, k)], axis=1)) for k in range(3)),
    ),
}


@pytest.mark.parametrize("name", CONVEX)
def test_convex_prox_and_value_match_cvxpy(name):
    prior, penalty, *constraints = CONVEX[name]
    x = np.random.default_rng(2).standard_normal((3, N))
    x.flags.writeable = False
    found = prior.prox(x, TAU)
    assert_allclose(found, reference(x, penalty, *constraints), atol=5e-5)
    assert prior(found) == pytest.approx(0 if penalty is nothing else penalty(cp.Constant(found)).value)


def test_paper_6_is_a_closed_form():
    prior, c = POSITIVE @ W.H, rng.standard_normal((3, *W.dimsd))
    expected = reference(c.reshape(3, -1), nothing, lambda y: [y @ Wd >= 0])
    assert prior.exact_prox
    assert_allclose(prior.prox(c, TAU).reshape(3, -1), expected, atol=5e-5)


@pytest.mark.parametrize("dictionary", [Rd.T, Wd.T, M.T])
def test_synthesis(dictionary):
    x, c = rng.standard_normal((3, N)), cp.Variable((3, dictionary.shape[1]))
    cp.Problem(cp.Minimize(cp.sum_squares(c @ dictionary.T - x) / 2 + TAU * l1(c, 0.4))).solve(
        cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12
    )
    assert_allclose(ng.Synthesis(dictionary, ng.L1(0.4)).prox(x, TAU), c.value @ dictionary.T, atol=5e-5)


@pytest.mark.parametrize("isotropic", [True, False])
def test_total_variation_of_images_with_a_weight_for_each(isotropic):
    x, weights = rng.standard_normal((2, 3, 4)), np.array([0.1, 0.3])
    down, across = (np.vstack([np.diff(np.eye(n), axis=0), np.zeros(n)]) for n in (3, 4))

    def variation(y):
        gradient = cp.vstack([cp.vec(down @ y, order="C"), cp.vec(y @ across.T, order="C")])
        return cp.sum(cp.norm(gradient, 2 if isotropic else 1, axis=0))

    found = ng.TotalVariation(weights[:, None, None], isotropic=isotropic).prox(x, TAU)
    for image, weight, result in zip(x, weights, found, strict=True):
        assert_allclose(result, reference(image, lambda y, w=weight: w * variation(y)), atol=5e-5)


@pytest.mark.parametrize("tau", [0.1, 1, 3, 7])
def test_hard_and_firm_thresholds_match_a_grid_search(tau):
    x, grid = np.linspace(-6.03, 6.01, 41), np.arange(-7000, 7001)[:, None] / 1000
    capped = np.minimum(np.abs(grid), 3 * 0.8)
    for prior, values in ((ng.L0(0.8), 0.8 * (grid != 0)), (ng.Firm(0.8, 3), 0.8 * capped - capped**2 / 6)):
        assert_allclose(prior.prox(x, tau), grid[np.argmin((grid - x) ** 2 / 2 + tau * values, axis=0), 0], atol=1e-3)


@pytest.mark.parametrize(("prior", "floor"), [(ng.Unimodal(), -np.inf), (ng.Unimodal() + POSITIVE, 0)])
def test_unimodal_is_the_best_of_all_turning_points(prior, floor):
    X = rng.standard_normal((60, 12)) - 0.3
    for x, found in zip(X, prior.prox(X, 1), strict=True):
        fits = [
            np.maximum(np.r_[isotonic_regression(x[:k]).x, isotonic_regression(x[k:], increasing=False).x], floor)
            for k in range(1, len(x))
        ]
        assert_allclose(found, min(fits, key=lambda y: np.sum((y - x) ** 2)), atol=1e-12)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.85])
def test_hoyer_is_no_farther_than_any_local_minimum(level):
    ratio = np.sqrt(5) - level * (np.sqrt(5) - 1)
    on_the_cone = {"type": "eq", "fun": lambda y: y.sum() - ratio * np.linalg.norm(y)}
    for x in rng.standard_normal((3, 5)) + 1:
        runs = [
            minimize(lambda y, x=x: np.sum((y - x) ** 2), y, bounds=[(0, None)] * 5, constraints=on_the_cone, tol=1e-12)
            for y in np.eye(5) + 0.1
        ]
        best = min((run for run in runs if run.success), key=lambda run: run.fun)
        assert_allclose(ng.HoyerSparseness(level).prox(x, 1), best.x, atol=1e-5)


@pytest.mark.parametrize("level", [0, 0.3, 0.5, 1])
def test_hoyer_reaches_its_level_despite_ties(level):
    X = np.array([row for row in itertools.product([0.0, 0.1, 1.0], repeat=4) if any(row)])
    assert_allclose(hoyer_sparseness(ng.HoyerSparseness(level).prox(X, 1)), level, atol=1e-9)
    assert_array_equal(ng.HoyerSparseness(level).prox(-X - 1, 1), 0)
