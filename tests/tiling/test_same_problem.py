"""Tiles solve the problem that one piece would, in every entry point."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

import ngmca_ops as ng
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

RNG, SHAPE = np.random.default_rng(0), (128, 128)
A = RNG.random((6, 2)) + np.eye(6, 2)
A /= np.linalg.norm(A, axis=0)
S = np.maximum(20 * gaussian_filter(RNG.standard_normal((2, *SHAPE)), (0, 4, 4)), 0)
Y = np.tensordot(A, S, 1) + 0.05 * RNG.standard_normal((6, *SHAPE))
# No loss could tell an outlier in a band that outweighs the others together, so they all lie in one that does not.
OUTLIERS = 30 * (RNG.random(Y.shape) < 0.02) * (np.arange(6) == 3)[:, None, None]
HOLED = np.where(RNG.random(Y.shape) < 0.02, np.nan, Y + OUTLIERS)
ROBUST = {"loss": ng.Huber(), "missing": True}


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def lazy(Y):
    return da.from_array(Y, chunks=(6, 64, 64))


@pytest.mark.parametrize(
    "prior",
    [
        ng.L1(0.3) @ ng.OrthonormalWavelet((64, 384), "haar", 6),
        ng.L1(0.3) @ ng.OrthonormalWavelet((64, 384), "db2", 2),
        ng.TotalVariation(0.2),
    ],
    ids=["more levels than the mosaic has", "periodic", "total variation"],
)
def test_the_callers_own_prior_is_solved_for(prior):
    wide = np.tile(Y[:, :64], 3) + np.linspace(0, 3, 384) * A[:, :1, None]
    fit = ng.separate(wide, 2, prior, start=A, noise=0.05, store=np.empty((2, 64, 384)))
    assert "tiles" in fit.settings["data"]
    exact = ng.invert(wide, fit.A, prior, tol=1e-3).S
    assert distance(fit.S, exact) < 0.003 and distance(fit.S[..., :2], exact[..., :2]) < 0.02


def test_a_loss_and_holes_on_dask():
    fit = ng.separate(lazy(HOLED), 2, assume="empty-regions", **ROBUST)
    assert "tiles" in fit.settings["data"] and sdr(fit.S, S) > 24 and fit.explained_variance > 0.98
    assert distance(fit.transform(lazy(HOLED), missing=True), fit.transform(HOLED, missing=True)) < 1e-4
    on_dask, in_memory = (ng.assess(fit, Y, missing=True) for Y in (lazy(HOLED), HOLED))
    assert on_dask.explained_variance == pytest.approx(in_memory.explained_variance, abs=1e-4)
    assert_allclose(on_dask.S_doubt, in_memory.S_doubt, rtol=0.3)


def test_invert_in_tiles():
    options = {"prior": ng.NonNegative() + ng.L1(), "noise": 0.05, "tol": 1e-4, **ROBUST}
    fit = ng.invert(lazy(HOLED), A, **options)
    assert "tiles" in fit.settings["data"] and distance(fit.S, ng.invert(HOLED, A, **options).S) < 0.01


def test_the_spikes_of_a_fit_on_disk_are_kept_and_not_counted():
    spiked, places = Y.copy(), RNG.integers(0, Y.shape, (12, 3)).T
    spiked[*places] += 200
    fit = ng.separate(lazy(spiked), 2, assume="empty-regions")
    assert sorted(map(tuple, fit.spikes.places.T)) == sorted(map(tuple, places.T))
    assert ng.assess(fit, lazy(spiked)).explained_variance == pytest.approx(fit.explained_variance, abs=1e-3)
    assert distance(fit.transform(lazy(spiked)), fit.transform(Y)) < 0.01


def test_closure_holds_in_an_empty_tile():
    amounts = RNG.dirichlet([0.3] * 2, SHAPE).transpose(2, 0, 1)
    mixed = np.where(np.arange(128) < 60, np.tensordot(A, amounts, 1) + 0.01 * RNG.standard_normal(Y.shape), np.nan)
    fit = ng.separate(mixed, 2, ng.Simplex(), missing=True, start=A, store=np.empty(S.shape))
    assert_allclose(fit.S.sum(axis=0), 1)
    assert_allclose(fit.transform(mixed[:, :4, :4]).sum(axis=0), 1, atol=1e-6)


def test_a_volume_in_tiles():
    volume = np.maximum(20 * gaussian_filter(RNG.standard_normal((2, 12, 20, 120)), (0, 2, 2, 2)), 0)
    mixed = np.tensordot(A, volume, 1) + 0.05 * RNG.standard_normal((6, 12, 20, 120))
    fit = ng.separate(mixed, 2, assume="empty-regions", store=np.empty(volume.shape))
    assert "tiles" in fit.settings["data"] and sdr(fit.S, volume) > 25
