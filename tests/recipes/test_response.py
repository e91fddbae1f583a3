"""Separating behind a known operator."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

RNG, POSITIVE, N = np.random.default_rng(0), ng.NonNegative(), 256
TRUTH = ng.datasets.nmr_mixture(3, 10, N, width=3)
BINNING = scipy.sparse.kron(scipy.sparse.eye(N // 2), np.ones((1, 2)))
FREQUENCIES = np.flatnonzero((np.arange(N // 2) < 40) | (RNG.random(N // 2) < 0.5))
RESPONSES = {
    "a blur for each": [ng.Convolution(N, ng.gaussian_kernel(w), "periodic") for w in np.linspace(1, 6, 10)],
    "with edges": [ng.Convolution(N, ng.gaussian_kernel(w)) for w in np.linspace(1, 6, 10)],
    "one blur": ng.Convolution(N, ng.gaussian_kernel(5), "symmetric"),
    "coarser sampling": BINNING,
    "every other sample": np.eye(N)[::2],
    "some frequencies": np.fft.fft(np.eye(N))[FREQUENCIES],
}


@pytest.mark.parametrize("response", RESPONSES.values(), ids=RESPONSES)
def test_the_sources_are_found_behind_it(response, tmp_path):
    Y = ng.datasets.seen_through(TRUTH, response, snr_db=40).Y
    ng.separate(Y, 3, response=response).save(tmp_path / "fit.npz")
    fit = ng.load(tmp_path / "fit.npz")
    assert fit.S.shape == (3, N) and sdr(fit.A.T, TRUTH.A.T) > 22 and sdr(fit.S, TRUTH.S) > 14
    assert np.linalg.norm(fit.reconstruction() - Y) < 0.02 * np.linalg.norm(Y)
    assert_allclose(fit.transform(Y), fit.A, atol=0.02)
    assert sdr(fit.transform(Y, keep="A"), fit.S) > 20
    assert "cannot use the response" in str(ng.assess(fit, Y))


@pytest.mark.parametrize("held", ["A", "S"])
@pytest.mark.parametrize("loss", [None, ng.Huber(0.1), ng.Poisson()], ids=repr)
def test_each_factor_minimises_the_stated_cost(loss, held):
    rng = np.random.default_rng(1)
    H, A, S = rng.random((4, 6, 8)) ** 3, rng.random((4, 2)) + np.eye(4, 2), 3 * rng.random((2, 8))
    A /= np.linalg.norm(A, axis=0)
    Y, weights = np.einsum("ijk,ik->ij", H, A @ S) + 0.3 * rng.random((4, 6)), rng.uniform(0.3, 1, (4, 6))
    weights /= weights.max()
    X = cp.Variable(S.shape if held == "A" else A.shape, nonneg=True)
    mixtures = A @ X if held == "A" else X @ S
    mu = cp.vstack([H[i] @ mixtures[i] for i in range(4)])
    terms = (
        cp.square(mu - Y) / 2 if loss is None else cp.kl_div(Y, mu) if loss.lower == 0 else cp.huber(mu - Y, 0.1) / 2
    )
    cost = cp.sum(cp.multiply(weights, terms)) + 0.05 * cp.sum(X if held == "A" else S)
    least = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    options = {"response": list(H), "weights": weights, "loss": loss, "noise": 0.1, "start": (A, S)}
    fit = ng.separate(Y, 2, POSITIVE + ng.L1(0.05), schedule=ng.Phase(60, hold=(held,), bounded=False), **options)
    X.value = fit.S if held == "A" else fit.A * (fit.S.sum(axis=1) / S.sum(axis=1))
    assert cost.value == pytest.approx(least, rel=2e-3)


def test_outliers_and_holes_behind_a_response():
    response = RESPONSES["a blur for each"]
    Y = ng.datasets.seen_through(TRUTH, response, snr_db=40).Y
    Y = np.where(RNG.random(Y.shape) < 0.03, np.nan, Y + Y.max() * (RNG.random(Y.shape) < 0.003))
    assert sdr(ng.separate(Y, 3, response=response, loss=ng.Huber(), missing=True).S, TRUTH.S) > 13


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": RESPONSES["with edges"][:3]}, "one for each of the 10 measurements, not 3"),
        ({"response": BINNING}, r"gives arrays of shape \(128,\), but a measurement has \(256,\)"),
        ({"response": [np.eye(N)] * 9 + [np.ones((N, 7))]}, "sources of one shape"),
        ({"response": np.eye(N), "start": (None, TRUTH.S)}, "sources alone make no start"),
    ],
)
def test_a_response_that_does_not_fit_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ng.separate(TRUTH.Y, 3, **options)
