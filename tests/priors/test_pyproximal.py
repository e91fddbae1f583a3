"""pyproximal's priors in our fits, and our priors under pyproximal's conventions."""

import copy

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
import pytest
from pyproximal.optimization.primal import ProximalGradient

import ngmca_ops as ng

N = 16
X = np.random.default_rng(0).standard_normal((2, N))
G = pylops.FirstDerivative(N, kind="forward")
DENSE = G.todense()
W, R = ng.UndecimatedWavelet(N, "db2", 2), ng.OrthonormalWavelet(N, "haar", 2)
Y = ng.datasets.nmr_mixture(rank=2, measurements=6, samples=64, seed=0).Y


def prox_by_cvxpy(function, x, tau):
    y = cp.Variable(x.shape)
    cp.Problem(cp.Minimize(cp.sum_squares(y - x) / 2 + tau * function(y))).solve(cp.CLARABEL)
    return y.value


def smooth(**options):
    return pyproximal.L2(Op=G, b=np.ones(N), sigma=50.0, niter=2, **options)


def squares(y):
    return 25 * cp.sum_squares(DENSE @ y - 1)


ITERATIVE = {
    "L2": (smooth(), squares),
    "cgls": (smooth(solver="cgls", q=np.ones(N)), lambda y: squares(y) + cp.sum(y)),
    "nested": (2.0 * smooth(), lambda y: 2 * squares(y)),
    "stacked": (pyproximal.VStack([smooth()], nn=[N]), squares),
    "Quadratic": (
        pyproximal.Quadratic(G.H @ G, np.ones(N), niter=1),
        lambda y: cp.sum_squares(DENSE @ y) / 2 + cp.sum(y),
    ),
    "TV": (pyproximal.TV((N,), 0.7), lambda y: 0.7 * cp.norm1(DENSE @ y)),
    "Sum": (
        pyproximal.Sum([pyproximal.L1(0.3), pyproximal.Euclidean(2.0)], niter=1),
        lambda y: 0.3 * cp.norm1(y) + 2 * cp.norm2(y),
    ),
}


@pytest.mark.parametrize("name", ITERATIVE)
def test_an_iterative_prox_is_run_to_its_end_and_carries_nothing_over(name):
    theirs, function = ITERATIVE[name]
    before = {key: copy.copy(held) for key, held in vars(theirs).items() if key in ("count", "x0", "niter")}
    g = ng.as_prior(theirs, per_row=True)
    found = g.prox(X, 0.8)
    assert not g.exact_prox
    np.testing.assert_allclose(found, [prox_by_cvxpy(function, x, 0.8) for x in X], atol=1e-4)
    np.testing.assert_array_equal(g.prox(X[::-1], 0.8)[::-1], found)
    assert {key: vars(theirs)[key] for key in before} == before


def test_facts_are_read_through_their_wrappers():
    assert not ng.as_prior(2.0 * pyproximal.L0(1.0)).convex
    assert ng.as_prior(2.0 * pyproximal.L2(b=np.ones(N))).exact_prox


def test_their_total_variation_of_one_signal_is_split_like_ours():
    A = np.array([[1.0, 0.2], [0.3, 1.0]])
    priors = ng.as_prior(pyproximal.TV((N,), 0.2), per_row=True), ng.TotalVariation(0.2)
    np.testing.assert_array_equal(*(ng.invert(X, A, prior).S for prior in priors))


