"""Small seeded regressions of the separation quality. Each bound sits about 1.5 dB under the score when it was set."""

import numpy as np
import pytest

import ngmca_ops as ng
from ngmca_ops import datasets
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error")


def mean_sdr(make, *prior, seeds=3):
    return np.mean([sdr(ng.separate(x.Y, len(x.S), *prior).S, x.S) for x in map(make, range(seeds))])


def table_of_counts(seed):
    rng = np.random.default_rng(seed)
    return datasets.mix(rng.exponential(size=(5, 400)) * (rng.random((5, 400)) < 0.25), 20, 25, seed)


def broad_bands(seed):
    """Neither factor has clear zeros, so the data leave a wide range of answers, and the default takes one end."""
    return datasets.mix(datasets.broad_spectra(4, 400, seed), 20, 30, seed)


CASES = {
    "nmr, 10 dB": (lambda seed: datasets.nmr_mixture(snr_db=10, seed=seed), 21),
    "nmr, 20 dB": (lambda seed: datasets.nmr_mixture(snr_db=20, seed=seed), 29),
    "nmr, 30 dB": (lambda seed: datasets.nmr_mixture(snr_db=30, seed=seed), 38),
    "wide peaks": (lambda seed: datasets.nmr_mixture(6, samples=2048, width=16, seed=seed), 34.5),
    "spikes": (lambda seed: datasets.nmr_mixture(width=1, seed=seed), 30.5),
    "few measurements": (lambda seed: datasets.nmr_mixture(5, 6, snr_db=25, seed=seed), 27.5),
    "broad bands": (broad_bands, 15),
    "unordered columns": (table_of_counts, 30),
    "photographs": (lambda seed: datasets.image_mixture(snr_db=20, seed=seed), 24),
    "noisy photographs": (lambda seed: datasets.image_mixture(snr_db=10, seed=seed + 2), 18),
    "scene": (lambda seed: datasets.hyperspectral_scene(seed=seed), 34),
}


@pytest.mark.parametrize("name", CASES)
def test_default(name):
    make, bound = CASES[name]
    assert mean_sdr(make) > bound


def test_broad_bands_refined_from_the_middle():
    start = ng.Midway([ng.Facets("S"), ng.Facets("A")])
    assert np.mean([sdr(ng.separate(x.Y, 4, start=start).S, x.S) for x in map(broad_bands, range(3))]) > 21


VARIANT_BOUNDS = {
    "direct": 22.0,
    "orthonormal": 24.0,
    "synthesis": 25.0,
    "analysis": 25.0,
    "convolutive": 29.0,
    "reweighted-synthesis": 29.0,
    "reweighted-analysis": 29.0,
}


@pytest.mark.parametrize("name", ng.VARIANTS)
def test_variant(name):
    assert mean_sdr(CASES["nmr, 20 dB"][0], name, seeds=2) > VARIANT_BOUNDS[name]


def test_reweighted_analysis_separates_photographs():
    assert mean_sdr(lambda seed: datasets.image_mixture(seed=seed), "reweighted-analysis", seeds=1) > 24


@pytest.mark.parametrize(
    ("name", "start", "domain"),
    [
        ("nmr, 20 dB", "Facets", "3 levels"),
        ("wide peaks", "Facets", "5 levels"),
        ("unordered columns", "Facets", "direct"),
        ("scene", "Facets", "2 levels"),
    ],
)
def test_the_result_shows_what_was_chosen(name, start, domain):
    mixture = CASES[name][0](0)
    settings = ng.separate(mixture.Y, len(mixture.S)).settings
    assert settings["start"].startswith(start) and domain in settings["domain"]


@pytest.mark.parametrize("seed", range(6))
def test_pure_samples_are_kept_when_the_model_errs(seed):
    scene = datasets.hyperspectral_scene(3, snr_db=50, seed=seed)
    # Light that bounces between two materials adds the product of their spectra.
    pairs = [(0, 1), (0, 2), (1, 2)]
    bounced = sum(np.multiply.outer(scene.A[:, i] * scene.A[:, j], scene.S[i] * scene.S[j]) for i, j in pairs)
    fit = ng.separate(scene.Y + bounced * 0.1 * scene.Y.max() / bounced.max(), 3)
    assert sdr(fit.A.T, scene.A.T) > 40


def test_the_default_is_made_of_public_objects():
    mixture = datasets.nmr_mixture(seed=1)
    fit = ng.separate(mixture.Y, 12)
    W = ng.UndecimatedWavelet(1024, "coif2", levels=3, boundary="symmetric")
    prior = ng.NonNegative() + ng.Reweighted(ng.L1(), sigmas=1, pilot="current", pooled=True) @ W
    refining, finishing = np.bincount(fit.history.phase)
    schedule = [ng.Phase(refining, 1.5, momentum=0.9), ng.Phase(finishing, 1.5, hold=("A",))]
    rebuilt = ng.separate(mixture.Y, 12, prior, schedule=schedule, solver=ng.ADMM(penalty=0.4))
    np.testing.assert_allclose(rebuilt.S, fit.S, atol=1e-9 * fit.S.max())
