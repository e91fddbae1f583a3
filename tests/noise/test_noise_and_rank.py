"""The estimates of the noise and of the number of sources, when the noise is not as simple as assumed."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import ngmca_ops as ng
from ngmca_ops.datasets import cosmic_rays, hyperspectral_scene, nmr_mixture, photon_counts
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error")


def observe(seed=0, m=24, n=512, level=0.1, spread=1, correlation=0, shot=0):
    """Return Y of rank 4, the sources, and the noise of each measurement."""
    mixture, rng = nmr_mixture(4, m, n, seed=seed), np.random.default_rng(seed + 100)
    clean, levels = mixture.A @ mixture.S, level * spread ** np.linspace(-0.5, 0.5, m)
    noise = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.standard_normal((m, n)))
    return clean + levels[:, None] * noise * np.sqrt(1 + shot * clean), mixture.S, levels


@pytest.mark.parametrize(
    ("case", "tolerance", "least_sdr"),
    [
        ({}, 0.03, 30),
        ({"spread": 10}, 0.2, 30),
        ({"correlation": 0.5}, 0.05, 27),
        ({"correlation": 0.9}, 0.12, 24),
        ({"correlation": 0.7, "spread": 10}, 0.3, 26),
        ({"level": 1e-5}, 0.03, 45),
        ({"m": 5}, 0.1, 15),
        ({"m": 4}, 0.3, 10),
        ({"m": 400, "n": 128}, 0.03, 25),
        ({"m": 1100, "n": 256}, 0.03, 30),
        ({"m": 1100, "n": 256, "spread": 10}, 0.25, 30),
    ],
    ids=str,
)
def test_the_noise_is_found_and_the_sources_too(case, tolerance, least_sdr):
    Y, S, levels = observe(**case)
    fit = ng.separate(Y, 4)
    assert_allclose(fit.noise, levels, rtol=tolerance)
    assert sdr(fit.S, S) > max(least_sdr, sdr(ng.separate(Y, 4, noise=levels).S, S) - 1.5)


def test_chance_does_not_make_the_noise_of_many_short_measurements_unequal():
    assert np.ptp(ng.separate(observe(m=600, n=40)[0], 4).noise) == 0


@pytest.mark.parametrize("level", [0, 1e-9])
@pytest.mark.parametrize("noise", [None, 1e-9])
def test_almost_no_noise(level, noise):
    Y, S, _ = observe(level=level)
    fit = ng.separate(Y, 4, noise=noise)
    assert fit.noise.max() < 1e-5 and sdr(fit.S, S) > 40 and ng.estimate_rank(Y) == 4


@pytest.mark.parametrize(
    "case",
    [{}, {"spread": 1.8}, {"spread": 10}, {"correlation": 0.9}, {"shot": 1}, {"m": 1100, "n": 128, "spread": 10}],
    ids=str,
)
def test_the_rank_is_right_nine_times_in_ten(case):
    assert sum(ng.estimate_rank(observe(seed, **case)[0]) == 4 for seed in range(10)) >= 9


@pytest.mark.parametrize("case", [{}, {"spread": 10}], ids=str)
def test_and_with_missing_entries(case):
    missing = np.random.default_rng(0).random((24, 512)) < 0.2
    missing[3] = missing[:, 100:120] = True
    assert sum(ng.estimate_rank(observe(seed, **case)[0], missing=missing) == 4 for seed in range(10)) >= 9


def test_the_estimate_shows_its_evidence_and_serves_as_a_rank():
    Y = observe()[0]
    estimate = ng.estimate_rank(Y)
    assert_allclose(estimate.singular_values, np.linalg.svd(Y, compute_uv=False))
    assert_allclose(estimate.noise_edge, 0.1 * (20**0.5 + 508**0.5), rtol=0.05)
    assert repr(estimate).count("signal") == 4 and estimate.reason == "4 singular values stand above the noise"
    assert ng.separate(Y, estimate).rank == ng.separate(Y, "auto").rank == 4


def test_a_doubtful_count_warns():
    with pytest.warns(UserWarning, match="no floor of noise"):
        ng.estimate_rank(observe(m=4)[0])
    # Noise that the measurements share cannot be told from faint sources.
    rng = np.random.default_rng(0)
    shared = np.linalg.qr(rng.standard_normal((24, 10)))[0] @ rng.standard_normal((10, 512))
    with pytest.warns(UserWarning, match="no gap.*The count of 4 is a judgement"):
        assert ng.estimate_rank(observe()[0] + 0.12 * shared) == 4
    shared = np.linalg.qr(rng.standard_normal((24, 5)))[0] @ rng.standard_normal((5, 512))
    with pytest.warns(UserWarning, match="no gap.*last clear drop comes after 4"):
        assert ng.estimate_rank(observe()[0] + 0.12 * shared) == 9


@pytest.mark.parametrize("peak", [300, 30000])
@pytest.mark.parametrize("unit", [1, 7e-4])
def test_the_rank_of_photon_counts(peak, unit):
    for seed in range(5):
        assert ng.estimate_rank(unit * photon_counts(nmr_mixture(3, 30, 256, seed=seed), peak, seed).Y) == 3


def test_the_rank_of_a_cube_of_counts():
    assert ng.estimate_rank(photon_counts(hyperspectral_scene(4, 40, (32, 32)), 300).Y) == 4


def test_spikes_are_not_counted():
    estimate = ng.estimate_rank(cosmic_rays(nmr_mixture(4, 24, 512), count=30).Y)
    assert estimate == 4 and "spikes were left out, at 30 entries" in estimate.reason


def test_a_tail_with_no_floor_is_left_out_and_the_estimate_says_why():
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((size, 60)))[0] for size in (60, 2000))
    Y = left * np.r_[100, 40, 10, 2 / np.arange(1, 58) ** 0.6] @ right.T
    with pytest.warns(UserWarning, match="judgement"):
        estimate = ng.estimate_rank(Y)
    with warnings.catch_warnings(action="ignore"):
        assert estimate == 3 == ng.separate(Y, "auto").rank
    assert_allclose(estimate.singular_values[:4], [100, 40, 10, 2])
    assert "outweighs all fainter" in estimate.reason and "Component 3" in repr(estimate)


def test_weak_sources_above_a_true_floor_are_not_taken_for_a_tail():
    with warnings.catch_warnings(action="ignore"):
        assert all(int(ng.estimate_rank(nmr_mixture(12, 32, snr_db=10, seed=seed).Y)) >= 10 for seed in range(5))
