"""A is fitted to sources that the prior has not shrunk."""

import numpy as np
import pyproximal
import pytest
from scipy.fft import dct
from scipy.ndimage import gaussian_filter

import ngmca_ops as ng
from ngmca_ops.metrics import sdr

N = 512
TRUTH = ng.datasets.nmr_mixture(rank=4, measurements=12, samples=N, snr_db=25, seed=1)
POSITIVE, W = ng.NonNegative(), ng.UndecimatedWavelet(N, "sym4", levels=3)
PLAIN, STAND_IN = ng.Phase(60, momentum=0.9), "prior while A moves"


def soft(x, threshold):
    return np.sign(x) * np.maximum(abs(x) - threshold, 0)


def score(fit):
    return sdr(fit.A.T, TRUTH.A.T)


@pytest.fixture(scope="module")
def by_default():
    return score(ng.separate(TRUTH.Y, 4))


@pytest.mark.parametrize(
    "penalty",
    [
        ng.L1(),
        ng.TotalVariation(),
        ng.Synthesis(W.H, ng.L1()),
        ng.Reweighted(ng.L0()) @ W,
        ng.Shrinkage(soft) @ W,
        ng.SquaredDifferences(1.0),
        pyproximal.L1(sigma=0.3),
        ng.Denoiser(lambda x, sigma: gaussian_filter(x, 1)),
    ],
)
def test_no_penalty_drags_the_mixing_matrix(penalty, by_default):
    fit = ng.separate(TRUTH.Y, 4, POSITIVE + penalty)
    assert fit.mixing == "refined" and score(fit) > by_default - 2


def test_the_prior_itself_gives_the_sources():
    prior = POSITIVE + ng.L1(0.3)
    fit = ng.separate(TRUTH.Y, 4, prior, noise=0.056)
    assert sdr(fit.S, ng.invert(TRUTH.Y, fit.A, prior, noise=0.056).S) > 45


def test_a_schedule_keeps_the_plain_alternation():
    prior = POSITIVE + ng.TotalVariation()
    fit, plain = ng.separate(TRUTH.Y, 4, prior), ng.separate(TRUTH.Y, 4, prior, schedule=PLAIN)
    assert STAND_IN in fit.settings and STAND_IN not in plain.settings
    assert score(fit) > score(plain) + 5


def test_a_prior_on_the_mixing_matrix_does_not_drag_the_sources():
    options = {"prior": POSITIVE, "mixing_prior": POSITIVE + ng.L1()}
    fit, plain = ng.separate(TRUTH.Y.T, 4, **options), ng.separate(TRUTH.Y.T, 4, schedule=PLAIN, **options)
    assert sdr(fit.S, TRUTH.A.T) > sdr(plain.S, TRUTH.A.T) + 3


def test_constraints_hold_while_the_mixing_matrix_moves():
    absent, seen = TRUTH.S < 1e-6, []
    prior = POSITIVE + ng.L1() + ng.KnownZeros(absent) + pyproximal.Box(-1, 1e3)
    fit = ng.separate(TRUTH.Y, 4, prior, callback=lambda model: seen.append(model.S))
    assert STAND_IN in fit.settings
    assert all(S.min() >= 0 and not S[absent].any() for S in seen)


def test_constraints_alone_need_no_stand_in():
    assert STAND_IN not in ng.separate(TRUTH.Y, 4, POSITIVE + pyproximal.Box(-1, 1e3)).settings


def test_a_random_start_still_travels():
    fit = ng.separate(TRUTH.Y, 4, POSITIVE + ng.L1() @ W, start=ng.RandomStart())
    assert score(fit) > 25


def test_a_basis_that_is_hidden_in_a_prox_still_finds_the_mixing_matrix():
    n = 256
    rng, basis = np.random.default_rng(1), dct(np.eye(n), axis=0, norm="ortho")
    S = (rng.standard_normal((3, n)) * (rng.random((3, n)) < 0.08)) @ basis
    S -= 1.2 * S.min(axis=1, keepdims=True)
    Y = abs(rng.standard_normal((12, 3))) @ S + 0.03 * rng.standard_normal((12, n))
    hidden = ng.FunctionPrior(lambda x, tau: soft(x @ basis.T, 0.03 * tau) @ basis)
    assert sdr(ng.separate(Y, 3, POSITIVE + hidden).S, S) > sdr(ng.separate(Y, 3).S, S) + 5
