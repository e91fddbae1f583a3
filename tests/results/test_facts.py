"""A fit keeps what it was made with, and acts on it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

RNG, TRUTH = np.random.default_rng(0), ng.datasets.nmr_mixture(3, 20, 256, snr_db=35, seed=1)
SPIKED = TRUTH.Y.copy()
SPIKED[[3, 7, 11], [31, 200, 90]] += 20 * TRUTH.Y.max()
SLOPED = TRUTH.Y + RNG.random((20, 2)) @ [np.ones(256), np.linspace(0, 1, 256)]
FITS = {
    "spikes": (SPIKED, {}),
    "Huber": (SPIKED, {"loss": ng.Huber()}),
    "Poisson": (RNG.poisson(50 * TRUTH.A @ (TRUTH.S + 0.01 * TRUTH.S.max())), {"loss": ng.Poisson()}),
    "outliers": (SPIKED, {"blocks": [ng.AdditiveBlock("outliers", ng.NonNegative() + ng.L1())]}),
    "baseline": (SLOPED, {"blocks": [ng.AdditiveBlock("baseline", ng.SquaredDifferences(3000.0))]}),
}


class LogCosh(ng.Loss):
    def value(self, prediction, data):
        return 0.02**2 * np.logaddexp((prediction - data) / 0.02, (data - prediction) / 0.02)

    def gradient(self, prediction, data):
        return 0.02 * np.tanh((prediction - data) / 0.02)


def saved(fit, folder):
    fit.save(folder / "fit.npz")
    return ng.load(folder / "fit.npz")


@pytest.mark.parametrize(("Y", "options"), FITS.values(), ids=FITS)
def test_transform_treats_new_data_as_the_fit_treated_its_own(Y, options, tmp_path):
    fit = saved(ng.separate(Y, 3, **options), tmp_path)
    assert np.linalg.norm(fit.transform(Y) - fit.A) < 0.03 * np.linalg.norm(fit.A)
    assert np.linalg.norm(fit.transform(Y[3]) - fit.A[3]) < 0.03 * np.linalg.norm(fit.A[3])


def test_the_fields_say_what_was_done(tmp_path):
    fit = saved(ng.separate(SPIKED, 3, assume="own-peaks"), tmp_path)
    assert (fit.assumption, fit.loss, fit.removed) == ("own-peaks", None, ())
    assert_array_equal(fit.spikes.places, [[3, 7, 11], [31, 200, 90]])
    assert ng.separate(TRUTH.Y, 3).assumption in ng.ASSUMPTIONS
    inverted = saved(ng.invert(SPIKED, TRUTH.A, ng.Simplex(2.0, "samples"), loss=ng.Huber(0.5), tol=1e-3), tmp_path)
    assert (inverted.loss.delta, inverted.assumption, inverted.spikes) == (0.5, None, None)
    assert (inverted.constraints["S"].closure, inverted.constraints["S"].total) == ("samples", 2)


def test_the_verdict_follows_what_a_loss_does_and_not_its_name(tmp_path):
    class Robust(ng.Huber):
        pass

    expected = ng.assess(ng.separate(SPIKED, 3, loss=ng.Huber()), SPIKED)
    for fit in (saved(ng.separate(SPIKED, 3, loss=Robust()), tmp_path), ng.separate(SPIKED, 3, loss=LogCosh())):
        found = ng.assess(fit, SPIKED)
        assert found.determined.all() and found.explained_variance == pytest.approx(expected.explained_variance, 1e-3)


def test_a_loss_that_a_file_cannot_hold_is_asked_for(tmp_path):
    fit = ng.separate(SPIKED, 3, loss=LogCosh())
    loaded = saved(fit, tmp_path)
    with pytest.raises(ValueError, match=r"LogCosh.*loss="):
        loaded.transform(SPIKED)
    assert_allclose(loaded.transform(SPIKED, loss=LogCosh()), fit.transform(SPIKED))
    assert "without its loss" in str(ng.assess(loaded, SPIKED))


def test_a_fit_can_be_pickled_whatever_it_was_made_with():
    frame = ng.FunctionOperator(lambda x: x[::-1], lambda c: c[::-1], 256)
    fit = ng.separate(TRUTH.Y, 3, transform=frame)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).S, fit.S)


def test_an_assessment_doubts_data_that_the_fit_does_not_explain():
    Y = np.where(RNG.random(TRUTH.Y.shape) < 0.02, -9999, TRUTH.Y)
    assert "not the data" in str(ng.assess(ng.separate(Y, 3, missing=-9999), Y))
