"""No fast path bypasses a method that a subclass or an instance overrides."""

from types import MethodType

import cvxpy as cp
import numpy as np
import pytest

import ngmca_ops as ng

rng = np.random.default_rng(0)
N = 12
A = rng.random((6, 2)) + np.eye(6, 2)
Y = A @ rng.standard_normal((2, N))
G, R = ng.FiniteDifference(N), ng.OrthonormalWavelet(N, "haar", 2)


def minimiser(penalty=lambda S: 0, constraints=lambda S: []):
    S = cp.Variable((2, N))
    cp.Problem(cp.Minimize(cp.sum_squares(Y - A @ S) / 2 + penalty(S)), constraints(S)).solve(cp.CLARABEL)
    return S.value


def assert_finds(prior, *problem, **named):
    np.testing.assert_allclose(ng.invert(Y, A, prior, tol=1e-10).S, minimiser(*problem, **named), atol=2e-4)


def overriding(how, parent, *arguments, **methods):
    if how == "subclass":
        return type("Own", (parent,), methods)(*arguments)
    if how == "mixin":
        return type("Own", (type("Mixin", (), methods), parent), {})(*arguments)
    thing = parent(*arguments)
    for name, method in methods.items():
        setattr(thing, name, MethodType(method, thing))
    return thing


@pytest.fixture(params=["subclass", "mixin", "instance"])
def own(request):
    return lambda *arguments, **methods: overriding(request.param, *arguments, **methods)


def elastic_prox(self, x, tau):
    return ng.L1.prox(self, x, tau) / (1 + tau)


def elastic(X):
    return 0.1 * cp.sum(cp.abs(X)) + cp.sum_squares(X) / 2


def test_a_prox_in_place_of_soft_thresholding(own):
    g = own(ng.L1, 0.1, prox=elastic_prox)
    assert_finds(g, elastic)
    assert_finds(3 * g, lambda S: 3 * elastic(S))
    assert_finds(ng.NonNegative() + g, elastic, lambda S: [S >= 0])
    assert_finds(g @ G, lambda S: elastic(S @ G.todense().T))
    assert_finds(g @ R, lambda S: elastic(S @ R.todense().T))


def test_inherited_facts_that_are_still_true_keep_their_solver(own):
    prior = ng.NonNegative() + own(ng.L1, 0.1, prox=elastic_prox)
    assert isinstance(ng.explain(prior, N).solver, ng.CoordinateDescent)


def test_a_prox_that_is_not_symmetric_is_not_fused_with_non_negativity(own):
    g = own(ng.L1, 0.3, prox=lambda self, x, tau: 1 + ng.L1.prox(self, x - 1, tau))
    assert_finds(ng.NonNegative() + g, lambda S: 0.3 * cp.sum(cp.abs(S - 1)), lambda S: [S >= 0])


def test_a_weight_of_its_own(own):
    g = own(ng.L1, 0.1, weight_for=lambda self, x: 5 * ng.L1.weight_for(self, x))
    assert_finds(g, lambda S: 0.5 * cp.sum(cp.abs(S)))


@pytest.mark.parametrize(("parent", "arguments"), [(ng.NonNegative, ()), (ng.Box, (0, 9)), (ng.NormBall, (9,))])
def test_a_constraint_with_a_prox_of_its_own(own, parent, arguments):
    g = own(parent, *arguments, prox=lambda self, x, tau: np.maximum(x, 0) / (1 + tau))
    for prior in (g, ng.NonNegative() + g, g + ng.Box(-1, 9)):
        assert_finds(prior, lambda S: cp.sum_squares(S) / 2, lambda S: [S >= 0])
    assert_finds(2 * g, cp.sum_squares, lambda S: [S >= 0])


def test_the_parents_projection_does_not_undo_a_prox_on_a_larger_set(own):
    g = own(ng.NonNegative, prox=lambda self, x, tau: self.project(x + 0.5) - 0.5)
    assert_finds(g, constraints=lambda S: [S >= -0.5])
    assert_finds(g + ng.L1(0.1) @ R, lambda S: 0.1 * cp.sum(cp.abs(S @ R.todense().T)), lambda S: [S >= -0.5])


def test_a_projection_that_couples_the_rows(own):
    g = own(ng.NonNegative, project=lambda self, x: ng.Simplex().project(x))
    assert_finds(g + ng.L1(0.1), constraints=lambda S: [S >= 0, cp.sum(S, axis=0) == 1])


@pytest.mark.parametrize(
    ("parent", "arguments"),
    [
        (ng.TotalVariation, (1.0,)),
        (ng.SquaredDifferences, (1.0,)),
        (ng.Analysis, (ng.L1(1.0), R)),
        (ng.Synthesis, (R.H, ng.L1(1.0))),
    ],
)
def test_a_prior_that_solvers_would_take_apart(own, parent, arguments):
    g = own(parent, *arguments, prox=lambda self, x, tau: x / (1 + tau))
    assert_finds(g, lambda S: cp.sum_squares(S) / 2)
    assert_finds(2 * g, cp.sum_squares)


RAMP = np.linspace(0.5, 3, N)
WAVELET = (ng.UndecimatedWavelet, N, "haar", 2)
PLAIN = ng.UndecimatedWavelet(N, "haar", 2)


def ramped_into(self, X, out):
    PLAIN.apply(X * RAMP, out)


def ramped_adjoint_into(self, C, out):
    out[...] = PLAIN.apply_adjoint(C) * RAMP


@pytest.mark.parametrize(
    "methods",
    [
        {"_apply_into": ramped_into, "_apply_adjoint_into": ramped_adjoint_into},
        {
            "_apply": lambda self, X: ng.Operator._apply(self, X * RAMP),
            "_apply_adjoint": lambda self, C: ng.Operator._apply_adjoint(self, C) * RAMP,
        },
        {
            "apply": lambda self, X, out=None: ng.Operator.apply(self, X * RAMP, out),
            "apply_adjoint": lambda self, C, out=None: ng.Operator.apply_adjoint(self, C, out) * RAMP,
        },
        {"_matvec": lambda self, x: PLAIN.matvec(x * RAMP), "_rmatvec": lambda self, c: PLAIN.rmatvec(c) * RAMP},
    ],
    ids=lambda methods: next(iter(methods)),
)
def test_an_operator_loses_the_facts_of_its_parent(own, methods):
    W, matrix = own(*WAVELET, **methods), PLAIN.todense() * RAMP
    assert W.gram_scale is None and W.bands == PLAIN.bands
    assert W.norm() == pytest.approx(3)
    np.testing.assert_allclose(W.atom_norms().ravel(), np.linalg.norm(matrix, axis=1))
    for built, expected in [
        (W, matrix),
        (W.H, matrix.T),
        (2 * W, 2 * matrix),
        (W @ R, matrix @ R.todense()),
        (W + W, 2 * matrix),
        (ng.Stack(W, R), np.vstack([matrix, R.todense()])),
    ]:
        np.testing.assert_allclose(built.todense(), expected, atol=1e-12)
    assert_finds(ng.L1(0.05) @ W, lambda S: 0.05 * cp.sum(cp.abs(S @ matrix.T)))


def test_a_frame_that_is_still_tight_is_found_to_be(own):
    W = own(
        ng.Identity,
        N,
        _apply=lambda self, X: 2 * np.roll(X, 1, 1),
        _apply_adjoint=lambda self, C: 2 * np.roll(C, -1, 1),
    )
    assert (W.gram_scale, W.cogram_scale) == (4, 4)
    ng.testing.check_operator(W)
