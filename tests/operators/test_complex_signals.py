import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops.operators.complex_signals import on_complex_signals
from ngmca_ops.operators.fast_bases import COMPLEX_FOURIER, shared_basis
from ngmca_ops.operators.pairs import as_complex, as_pairs
from ngmca_ops.testing import check_operator

M = np.random.default_rng(0).standard_normal((7, 6, 2)) @ [1, 1j]
HALF = np.fft.rfft(np.eye(6), axis=0, norm="ortho") * np.sqrt([[1], [2], [2], [1]])  # tight on real signals only


@pytest.mark.parametrize(
    ("W", "matrix"),
    [
        (ng.as_operator(M.real), M.real),
        (ng.as_operator(M, dims=(2, 3)), M),
        (ng.as_operator(HALF), HALF),
        (ng.as_operator(pylops.MatrixMult(M, dtype=complex)), M),
        (ng.DCT(6), ng.DCT(6).todense()),
        (ng.Fourier(6), np.fft.fft(np.eye(6), norm="ortho")),
    ],
)
def test_the_matrix_is_the_same_on_complex_signals(W, matrix):
    extended = on_complex_signals(W)
    units = as_pairs(1j * np.eye(6).reshape(6, *W.dims))
    assert_allclose(as_complex(extended.apply(units)).T, 1j * matrix, atol=1e-12)
    rows = np.linalg.norm(extended.todense(), axis=1).reshape(extended.dimsd)
    assert_allclose(np.broadcast_to(extended.atom_norms(), extended.dimsd), rows)
    check_operator(extended)


def test_a_mask_on_the_frequencies_of_a_complex_image_is_diagonal():
    rng = np.random.default_rng(0)
    gains, X = rng.random((4, 5)), rng.standard_normal((3, 4, 5, 2))
    masked = pylops.Diagonal(gains, dtype=complex) @ pylops.signalprocessing.FFT2D((4, 5), dtype=complex)
    K = on_complex_signals(ng.as_operator(masked))
    basis, (spectrum,) = shared_basis([K])
    assert basis is COMPLEX_FOURIER
    assert_allclose(spectrum[..., 0], gains**2)
    for signals in (X, (9 * X).astype(np.int8)):  # SciPy tries an operator on integers
        assert_allclose(K.apply_gram(signals), K.apply_adjoint(K.apply(signals)), atol=1e-12)
