"""Solving for the sources with A known."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.datasets import nmr_mixture
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
SMALL, MIXTURE = nmr_mixture(3, 8, 32, snr_db=15, width=2), nmr_mixture(4, 12, 512, snr_db=15)
WEIGHTS = {
    "entries": RNG.uniform(0.1, 3, (8, 32)) * (RNG.random((8, 32)) > 0.2),
    "mask": RNG.random((8, 32)) > 0.2,
    "measurements": RNG.uniform(0.1, 3, (8, 1)),
    "samples": RNG.uniform(0.1, 3, 32),
}


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("form", ["direct", "analysis", "synthesis"])
def test_weights_match_cvxpy(form, kind):
    W, l1 = ng.UndecimatedWavelet(32, "db2", 1), ng.L1(0.3)
    matrix = W.apply(np.eye(32)).reshape(32, -1)
    S, C = cp.Variable((3, 32)), cp.Variable((3, 64))
    prior, sources, sparse = {
        "direct": (l1, S, S),
        "analysis": (l1 @ W, S, S @ matrix),
        "synthesis": (ng.Synthesis(W.H, l1), C @ matrix.T, C),
    }[form]
    weights = np.broadcast_to(WEIGHTS[kind] / WEIGHTS[kind].max(), (8, 32))
    misfit = cp.sum(cp.multiply(weights, cp.square(SMALL.Y - SMALL.A @ sources))) / 2
    cp.Problem(cp.Minimize(misfit + 0.3 * cp.sum(cp.abs(sparse))), [sources >= 0]).solve(cp.CLARABEL)
    data = np.where(weights > 0, SMALL.Y, np.nan)
    fit = ng.invert(data, SMALL.A, ng.NonNegative() + prior, weights=WEIGHTS[kind], tol=1e-7)
    assert_allclose(fit.S, sources.value, atol=2e-4 * sources.value.max())


@pytest.mark.parametrize("name", ng.VARIANTS)
def test_automatic_thresholds_beat_plain_least_squares_at_any_scale(name):
    fit = ng.invert(MIXTURE.Y, MIXTURE.A, name, tol=1e-3)
    assert sdr(fit.S, MIXTURE.S) > sdr(ng.invert(MIXTURE.Y, MIXTURE.A).S, MIXTURE.S)
    assert_array_equal(fit.A, MIXTURE.A)
    assert_allclose(fit.noise, MIXTURE.noise.std(), rtol=0.05)
    scaled = ng.invert(1e6 * MIXTURE.Y, 1e-3 * MIXTURE.A, name, tol=1e-3)
    assert_allclose(scaled.S / 1e9, fit.S, atol=1e-3 * fit.S.max())


def test_an_automatic_threshold_is_a_multiple_of_the_noise():
    fit = ng.invert(SMALL.Y, np.eye(8), ng.L1(), noise=0.1, sigmas=2)
    assert_allclose(fit.S, np.sign(SMALL.Y) * np.maximum(np.abs(SMALL.Y) - 0.2, 0), atol=1e-9)


def test_known_variances_help_automatic_thresholds():
    levels = 0.3 * 10 ** np.random.default_rng(1).uniform(-0.5, 0.5, MIXTURE.Y.shape)
    data = MIXTURE.A @ MIXTURE.S + levels * np.random.default_rng(2).standard_normal(levels.shape)
    plain, weighted = (ng.invert(data, MIXTURE.A, "reweighted-analysis", weights=w, tol=1e-3) for w in (1, levels**-2))
    assert sdr(weighted.S, MIXTURE.S) > sdr(plain.S, MIXTURE.S) + 1


@pytest.mark.parametrize("steps", [0, 3, 200])
def test_ctrl_c_leaves_the_latest_iterate(steps):
    class Impatient(ng.GeneralizedForwardBackward):
        taken = 0

        def step(self, problem, state):
            if self.taken == steps:
                raise KeyboardInterrupt
            self.taken += 1
            return super().step(problem, state)

    with pytest.warns(UserWarning, match="interrupted"):
        fit = ng.invert(MIXTURE.Y, MIXTURE.A, "reweighted-synthesis", solver=Impatient(), tol=0)
    assert fit.interrupted and fit.S.min() >= 0 and sdr(fit.S, MIXTURE.S) > 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A": SMALL.A.T}, "A must have shape"),
        ({"A": SMALL.A[:, 0]}, "A must have shape"),
        ({"A": SMALL.A * np.nan}, "A holds NaN"),
        ({"tol": np.nan}, "tol must be"),
        ({"iterations": 0}, "iterations at least 1"),
        ({"sigmas": -1}, "sigmas must be"),
        ({"solver": "admm"}, "a solver is an object"),
        ({"noise": "residual"}, "in separate"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ng.invert(**{"Y": SMALL.Y, "A": SMALL.A} | arguments)
