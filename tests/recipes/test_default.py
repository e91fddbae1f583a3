"""The default on data as they are measured: what it assumes, what it repairs, and what it says."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import ngmca_ops as ng
from ngmca_ops import datasets
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error")


def score(fit, x):
    """Compare the spectra, which an image has in A."""
    return sdr(fit.S, x.S) if x.Y.ndim == 2 else sdr(fit.A.T, x.A.T)


KINDS = {
    "missing-compounds": lambda seed: datasets.elution(3, 120, runs=3, resolution=0.6, seed=seed),
    "empty-regions": lambda seed: datasets.varying_scene(variation=0, purity=0.8, snr_db=45, seed=seed),
    "distinct-features": lambda seed: datasets.image_mixture(size=64, seed=seed),
    "varying-materials": lambda seed: datasets.varying_scene(variation=0.05, snr_db=45, seed=seed),
}


@pytest.mark.parametrize("name", KINDS)
def test_the_default_finds_the_structure_and_does_as_well_as_one_who_knows_it(name):
    for x in map(KINDS[name], range(2)):
        fit, told = ng.separate(x.Y, len(x.S)), ng.separate(x.Y, len(x.S), assume=name)
        assert score(fit, x) > max(min(score(told, x) - 3, 35), 23)
        assert told.settings["assume"] == name and "assumed" not in told.settings
    assert f"assumed: {name} (" in str(ng.separate(x.Y, len(x.S)))


def test_a_transposed_table_gives_the_transposed_answer():
    x = KINDS["missing-compounds"](0)
    fit = ng.separate(x.Y.T, 3)
    assert fit.settings["assumed"].startswith("empty-regions") and sdr(fit.A.T, x.S) > 30


def test_it_says_when_the_data_bear_out_nothing():
    rng = np.random.default_rng(0)
    Y = rng.normal(10, 1, (60, 3)) @ rng.normal(10, 1, (3, 500)) + rng.normal(0, 0.01, (60, 500))
    said = ng.separate(Y, 3).settings["assumed"]
    assert said.startswith("nothing-absent") and "bear out no assumption" in said


@pytest.mark.parametrize(
    "make",
    [
        *KINDS.values(),
        lambda seed: datasets.nmr_mixture(3, 12, 256, seed=seed),
        lambda seed: datasets.kinetics(seed=seed),
        lambda seed: datasets.designed_mixtures(3, design="interior", technique="uv", seed=seed),
    ],
)
def test_naming_the_chosen_assumption_repeats_the_fit(make):
    x = make(2)
    fit = ng.separate(x.Y, len(x.S))
    np.testing.assert_array_equal(ng.separate(x.Y, len(x.S), assume=fit.assumption).A, fit.A)


def test_a_start_that_fits_poorly_is_not_kept():
    x = datasets.nmr_mixture(3, 12, 256, snr_db=40)

    def too_narrow(model):
        model.settled = True
        return x.A + x.A.mean(axis=1, keepdims=True)

    fit = ng.separate(x.Y, 3, start=too_narrow)
    assert "since the start left a lack of fit" in fit.settings["mixing"]
    assert np.linalg.norm(x.Y - fit.reconstruction()) < 0.02 * np.linalg.norm(x.Y)


def test_a_poor_fit_that_nothing_mends_is_reported():
    x = datasets.designed_mixtures(3, design="interior", technique="uv", snr_db=24)
    with pytest.warns(UserWarning, match="left a lack of fit of"):
        ng.separate(x.Y - np.quantile(x.Y, 0.25), 4)


def test_a_volume_is_separated():
    rng = np.random.default_rng(0)
    S = np.maximum(gaussian_filter(rng.standard_normal((3, 16, 16, 16)), 1.5, axes=(1, 2, 3)), 0)
    x = datasets.mix(S.reshape(3, -1), 10, 35, rng)
    fit = ng.separate(x.Y.reshape(10, 16, 16, 16), 3)
    assert fit.S.shape == S.shape and sdr(fit.S.reshape(3, -1), x.S) > 28


@pytest.mark.parametrize("name", ng.ASSUMPTIONS)
@pytest.mark.parametrize("shape", [(1, 20), (2, 3), (5, 40), (40, 5), (6, 1, 30), (4, 18, 18)])
def test_every_assumption_takes_any_shape(name, shape):
    Y = np.random.default_rng(0).random(shape)
    for rank in (1, 3):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            fit = ng.separate(Y, rank, assume=name)
        assert fit.A.min() >= 0 and fit.S.min() >= 0 and np.linalg.norm(Y - fit.reconstruction()) < np.linalg.norm(Y)


def test_own_peaks_and_nothing_absent_suit_the_data_that_they_describe():
    x = datasets.designed_mixtures(3, design="pure", technique="uv", snr_db=60)
    assert sdr(ng.separate(x.Y.T, 3, assume="own-peaks").A.T, x.S) > 50

    rng = np.random.default_rng(0)
    A, S = rng.dirichlet(np.ones(3), 200) + 0.15, rng.dirichlet(np.ones(3), 200).T + 0.15
    Y = A @ S + 1e-4 * rng.standard_normal((200, 200))
    with warnings.catch_warnings(action="ignore"):  # the wrong assumptions leave a large residual
        scores = {name: sdr(ng.separate(Y, 3, assume=name).S, S) for name in ng.ASSUMPTIONS}
    assert scores.pop("nothing-absent") > max(scores.values()) + 5


def test_an_assumption_is_checked():
    Y = datasets.kinetics().Y
    with pytest.raises(ValueError, match="choose one of own-peaks"):
        ng.separate(Y, 3, assume="sparse")
    with pytest.raises(ValueError, match="not both"):
        ng.separate(Y, 3, assume="own-peaks", start=ng.Facets())
    with pytest.raises(TypeError, match="assume="):
        ng.separate(Y, 3, "als", assume="own-peaks")


def test_guessed_spectra_are_a_start_and_keep_their_order():
    x = datasets.designed_mixtures(3, design="interior", technique="uv", snr_db=50)
    guess = x.S * (1 + 0.1 * np.random.default_rng(0).standard_normal(x.S.shape))
    for start in (guess, (None, guess)):
        fit = ng.separate(x.Y, 3, start=start)
        assert min(sdr(fit.S[[k]], x.S[[k]]) for k in range(3)) > 30 > sdr(guess, x.S)
    with pytest.raises(ValueError, match="does not tell the sources apart"):
        ng.separate(x.Y, 3, start=(None, guess[[0, 0, 1]]))


class Lowering(ng.Prior):
    """It carves zeros, and tells nothing of itself, so it gets the plain alternation."""

    def value(self, x):
        return 0.05 * x.sum()

    def prox(self, x, tau):
        return np.maximum(x - 0.05 * tau, 0)


def test_a_refinement_that_undoes_its_start_is_taken_back():
    x = datasets.designed_mixtures(3, 40, 100, 60, 1, design="absent", technique="uv")
    Y = x.Y / x.Y.max()
    with pytest.warns(UserWarning, match="the residual is"):  # the prior lowers S even with A held
        fit, forced = (ng.separate(Y, 3, Lowering(), schedule=s) for s in (None, ng.Phase(80, momentum=0.9)))
    assert fit.settings["mixing"].startswith("kept from the start, since refining it")
    assert score(fit, x) > score(forced, x) + 10


def test_a_residual_far_above_the_best_of_its_rank_is_reported():
    x = datasets.designed_mixtures(3, design="absent", technique="uv", snr_db=60)
    with pytest.warns(UserWarning, match="times that of the best fit of rank 3"):
        ng.separate(x.Y, 3, start=ng.PureSamples(), schedule=ng.Phase(30, hold=("A",)))


def test_cosmic_rays_are_taken_out_and_reported():
    clean = datasets.nmr_mixture(3, 20, 400, snr_db=30)
    x = datasets.cosmic_rays(clean, 20)
    before = x.Y.copy()
    fit = ng.separate(x.Y, 3)
    assert score(fit, x) > score(ng.separate(clean.Y, 3), x) - 1
    assert np.array_equal(fit.extras["spikes"] != 0, x.Y != clean.Y) and "spikes: 20 found" in str(fit)
    assert np.array_equal(x.Y, before)
    with pytest.warns(UserWarning, match="20 spikes"):
        ng.separate(x.Y, 3, ng.NonNegative(), schedule=ng.Phase(1))


def test_shot_noise_is_evened_out_and_reported():
    gains = []
    for seed in range(3):
        x = datasets.photon_counts(datasets.micrograph(snr_db=np.inf, seed=seed), 50, seed)
        fit = ng.separate(x.Y, 4)
        assert "shot noise" in fit.settings
        gains.append(score(fit, x) - score(ng.separate(x.Y, 4, noise=x.noise.std()), x))
    assert np.mean(gains) > 1
    assert "shot noise" not in ng.separate(datasets.micrograph().Y, 4).settings


def test_a_transform_changes_the_frame_and_not_the_recipe():
    x = datasets.image_mixture(size=32)
    fit, W = ng.separate(x.Y, 3), ng.UndecimatedWavelet((32, 32), "db2", 2, boundary="symmetric")
    same = (ng.separate(x.Y, 3, assume="own-peaks", transform=frame).S for frame in (W, None))
    np.testing.assert_allclose(*same, atol=1e-9)
    other = ng.separate(x.Y, 3, transform=ng.FiniteDifference((32, 32)))
    assert not np.allclose(other.S, fit.S) and sdr(other.S, x.S) > sdr(fit.S, x.S) - 3
    with pytest.raises(ValueError, match="write L1"):
        ng.separate(x.Y, 3, "analysis", transform=ng.DCT((32, 32)))
    with pytest.raises(ValueError, match="32"):
        ng.separate(x.Y, 3, transform=ng.DCT(64))
