"""Missing entries, and entries of unequal worth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.datasets import image_mixture, nmr_mixture
from ngmca_ops.metrics import sdr

# Very uneven noise looks like spikes to a fit that is not told its weights.
pytestmark = pytest.mark.filterwarnings("error", "ignore:Y seems to hold")
every_method = pytest.mark.parametrize("prior", [None, *ng.VARIANTS])

MIXTURE = nmr_mixture(4, 24, 512)
Y, CLEAN = MIXTURE.Y, MIXTURE.A @ MIXTURE.S
UNIFORM, GAUSSIAN = np.random.default_rng(1).random(Y.shape), np.random.default_rng(2).standard_normal(Y.shape)
ROW, COLUMN = np.indices(Y.shape)


def score(data, prior=None, **options):
    return sdr(ng.separate(data, 4, prior, **options).S, MIXTURE.S)


@every_method
def test_a_fifth_missing_costs_at_most_two_decibels(prior):
    assert score(np.where(UNIFORM < 0.2, np.nan, Y), prior, missing=True) > score(Y, prior) - 2


@pytest.mark.parametrize(
    "missing",
    [ROW < 3, (ROW < 8) & (COLUMN > 256), np.quantile(Y, 0.995) < Y, COLUMN % 37 == 0],
    ids=["whole measurements", "a band cut from some", "saturated peaks", "dead pixels"],
)
def test_holes_with_a_structure(missing):
    fit = ng.separate(np.where(missing, np.nan, Y), 4, missing=True)
    assert sdr(fit.S, MIXTURE.S) > (score(Y) - 3 if not missing.all(axis=0).any() else 25)
    assert_allclose(fit.A[missing.all(axis=1)], 0, atol=1e-9)
    assert_allclose(fit.noise, 0.1, rtol=0.25)


def test_a_band_cut_from_all_leaves_the_rest_alone():
    kept = np.abs(np.arange(512) - 100) > 30
    fit = ng.separate(Y, 4, missing=~kept)
    assert sdr(fit.S[:, kept], MIXTURE.S[:, kept]) > score(Y) - 2


def test_what_is_missing_has_no_say():
    missing = UNIFORM < 0.1
    expected = ng.separate(Y, 4, missing=missing).S
    assert_array_equal(ng.separate(np.where(missing, np.inf, Y), 4, missing=missing).S, expected)
    assert_array_equal(ng.separate(np.where(missing, 1e30, Y), 4, weights=7 * ~missing).S, expected)


def test_equal_weights_are_no_weights():
    assert_array_equal(ng.separate(Y, 4, weights=3, missing=True).S, ng.separate(Y, 4).S)


@every_method
@pytest.mark.parametrize(
    "levels",
    [0.3 * 10 ** (UNIFORM - 0.5), np.where(ROW // 6 == COLUMN // 128, 1, 0.1)],
    ids=["scattered", "patches"],
)
def test_known_variances_beat_none(levels, prior):
    data = CLEAN + levels * GAUSSIAN
    assert score(data, prior, weights=levels**-2) > score(data, prior) + 0.5


def test_the_variances_of_shot_noise_beat_none():
    levels = np.sqrt(0.001 + 0.05 * CLEAN)
    data = CLEAN + levels * GAUSSIAN
    assert score(data, weights=levels**-2) > score(data)


def test_unequal_noise_is_found_despite_holes():
    levels = np.geomspace(0.03, 0.3, 24)
    fit = ng.separate(CLEAN + levels[:, None] * GAUSSIAN, 4, missing=UNIFORM < 0.2)
    assert_allclose(fit.noise, levels, rtol=0.4)
    assert sdr(fit.S, MIXTURE.S) > score(CLEAN + levels[:, None] * GAUSSIAN) - 2


def test_with_thresholds_given_the_weighted_cost_is_the_one_minimised():
    weights, A = 0.2 + UNIFORM, MIXTURE.A / np.linalg.norm(MIXTURE.A, axis=0)
    schedule = ng.Phase(100, fixed=True, hold=("A",))
    fit = ng.separate(Y, 4, ng.NonNegative() + ng.L1(0.1), weights=weights, start=A, schedule=schedule)
    assert_allclose(fit.S, ng.invert(Y, A, ng.NonNegative() + ng.L1(0.1), weights=weights, tol=1e-10).S, atol=1e-5)


@pytest.mark.parametrize("share", [0.2, 0.6])
def test_the_estimate_of_the_paper_looks_past_the_holes(share):
    fit = ng.separate(Y, 4, ng.NonNegative() + ng.L1(), missing=share > UNIFORM, noise="residual")
    assert_allclose(np.median(fit.noise), 0.1, rtol=0.15)


def test_images_with_holes():
    mixture = image_mixture(16, 64)
    fit = ng.separate(mixture.Y, 3, missing=np.random.default_rng(0).random(mixture.Y.shape) < 0.2)
    assert sdr(fit.S, mixture.S) > sdr(ng.separate(mixture.Y, 3).S, mixture.S) - 2


@pytest.mark.parametrize("prior", [None, "analysis"])
def test_known_variances_along_the_samples_help(prior):
    def gain(seed):
        mixture = ng.datasets.nmr_mixture(seed=seed)
        levels = np.geomspace(0.2, 2, 1024)
        Y = mixture.Y + (levels - 1) * mixture.noise
        weighted, plain = (ng.separate(Y, 12, prior, weights=w).S for w in (levels**-2, None))
        return ng.metrics.sdr(weighted, mixture.S) - ng.metrics.sdr(plain, mixture.S)

    assert np.mean([gain(seed) for seed in range(2)]) > 0.5
