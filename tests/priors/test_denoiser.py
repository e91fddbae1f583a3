import numpy as np
import pytest

import ngmca_ops as ng

X = np.random.default_rng(0).standard_normal((2, 4, 5))


def wiener(x, sigma):
    """The most probable signal, if its samples are Gaussian with variance 2."""
    return x * 2 / (2 + sigma**2)


def test_the_denoiser_of_a_gaussian_gives_the_most_probable_sources():
    rng = np.random.default_rng(0)
    A, Y = rng.random((6, 2)), rng.standard_normal((6, 20))
    found = ng.invert(Y, A, ng.Denoiser(wiener, 0.3**2), tol=1e-11).S
    np.testing.assert_allclose(found, np.linalg.solve(A.T @ A / 0.3**2 + np.eye(2) / 2, A.T @ Y / 0.3**2), atol=1e-7)


def test_each_component_is_passed_alone_with_its_own_level():
    calls = []
    g = ng.Denoiser(lambda x, sigma: calls.append((x.shape, sigma)) or x, np.reshape([1, 4], (2, 1, 1)))
    (4 * g).prox(X, 0.25)
    assert calls == [((4, 5), 1.0), ((4, 5), 2.0)]


@pytest.mark.parametrize("unit", [1.0, 1e4])
def test_the_automatic_level_is_the_noise_in_each_source(unit):
    rng, levels = np.random.default_rng(0), set()
    A = np.kron(np.diag([1.0, 3.0]), np.ones((16, 1)))
    Y = unit * (A @ rng.random((2, 2000)) + 0.05 * rng.standard_normal((32, 2000)))
    ng.invert(Y, A, ng.Denoiser(lambda x, sigma: levels.add(sigma) or x))
    for expected in unit * 0.05 / np.linalg.norm(A, axis=0):
        assert min(abs(level / expected - 1) for level in levels) < 0.05


def test_a_wavelet_denoiser_improves_a_blind_fit():
    truth = ng.datasets.nmr_mixture(rank=3, measurements=12, samples=256, snr_db=10, seed=0)
    W = ng.UndecimatedWavelet(256, "sym4", 3)

    def denoise(x, sigma):
        c = W.apply(x)
        return W.apply_adjoint(c * (abs(c) > 3 * sigma * W.atom_norms()))

    plain, denoised = (
        ng.separate(truth.Y, 3, g).S for g in (ng.NonNegative(), ng.NonNegative() + ng.Denoiser(denoise))
    )
    assert ng.metrics.evaluate(denoised, truth.S).sdr.mean() > ng.metrics.evaluate(plain, truth.S).sdr.mean() + 2


def test_slips_are_named():
    with pytest.raises(TypeError, match="function"):
        ng.Denoiser(0.1)
    with pytest.raises(ValueError, match="returned shape"):
        ng.Denoiser(lambda x, sigma: x[1:], 1).prox(X, 1.0)
