import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops.operators.fast_bases import COSINE, FOURIER, shared_basis

SHAPE = (6, 7)
RNG = np.random.default_rng(0)
SKEWED, EVEN = RNG.random((3, 4)), np.outer([1, 3, 1], [1, 2, 5, 2, 1])
WRAPPED, MIRRORED = ng.Convolution(SHAPE, SKEWED, "periodic"), ng.Convolution(SHAPE, EVEN, "symmetric")
G, PERIODIC_G = ng.FiniteDifference(SHAPE), ng.FiniteDifference(SHAPE, boundary="periodic")
MASK = ng.as_operator(pylops.Diagonal(np.repeat(RNG.random((*SHAPE, 1)) < 0.5, 2, axis=-1).astype(float)))


@pytest.mark.parametrize(
    ("K", "bases"),
    [
        *[(K, [FOURIER]) for K in (WRAPPED, PERIODIC_G, -2 * WRAPPED.H, PERIODIC_G @ WRAPPED, WRAPPED + WRAPPED.H)],
        *[(K, [FOURIER]) for K in (ng.Stack(WRAPPED, PERIODIC_G), ng.Starlet(SHAPE, 2), MASK @ ng.Fourier(SHAPE))],
        *[(K, [COSINE]) for K in (G, MIRRORED, G @ MIRRORED, ng.Stack(G, ng.DCT(SHAPE)), ng.DCT(SHAPE) @ MIRRORED)],
        (ng.FiniteDifference((3, 4, 5), axes=(0, 2)), [COSINE]),
        (3 * ng.UndecimatedWavelet(SHAPE, "haar", 1), [FOURIER, COSINE]),
        *[(K, []) for K in (ng.Convolution(SHAPE, EVEN), ng.Convolution(SHAPE, SKEWED, "symmetric"), G @ WRAPPED)],
        (ng.as_operator(np.diag([1, 1, 1 + 1e-7, 1])), []),
    ],
)
def test_a_spectrum_is_given_just_when_it_solves_the_normal_equations(K, bases):
    dense, b = K.todense(), np.random.default_rng(1).standard_normal((2, *K.dims))
    expected = np.linalg.solve(dense.T @ dense + np.eye(K.shape[1]), b.reshape(2, -1).T).T.reshape(b.shape)
    for basis in (FOURIER, COSINE):
        spectrum = K.gram_spectrum(basis)
        assert (spectrum is not None) == (basis in bases)
        if spectrum is not None:
            assert_allclose(basis.inverse(basis.forward(b, K.dims) / (spectrum + 1), K.dims), expected, atol=1e-10)


def test_operators_share_a_basis_or_do_not():
    basis, (of_differences, of_identity) = shared_basis([G, None])
    assert (basis, of_differences[0, 0], of_identity) == (COSINE, 0, 1)
    assert shared_basis([WRAPPED, PERIODIC_G])[0] is FOURIER
    assert shared_basis([WRAPPED, G]) is None


def test_an_override_is_not_bypassed():
    K = ng.Convolution(8, [1, 2, 1], "periodic")
    assert K.gram_spectrum(FOURIER) is not None
    ramp, forward, adjoint = np.arange(8.0), K.apply, K.apply_adjoint
    K.apply, K.apply_adjoint = lambda X, out=None: ramp * forward(X), lambda C, out=None: adjoint(ramp * C)
    assert K.gram_spectrum(FOURIER) is None
