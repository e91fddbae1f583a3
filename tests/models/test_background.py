import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.metrics import sdr

CLEAN = ng.datasets.nmr_mixture(3, 14, 400, snr_db=30)
RAISED = ng.datasets.on_baselines(CLEAN)
SIGMA = CLEAN.noise.std()


@pytest.fixture(scope="module")
def fit():
    return ng.separate(RAISED.Y, 3, blocks=[ng.Background()])


def test_baselines_are_found_to_well_within_the_noise(fit):
    assert sdr(fit.S, CLEAN.S) > sdr(ng.separate(CLEAN.Y, 3).S, CLEAN.S) - 4
    assert np.std(fit.extras["background"] - (RAISED.Y - CLEAN.Y)) < SIGMA / 2
    assert_allclose(fit.reconstruction(), fit.A @ fit.S + fit.extras["background"])
    assert_allclose(fit.noise, SIGMA, rtol=0.1)


def test_new_spectra_get_their_amounts_also_from_a_saved_fit(fit, tmp_path):
    fit.save(tmp_path / "fit.npz")
    loaded, new = ng.load(tmp_path / "fit.npz"), ng.datasets.on_baselines(CLEAN, 2, seed=1).Y
    assert_array_equal(loaded.reconstruction(), fit.reconstruction())
    assert_allclose(loaded.transform(new), fit.A, atol=3e-3)
    assert_allclose(loaded.transform(new[2]), fit.A[2], atol=3e-3)


@pytest.mark.parametrize("cycles", [0, 3])
def test_the_smoothness_follows_the_data(cycles):
    phases = np.random.default_rng(0).uniform(0, 7, (14, 1))
    baselines = np.sin(phases + np.linspace(0, 2 * np.pi * cycles, 400))
    fit = ng.separate(CLEAN.Y + baselines, 3, blocks=[ng.Background()])
    assert np.std(fit.extras["background"] - baselines) < SIGMA * (2 if cycles else 0.2)


def test_with_holes_outliers_a_loss_and_a_prior():
    draws = np.random.default_rng(0).random(RAISED.Y.shape)
    Y = np.where(draws < 0.1, np.nan, RAISED.Y + 20 * (draws > 0.997))
    Y[:, 20:35] = np.nan
    fit = ng.separate(Y, 3, ng.NonNegative() + ng.L1(), blocks=[ng.Background()], missing=True, loss=ng.Huber())
    assert sdr(fit.S[:, 35:], CLEAN.S[:, 35:]) > 28


def test_the_default_still_takes_out_cosmic_rays():
    fit = ng.separate(ng.datasets.cosmic_rays(RAISED, 5).Y, 3, blocks=[ng.Background()])
    assert len(fit.spikes) == 5 and sdr(fit.S, CLEAN.S) > 28


def test_counts():
    counts = ng.datasets.photon_counts(ng.datasets.Mixture(RAISED.Y - CLEAN.noise, CLEAN.A, CLEAN.S, 0), 20_000)
    assert sdr(ng.separate(counts.Y, 3, blocks=[ng.Background()], loss=ng.Poisson()).S, CLEAN.S) > 25


def test_a_known_source_keeps_its_pedestal():
    S = CLEAN.S + np.array([[0.02], [0], [0]])
    Y = RAISED.Y + CLEAN.A @ (S - CLEAN.S)
    fit = ng.separate(Y, 3, ng.NonNegative() + ng.Known({0: S[0]}), blocks=[ng.Background()])
    assert_allclose(fit.A[:, 0], CLEAN.A[:, 0], atol=0.09 * CLEAN.A.max())


def test_a_block_of_ones_own_may_warm_up_and_belong_to_the_reconstruction():
    class Offset(ng.Block):
        name = "offset"

        def warm_up(self, model):
            model.set_extra(self.name, offsets, modelled=True)
            return False

        def update(self, model):
            pass

    offsets = np.arange(14.0)[:, None] * np.ones(400)
    fit, plain = ng.separate(CLEAN.Y + offsets, 3, blocks=[Offset()]), ng.separate(CLEAN.Y, 3)
    assert_allclose(fit.noise, plain.noise)
    assert_allclose(fit.reconstruction(), plain.reconstruction() + offsets, atol=SIGMA)


@pytest.mark.parametrize(("shape", "message"), [((14, 20, 20), "needs a table"), ((700, 8), "at least 16 samples")])
def test_data_that_are_no_spectra(shape, message):
    with pytest.raises(ValueError, match=f"Background.*{message}"):
        ng.separate(RAISED.Y.reshape(shape), 3, blocks=[ng.Background()])
