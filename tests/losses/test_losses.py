"""The losses against their formulas and against simulated noise, and their data terms against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import ngmca_ops as ng
from ngmca_ops.losses import carried_noise

rng = np.random.default_rng(0)
COUNTS, MEANS = rng.poisson(3, 50).astype(float), rng.uniform(0.1, 9, 50)


def test_values_match_scipy():
    expected = -stats.poisson.logpmf(COUNTS, MEANS) - special.gammaln(COUNTS + 1)
    assert_allclose(ng.Poisson().value(MEANS, COUNTS), expected)
    assert_allclose(ng.Huber(1.5).value(MEANS, COUNTS), special.huber(1.5, MEANS - COUNTS))
    assert ng.Poisson()([-1.0], [0.0]) == ng.Poisson()([0.0], [1.0]) == np.inf


def test_weights_belong_to_a_copy_and_zero_leaves_an_entry_out():
    loss = ng.Poisson()
    assert loss.weighted([0, 3])([-1.0, 2.0], [5.0, 0.0]) == 6
    assert loss.weights is None
    with pytest.raises(ValueError, match=r"non-negative, and are not at \(1,\)"):
        loss.weighted([1, -1])


@pytest.mark.parametrize("loss", [ng.SquaredError(), ng.Huber(0.7), ng.Poisson()], ids=repr)
def test_the_searched_prox_is_the_closed_form(loss):
    point, tau = 10 * rng.standard_normal(50), 10 ** rng.uniform(-4, 4, 50)
    assert_allclose(ng.Loss.prox(loss, point, COUNTS, tau), loss.prox(point, COUNTS, tau), atol=1e-9)


def test_the_poisson_prox_keeps_a_tiny_root():
    assert ng.Poisson().prox(np.array([-1e12]), np.array([2.0]), 1.0) == pytest.approx(2e-12, rel=1e-9, abs=0)


class Soft(ng.Loss):
    def value(self, prediction, data):
        return np.hypot(1, prediction - data)

    def gradient(self, prediction, data):
        return (prediction - data) / np.hypot(1, prediction - data)


@pytest.mark.parametrize("loss", [ng.SquaredError(), ng.Huber(0.4), Soft(), ng.Poisson()], ids=repr)
def test_the_noise_of_the_gradient_is_that_of_a_simulation(loss):
    truth = np.full(100_000, 20.0)
    data = rng.poisson(truth) if isinstance(loss, ng.Poisson) else rng.normal(truth, 0.5)
    assert loss.gradient_noise(truth[:1], 0.5)[0] == pytest.approx(loss.gradient(truth, data).std(), rel=0.02)


def test_a_subclass_loses_the_shortcuts_of_its_parent():
    class Doubled(ng.SquaredError):
        def value(self, prediction, data):
            return (prediction - data) ** 2

        def gradient(self, prediction, data):
            return 2 * (prediction - data)

    expected = np.maximum(COUNTS - 0.5, 0)
    assert_allclose(ng.solve(COUNTS, prior=ng.L1(1.0), loss=Doubled(), tol=1e-9).x, expected, atol=1e-6)
    assert_allclose(ng.invert(COUNTS[None], [[1.0]], ng.L1(1.0), loss=Doubled(), tol=1e-9).S[0], expected, atol=1e-6)


def test_a_new_value_with_the_old_gradient_is_refused():
    class HalfDone(ng.Poisson):
        def value(self, prediction, data):
            return 2 * super().value(prediction, data)

    with pytest.raises(TypeError, match="redefine the two together"):
        ng.solve(COUNTS, loss=HalfDone())


@pytest.mark.parametrize("kind", ["mixing", "rows", "operator"])
def test_weighted_least_squares_against_a_dense_matrix(kind):
    A, Y = rng.random((5, 2)), rng.random((5, 3))
    weights = 10 ** rng.uniform(-3, 0, (5, 1) if kind == "rows" else (5, 3))
    dense, w = np.kron(A, np.eye(3)), np.broadcast_to(weights, Y.shape).ravel()
    if kind == "operator":
        term = ng.data_term(None, ng.as_operator(dense), Y.ravel(), w)
    else:
        term = ng.data_term(ng.SquaredError().weighted(weights), A, Y)
    X, H, B = rng.random(term.shape), dense.T * w @ dense, dense.T @ (w * Y.ravel())
    assert term.value(X) == pytest.approx(w @ (dense @ X.ravel() - Y.ravel()) ** 2 / 2)
    assert_allclose(term.gradient(X).ravel(), H @ X.ravel() - B)
    assert_allclose(term.prox(X, 3.0).ravel(), np.linalg.solve(np.eye(6) + 3 * H, X.ravel() + 3 * B))
    assert_allclose(term.minimiser().ravel(), np.linalg.solve(H, B))
    assert term.lipschitz >= np.linalg.eigvalsh(H)[-1] * (1 - 1e-12)


@pytest.mark.parametrize("n", [64, 2048])
def test_uneven_noise_reaches_the_atoms_that_cover_it(n):
    W, levels = ng.UndecimatedWavelet(n, "db2", 2), np.linspace(1, 3, n)
    expected = W.apply(levels * rng.standard_normal((400, n))).std(axis=0)
    assert np.abs(carried_noise(W, levels[None])[0] / expected - 1).mean() < 0.04
