"""Weights, holes and losses mean the same wherever they are given."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

import ngmca_ops as ng
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

RNG, POSITIVE = np.random.default_rng(0), ng.NonNegative()
TRUTH = ng.datasets.nmr_mixture(3, 10, 96, snr_db=25, width=2)
A, Y = TRUTH.A / np.linalg.norm(TRUTH.A, axis=0), TRUTH.Y
HOLES = RNG.random(Y.shape) < 0.1
CASES = {
    "weights of entries": {"weights": RNG.uniform(0.5, 4, Y.shape)},
    "weights of measurements": {"weights": RNG.uniform(0.5, 4, (10, 1))},
    "weights in the loss": {"loss": ng.SquaredError().weighted(RNG.uniform(0.5, 4, Y.shape))},
    "both weights": {"weights": RNG.uniform(0.5, 4, 96), "loss": ng.Huber(0.1).weighted(RNG.uniform(1, 3, (10, 1)))},
    "holes": {"missing": HOLES},
    "a loss": {"loss": ng.Huber(0.05), "missing": HOLES},
}


@pytest.mark.parametrize("options", CASES.values(), ids=CASES)
def test_separate_invert_and_transform_minimise_one_cost(options):
    prior, schedule = POSITIVE + ng.L1(0.02), ng.Phase(150, fixed=True, hold=("A",))
    held = ng.separate(Y, 3, prior, start=A, schedule=schedule, noise=0.05, **options)
    assert_allclose(held.S, ng.invert(Y, A, prior, tol=1e-9, **options).S, atol=1e-4 * held.S.max())
    plain = ng.invert(Y, A, tol=1e-9, **options)
    assert_allclose(plain.transform(Y, keep="A", **options), plain.S, atol=1e-4 * plain.S.max())


@pytest.mark.parametrize("options", [{}, {"missing": HOLES}, {"loss": ng.Huber()}], ids=["plain", "holes", "Huber"])
def test_separate_and_invert_find_one_noise_and_one_threshold(options):
    held = ng.separate(Y, 3, "direct", start=A, schedule=ng.Phase(150, hold=("A",)), **options)
    inverted = ng.invert(Y, A, "direct", tol=1e-8, **options)
    assert_allclose(held.noise, inverted.noise)
    assert_allclose(held.S, inverted.S, atol=1e-3 * held.S.max())


def test_one_zero_weight_leaves_the_noise_of_a_model_that_errs():
    Y = TRUTH.Y + 0.3 * RNG.random((10, 1)) * np.gradient(TRUTH.S[0] * TRUTH.A[0, 0])
    weights = np.arange(Y.size).reshape(Y.shape) > 0
    assert_allclose(ng.invert(Y, A, weights=weights).noise, ng.invert(Y, A).noise, rtol=0.05)


@pytest.mark.parametrize("phase", [1, np.exp(1j)], ids=["real", "complex"])
def test_solve_takes_the_number_that_stands_for_no_data(phase):
    x = phase * np.repeat([5.0, 40, 10], 12)
    found = ng.solve(np.where(np.arange(36) % 12 == 5, -9999, x), prior=ng.TotalVariation(0.05), missing=-9999).x
    assert_allclose(found, x, atol=0.05)


def test_a_masked_array_is_the_same_on_dask():
    masked = np.ma.masked_array(np.where(HOLES, 1e6, Y), HOLES)
    lazy = da.ma.masked_array(da.from_array(masked.data, chunks=40), HOLES)
    fit = ng.separate(masked, 3, missing=True)
    assert_allclose(ng.separate(lazy, 3, missing=True).S, fit.S)
    assert_allclose(fit.transform(lazy, missing=True), fit.transform(masked, missing=True))
    assert_allclose(ng.invert(lazy, A, missing=True).S, ng.invert(masked, A, missing=True).S)
    for job in (lambda Y: ng.separate(Y, 3), lambda Y: ng.invert(Y, A), fit.transform, ng.estimate_rank):
        with pytest.raises(ValueError, match=r"masked entries.*missing=True"):
            job(lazy)


def test_a_constraint_that_a_block_sets_acts_as_if_it_had_been_given():
    class Pin(ng.Block):
        name = "pin"

        def update(self, model):
            model.set_prior("A", known)

    known = ng.Known(7 * TRUTH.A.T[::-1])
    given, pinned = ng.separate(Y, 3, mixing_prior=known), ng.separate(Y, 3, blocks=[Pin()])
    assert_allclose(pinned.A, given.A)
    assert_allclose(pinned.S, given.S, atol=0.02 * given.S.max())
    assert pinned.constraints.keys() == {"A"}


def test_a_block_sees_none_of_the_drivers_scratch():
    seen = set()
    ng.separate(Y, 3, callback=lambda model: seen.update(dir(model)))
    assert "values" in seen and not seen & {"evened", "geometry", "thorough", "metric", "anchor", "free_scale"}


@pytest.mark.parametrize("prior", [None, POSITIVE + ng.Reweighted(ng.TotalVariation()), "analysis"], ids=str)
def test_volumes(prior):
    rng = np.random.default_rng(1)
    S = np.maximum(gaussian_filter(rng.standard_normal((2, 12, 14, 16)), (0, 1.5, 1.5, 1.5)), 0)
    mixing = rng.random((6, 2)) + np.eye(6, 2)
    Y = np.tensordot(mixing, S, 1) + 0.02 * rng.standard_normal((6, 12, 14, 16))
    fit, least_squares = ng.separate(Y, 2, prior), np.tensordot(np.linalg.pinv(mixing), Y, 1)
    assert fit.S.shape == S.shape and sdr(fit.S, S) > sdr(least_squares, S) - 1  # which knows A
    assert sdr(ng.invert(Y, mixing, prior, tol=1e-3).S, S) > sdr(least_squares, S)
    assert fit.transform(Y[:, :2]).shape == (2, 2, 14, 16) and len(ng.assess(fit, Y).determined) == 2