def test_a_scheduled_weight_follows_the_outer_iterations_of_each_fit():
    counts = []
    theirs = pyproximal.L1(sigma=lambda k: counts.append(k) or 0.1 * 0.8**k)
    with pytest.warns(UserWarning, match="outer iteration"):
        prior = ng.NonNegative() + theirs
    first, second = (ng.separate(Y, 2, prior, schedule=ng.Phase(5, tol=0)).S for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert theirs.count == 0
    assert {1, 2, 3, 4, 5} <= set(counts) and max(counts) <= 6


def test_a_prior_of_the_users_with_a_memory_is_reported_and_left_alone():
    class Drifting(pyproximal.ProxOperator):
        def __init__(self):
            self.memory = np.zeros(1)

        def prox(self, x, tau):
            self.memory += 1
            return x / (1 + tau * self.memory)

    g = ng.as_prior(theirs := Drifting(), per_row=True)
    with pytest.warns(UserWarning, match="changes from one call to the next"):
        np.testing.assert_allclose(g.prox(X, 1.0), X / 2)
    assert theirs.memory == 0


CONVEX = [
    ng.L1(0.4),
    ng.NonNegative(),
    ng.NonNegative() + ng.L1(0.4),
    ng.Box(-0.5, 1),
    ng.Box(upper=0.2),
    ng.NormBall(2),
    ng.Simplex(2),
    ng.Simplex(over="samples"),
    ng.GroupL1(0.5),
    ng.L1(0.2) @ (2 * R),
    ng.Synthesis(2 * R.H, ng.L1(0.4)),
]


@pytest.mark.parametrize("g", CONVEX, ids=repr)
def test_the_conjugate_meets_fenchels_equality(g):
    p, q = g.prox(X, 1.0), g.H.prox(X, 1.0)
    np.testing.assert_allclose(p + q, X, atol=1e-12)
    assert g(p) + g.H(q) == pytest.approx(np.vdot(p, q), abs=1e-9)
    assert g.H(3 * X) >= np.vdot(3 * X, p) - g(p)
    assert g.H.H is g


def test_a_conjugate_is_never_made_up():
    assert ng.L1(1.0).H(X * 3) == np.inf
    ng.testing.check_prior(ng.L1(0.5).H, (2, 6))
    with pytest.raises(NotImplementedError, match="closed form"):
        ng.SquaredL1(1.0).H(X)
    with pytest.raises(ValueError, match="not convex"):
        ng.L0(1.0).H.prox(X, 1.0)


def test_the_inherited_calculus_keeps_the_components_apart():
    g, v = ng.GroupL1(0.6), np.linspace(-1, 1, N)

    def norms(y):
        return 0.6 * cp.sum(cp.norm(y, axis=0))

    for built, function in [
        (g + v, lambda y: norms(y) + cp.sum(y @ v)),
        (g - v, lambda y: norms(y) - cp.sum(y @ v)),
        (g.affine_addition(v), lambda y: norms(y) + cp.sum(y @ v)),
        (g.precomposition(-2, v), lambda y: norms(-2 * y + np.tile(v, (2, 1)))),
        (g.postcomposition(3), lambda y: 3 * norms(y)),
    ]:
        np.testing.assert_allclose(ng.as_prior(built).prox(X, 0.7), prox_by_cvxpy(function, X, 0.7), atol=1e-4)
        assert built(X) == pytest.approx(function(cp.Constant(X)).value)


def test_a_shifted_constraint_holds_in_a_fit():
    fit = ng.invert(X, np.eye(2), ng.NonNegative().precomposition(1.0, -0.25))
    np.testing.assert_allclose(fit.S, np.maximum(X, 0.25), atol=1e-6)


def test_proxdual_alone_defines_the_prox():
    class Dual(ng.Prior):
        def proxdual(self, x, tau):
            return np.clip(x, -1, 1)

    np.testing.assert_allclose(Dual().prox(X, 0.5), ng.L1(1).prox(X, 0.5), atol=1e-12)


@pytest.mark.parametrize(
    "g",
    [
        ng.NormBall(1.0) @ W,
        ng.GroupL1(0.3, "bands") @ W,
        ng.Synthesis(W.H, ng.NormBall(1.0)),
        ng.NormBall(1.0) @ ng.DCT((4, 4)),
        ng.NonNegative() + ng.NormBall(1.0) @ W,
    ],
    ids=repr,
)
def test_a_flat_vector_is_one_signal(g):
    shape = (4, 4) if "C x" in repr(g) else (N,)
    expected = g.prox(X[0].reshape(1, *shape), 1.0)
    np.testing.assert_allclose(g.prox(X[0], 1.0), expected.ravel(), atol=1e-8)
    np.testing.assert_allclose(g.prox(X[0].reshape(shape), 1.0), expected[0], atol=1e-8)


def test_their_solver_meets_our_constraint():
    found = ProximalGradient(pyproximal.L2(b=X[0]), ng.NormBall(1.0) @ W, np.zeros(N), tau=1.0, niter=2)
    np.testing.assert_allclose(found, X[0] / np.linalg.norm(X[0]), atol=1e-7)


def test_complex_input_is_refused_and_not_cut():
    with pytest.raises(TypeError, match="complex"):
        ng.L1(1.0).prox(X + 1j, 1.0)
