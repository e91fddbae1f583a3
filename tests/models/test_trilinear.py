"""Trilinear, against the SVD, a general least-squares fit and the truth."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import ngmca_ops as ng

pytestmark = pytest.mark.filterwarnings("error")
OUTER = ng.NonNegative() + ng.Trilinear()


def sdr(fit, truth):
    return ng.metrics.sdr(fit.S, truth.S)


@pytest.fixture(scope="module")
def truth():
    return ng.datasets.excitation_emission(3, 8, (12, 20), snr_db=40)


@pytest.fixture(scope="module")
def fit(truth):
    return ng.separate(truth.Y, 3, OUTER)


def test_the_projection_is_the_leading_term_of_the_svd():
    x = np.random.default_rng(0).standard_normal((3, 5, 7))
    u, sizes, v = np.linalg.svd(x)
    expected = sizes[:, :1, None] * u[:, :, :1] * v[:, :1]
    assert np.allclose(ng.Trilinear().project(x), expected, atol=1e-6)
    assert np.allclose(ng.Trilinear((5, 7)).project(x.reshape(3, 35)), expected.reshape(3, 35), atol=1e-6)
    assert OUTER.project(x).min() >= 0 and not OUTER.project(-np.abs(x)).any()


@pytest.mark.parametrize("prior", [ng.Trilinear(), OUTER])
def test_it_passes_the_check_of_a_prior(prior):
    ng.testing.check_prior(prior, (2, 3, 4))


def test_a_component_with_three_axes_has_three_profiles():
    rng = np.random.default_rng(0)
    S = np.einsum("ri,rj,rk->rijk", *(rng.random((2, side)) for side in (4, 5, 6)))
    fit = ng.separate(ng.datasets.mix(S, 5, 60).Y, 2, OUTER)
    assert [fit.extras[f"S_profiles_{axis}"].shape for axis in range(3)] == [(2, 4), (2, 5), (2, 6)]
    assert ng.metrics.sdr(fit.S, S) > 45


def test_the_fit_gives_the_sources_and_their_profiles(truth, fit):
    first, second = fit.extras["S_profiles_0"], fit.extras["S_profiles_1"]
    assert sdr(fit, truth) > 33 and fit.assumption is None
    assert np.allclose(first[:, :, None] * second[:, None], fit.S) and np.allclose(np.linalg.norm(second, axis=1), 1)


def test_with_weights_it_reaches_the_minimum_that_a_general_solver_finds():
    rng = np.random.default_rng(1)
    true = rng.uniform(0.2, 1, (2, 4 + 5 + 6))

    def product(x):
        return np.einsum("ri,rj,rk->ijk", *np.split(x.reshape(2, -1), [4, 9], axis=1))

    Y, weights = product(true) + 0.003 * rng.standard_normal((4, 5, 6)), rng.uniform(0.2, 1, (4, 5, 6))
    best = least_squares(lambda x: (weights**0.5 * (product(x) - Y)).ravel(), true.ravel())
    fit = ng.separate(Y, 2, ng.Trilinear(), weights=weights)
    assert np.sum(weights * (fit.reconstruction() - Y) ** 2) / 2 == pytest.approx(best.cost, rel=1e-4)


def test_a_band_that_is_masked_in_every_map_is_filled_in(truth):
    band = np.abs(np.subtract.outer(np.arange(12) * 20 / 12, np.arange(20))) < 2
    fit = ng.separate(np.where(band, np.nan, truth.Y), 3, OUTER, missing=True)
    assert sdr(fit, truth) > 30


def test_it_combines_with_a_robust_loss(truth):
    hits = np.random.default_rng(0).random(truth.Y.shape) < 0.02
    assert sdr(ng.separate(truth.Y + hits * truth.Y.max(), 3, OUTER, loss=ng.Huber()), truth) > 28


def test_it_combines_with_known_amounts_and_a_penalty(truth):
    known = ng.NonNegative() + ng.Known(np.where(np.arange(8) < 4, truth.A.T, np.nan))
    fit = ng.separate(truth.Y, 3, OUTER + ng.SquaredDifferences(1e-4), mixing_prior=known)
    assert np.allclose(fit.A, truth.A, atol=0.03)
    assert np.linalg.matrix_rank(fit.S[0], 1e-8) == 1


def test_stacked_runs_share_their_profiles():
    truth = ng.datasets.elution(3, 120, 60, runs=4, aligned=True, resolution=0.2)
    fit = ng.separate(truth.Y, 3, mixing_prior=ng.NonNegative() + ng.Trilinear((4, 30)))
    assert sdr(fit, truth) > 33 and fit.constraints["A"].outer == (4, 30)
    assert np.allclose(
        np.einsum("ri,rj->ijr", *map(fit.extras.get, ["A_profiles_0", "A_profiles_1"])), fit.A.reshape(4, 30, 3)
    )


def test_runs_that_are_not_aligned_get_a_warning():
    Y = ng.datasets.elution(2, 90, 40, runs=3, aligned=True).Y.reshape(3, 30, 40)
    Y = np.concatenate([np.roll(run, shift, axis=0) for shift, run in enumerate(Y)])
    with pytest.warns(UserWarning) as told:
        ng.separate(Y, 2, mixing_prior=ng.NonNegative() + ng.Trilinear((3, 30)))
    assert "Trilinear does not suit these data" in str(told[0].message)


def test_a_saved_fit_gives_the_amounts_in_new_maps(truth, fit, tmp_path):
    fit.save(tmp_path / "fit.npz")
    loaded = ng.load(tmp_path / "fit.npz")
    assert loaded.constraints["S"].outer == (12, 20) and not loaded.constraints["S"].others
    assert np.array_equal(loaded.extras["S_profiles_1"], fit.extras["S_profiles_1"])
    assert np.allclose(loaded.transform(truth.Y[:3]), fit.A[:3], atol=1e-3)
    assert np.allclose(loaded.transform(truth.Y[0]), fit.A[0], atol=1e-3)


@pytest.mark.parametrize("shape", [5, (5,), (1, 5), (2.5, 4), (-1, 4), "ab"])
def test_a_shape_needs_two_sizes(shape):
    with pytest.raises(ValueError, match="two sizes"):
        ng.Trilinear(shape)


def test_a_shape_must_suit_the_data(truth):
    with pytest.raises(ValueError, match="needs components with two axes"):
        ng.separate(truth.Y.reshape(8, -1), 3, OUTER)
    with pytest.raises(ValueError, match=r"does not fit components of shape \(8,\)"):
        ng.separate(truth.Y, 3, mixing_prior=ng.Trilinear((3, 3)))
    with pytest.raises(ValueError, match="does not fit"):
        ng.separate(truth.Y, 3, ng.Trilinear((20, 12)))
