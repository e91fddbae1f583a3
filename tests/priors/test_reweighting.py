"""The automatic and reweighted thresholds, against the paper's formula in plain NumPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

import ngmca_ops as ng

SIGMA = 0.2
TRANSFORMS = {
    "direct": ng.Identity(16),
    "orthonormal": ng.OrthonormalWavelet(16, "db2", 2),
    "undecimated": ng.UndecimatedWavelet(16, "db2", 2),
    "matrix": ng.as_operator(np.random.default_rng(0).standard_normal((20, 16))),
    "orthonormal images": ng.OrthonormalWavelet((4, 8), "haar", 1),
    "undecimated images": ng.UndecimatedWavelet((4, 6), "haar", 1),
}


class Spy(ng.L1):
    """Notes the weights that a fit gives it."""

    def __init__(self, **options):
        super().__init__(**options)
        self.seen = []

    def calibrated(self, calibration):
        prior = super().calibrated(calibration)
        self.seen.append(prior.weight.copy())
        return prior


def neighbourhood_mean(values, axes):
    for axis in range(-axes, 0):
        padding = [(0, 0)] * values.ndim
        padding[axis] = (1, 1)
        values = sliding_window_view(np.pad(values, padding, "edge"), 3, axis).mean(axis=-1)
    return values


@pytest.mark.parametrize("synthesis", [False, True])
@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("name", TRANSFORMS)
def test_weights_follow_the_formula(name, pooled, synthesis):
    W, rng = TRANSFORMS[name], np.random.default_rng(1)
    A, Y, dense, spy = rng.random((6, 2)), rng.standard_normal((6, *W.dims)), W.todense(), Spy()
    sparse = ng.Reweighted(spy, sigmas=3, pooled=pooled)
    ng.invert(Y, A, ng.Synthesis(W.H, sparse) if synthesis else sparse @ W, noise=SIGMA, sigmas=2, tol=1e-2)

    shape, atoms = (2, *W.dimsd), np.linalg.norm(dense, axis=1)
    threshold = 2 * SIGMA * np.outer(np.linalg.norm(A, axis=0), atoms).reshape(shape)
    threshold /= 1 if synthesis else np.linalg.norm(dense, 2) ** 2
    noise = SIGMA * np.outer(np.linalg.norm(np.linalg.pinv(A), axis=1), atoms).reshape(shape)
    pilot = (np.linalg.pinv(A) @ Y.reshape(6, -1) @ dense.T).reshape(shape)
    energy = neighbourhood_mean((pilot / (3 * noise)) ** 2, len(W.dims) if pooled else 0)
    assert_allclose(spy.seen[0], threshold / (1 + energy), rtol=1e-9)


def test_the_coarse_scale_can_go_free():
    W, spy = TRANSFORMS["undecimated"], Spy(coarse=False)
    ng.invert(np.ones((1, 16)), np.ones((1, 1)), spy @ W, noise=SIGMA)
    assert_allclose(spy.seen[0].ravel(), [0, SIGMA / 2, SIGMA / np.sqrt(2)])


def test_the_automatic_weight_of_a_group_grows_with_its_size():
    Y = np.random.default_rng(2).standard_normal((4, 16))
    found = ng.invert(Y, np.eye(4), ng.GroupL1(), noise=SIGMA, sigmas=3, tol=1e-10).S
    assert_allclose(found, Y * np.maximum(1 - 3 * SIGMA * 2 / np.linalg.norm(Y, axis=0), 0), atol=1e-8)


@pytest.mark.parametrize("prior", [ng.L1(), ng.L0(), ng.Firm()])
def test_automatic_penalties_cut_at_the_same_level(prior):
    Y = np.linspace(0.01, 2, 16)[None]
    found = ng.invert(Y, np.full((1, 1), 5.0), prior, noise=SIGMA, sigmas=3).S
    assert ((found != 0) == (Y > 3 * SIGMA)).all()
