"""Learning the kernel of a convolutive prior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error")

TRUTH, SPIKES = ng.datasets.nmr_mixture(4, 16, 512, width=4), ng.NonNegative() + ng.L1()


def convolutive(kernel, shape=512):
    return ng.Synthesis(ng.Convolution(shape, kernel), SPIKES)


def spiky_mixture(kernel, shape):
    rng = np.random.default_rng(0)
    S = ng.Convolution(shape, kernel).apply(rng.random((3, *shape)) * (rng.random((3, *shape)) < 0.02))
    return rng.random((10, 3)) @ S.reshape(3, -1) + 0.005 * rng.standard_normal((10, S[0].size))


@pytest.mark.parametrize("family", [ng.laplacian_kernel, None], ids=["width", "free"])
@pytest.mark.parametrize("guess", [2, 8])
def test_from_a_width_that_is_wrong_twofold(guess, family):
    fit = ng.separate(TRUTH.Y, 4, convolutive(ng.laplacian_kernel(guess)), blocks=[ng.LineShape(family)])
    assert sdr(fit.S, TRUTH.S) > sdr(ng.separate(TRUTH.Y, 4, convolutive(ng.laplacian_kernel(4))).S, TRUTH.S) - 1.5
    assert_allclose(fit.extras["line_width"], 4, rtol=0.08)
    assert_allclose(ng.Convolution(512, fit.extras["line_shape"]).apply(fit.coefficients), fit.S, atol=1e-9)


def test_a_free_kernel_finds_a_lopsided_peak():
    t = np.arange(-30, 31)
    kernel = np.exp(-np.abs(t) / np.where(t < 0, 1.5, 4))
    found = ng.separate(spiky_mixture(kernel, (512,)), 3, "convolutive", blocks=[ng.LineShape()]).extras["line_shape"]
    assert np.correlate(found, kernel, "full").max() > 0.995 * np.linalg.norm(found) * np.linalg.norm(kernel)


def test_the_width_of_spots_in_an_image():
    def spot(width):
        return ng.gaussian_kernel(width, ndim=2)

    Y = spiky_mixture(spot(3), (32, 32)).reshape(10, 32, 32)
    fit = ng.separate(Y, 3, convolutive(spot(2), (32, 32)), blocks=[ng.LineShape(spot)], schedule=ng.Phase(2))
    assert_allclose(fit.extras["line_width"], 3, rtol=0.05)


def test_the_kernel_is_found_inside_a_composed_prior_and_is_saved(tmp_path):
    prior = ng.NonNegative() + ng.Reweighted(convolutive(ng.laplacian_kernel(3)))
    fit = ng.separate(TRUTH.Y, 4, prior, blocks=[ng.LineShape(ng.laplacian_kernel)], schedule=ng.Phase(2))
    fit.save(tmp_path / "fit.npz")
    extras = ng.load(tmp_path / "fit.npz").extras
    assert_array_equal(extras["line_shape"], ng.laplacian_kernel(float(extras["line_width"])))


def test_a_prior_without_a_kernel_is_refused():
    with pytest.raises(ValueError, match="needs a convolutive prior"):
        ng.separate(TRUTH.Y, 4, "direct", blocks=[ng.LineShape()])
