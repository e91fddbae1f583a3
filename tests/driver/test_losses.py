"""Separating by a loss other than least squares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error")

TRUTH, POSITIVE = ng.datasets.nmr_mixture(3, 20, 256, snr_db=30), ng.NonNegative()
RNG = np.random.default_rng(0)
MEANS = TRUTH.A @ (TRUTH.S + 0.01 * TRUTH.S.max())
COUNTS = RNG.poisson(MEANS * 30 / MEANS.max()).astype(float)
SPIKED = TRUTH.Y + (RNG.random(TRUTH.Y.shape) < 0.005) * RNG.uniform(10, 40, TRUTH.Y.shape) * TRUTH.Y.max()


class LogCosh(ng.Loss):
    def value(self, prediction, data):
        return 0.05**2 * np.logaddexp((prediction - data) / 0.05, (data - prediction) / 0.05)

    def gradient(self, prediction, data):
        return 0.05 * np.tanh((prediction - data) / 0.05)


class HuberByProx(ng.Loss):
    def value(self, prediction, data):
        return ng.Huber(0.05).value(prediction, data)

    def prox(self, point, data, tau):
        return ng.Huber(0.05).prox(point, data, tau)


@pytest.mark.parametrize(
    ("prior", "loss"),
    [(None, ng.Huber()), ("analysis", ng.Huber()), ("direct", LogCosh()), (POSITIVE + ng.L1(), HuberByProx())],
)
def test_a_robust_loss_resists_outliers_from_the_start(prior, loss):
    fit = ng.separate(SPIKED, 3, prior, loss=loss)
    assert sdr(fit.S, TRUTH.S) > sdr(ng.separate(TRUTH.Y, 3, prior).S, TRUTH.S) - 2.5
    assert_allclose(fit.noise, TRUTH.noise.std(), rtol=0.3)
    assert type(loss).__name__ in fit.settings["loss"]


def test_poisson_beats_least_squares_on_low_counts():
    prior = ng.variant("reweighted-analysis", 256)
    poisson, plain = (sdr(ng.separate(COUNTS, 3, prior, loss=loss).S, TRUTH.S) for loss in (ng.Poisson(), None))
    assert poisson > plain


@pytest.mark.parametrize(("loss", "Y"), [(ng.Poisson(), COUNTS), (ng.Huber(0.05), SPIKED)], ids=["Poisson", "Huber"])
def test_the_loss_itself_is_minimised(loss, Y):
    cp = pytest.importorskip("cvxpy")
    Y, A = Y[:, 100:140], TRUTH.A / np.linalg.norm(TRUTH.A, axis=0)
    weights = np.where(np.arange(40) % 2, np.random.default_rng(1).random(Y.shape), 1)
    schedule = ng.Phase(150, fixed=True, hold=("A",))
    fit = ng.separate(Y, 3, POSITIVE + ng.L1(0.02), loss=loss.weighted(weights), start=A, schedule=schedule)
    S = cp.Variable((3, 40), nonneg=True)
    terms = cp.kl_div(Y, A @ S) if isinstance(loss, ng.Poisson) else cp.huber(A @ S - Y, 0.05) / 2
    best = cp.Problem(cp.Minimize(cp.sum(cp.multiply(weights, terms)) + 0.02 * cp.sum(S))).solve(cp.CLARABEL)
    assert_allclose(fit.S, S.value, atol=2e-3 * S.value.max())
    assert_allclose(fit.history.cost[-1], best, rtol=1e-4)


def test_the_thresholds_are_the_noise_of_the_poisson_gradient():
    A = TRUTH.A / np.linalg.norm(TRUTH.A, axis=0)
    means = A @ np.full((3, 256), 400.0)
    fit = ng.separate(RNG.poisson(means), 3, "direct", loss=ng.Poisson(), start=A, schedule=ng.Phase(5, hold=("A",)))
    assert_allclose(fit.history.thresholds[-1], np.sqrt(A.T**2 @ (1 / means[:, 0])), rtol=0.1)


def test_squared_error_is_the_default():
    assert_array_equal(ng.separate(TRUTH.Y, 3, loss=ng.SquaredError()).S, ng.separate(TRUTH.Y, 3).S)


def test_what_is_missing_has_no_say_in_a_loss():
    missing = np.random.default_rng(1).random(COUNTS.shape) < 0.2
    fits = [
        ng.separate(np.where(missing, filler, COUNTS), 3, "direct", loss=ng.Poisson(), missing=missing)
        for filler in (-5, np.nan)
    ]
    assert_array_equal(fits[0].S, fits[1].S)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"loss": ng.Poisson()}, ValueError, "needs counts"),
        ({"loss": "huber"}, TypeError, "a loss is an object"),
        ({"loss": ng.Huber().weighted(np.ones(255))}, ValueError, "do not broadcast"),
        ({"loss": ng.Huber(), "prior": "als"}, TypeError, "cannot honour loss"),
    ],
)
def test_a_loss_that_does_not_fit_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        ng.separate(TRUTH.Y, 3, **options)


def test_negative_predictions_under_poisson_are_reported():
    with pytest.warns(UserWarning, match="NonNegative"):
        ng.separate(COUNTS, 3, ng.L1(), loss=ng.Poisson(), schedule=ng.Phase(5))
