"""What our operators inherit from pylops means what it means there."""

import numpy as np
import pylops
import pytest

import ngmca_ops as ng

rng = np.random.default_rng(0)
K = ng.Convolution((4, 5), [[0.1, 0.2, 0], [0.3, 2, 0.1], [0, 0.4, 0.1]])
W = ng.UndecimatedWavelet((4, 5), "haar", 1)


def dense(operator):
    return operator.apply(np.eye(20).reshape(20, 4, 5)).reshape(20, -1).T


@pytest.mark.parametrize("ours", [K, W, W @ K], ids=str)
def test_each_inherited_method_agrees_with_the_matrix(ours):
    M, x = dense(ours), rng.standard_normal(20)
    for built, expected in [
        (ours.T, M.T),
        (ours.adjoint(), M.T),
        (ours.transpose(), M.T),
        (ours.conj(), M),
        (ours / 4, M / 4),
        (ours * 4, 4 * M),
        (ours * K, M @ dense(K)),
        (ours.toreal(), M),
        (ours.toimag(), 0 * M),
        (ours.apply_columns(np.array([1, 7])), M[:, [1, 7]]),
        (pylops.VStack([ours, ours]), np.vstack([M, M])),
    ]:
        np.testing.assert_allclose(built.todense(), expected, atol=1e-12)
    np.testing.assert_allclose(ours.tosparse().toarray(), M)
    np.testing.assert_allclose(ours / (M @ x), x, atol=1e-6)
    np.testing.assert_allclose(ours.matvec(x[:, None]), M @ x[:, None])
    np.testing.assert_allclose(ours @ x.reshape(4, 5), (M @ x).reshape(ours.dimsd))
    z = x + 1j * x[::-1]
    np.testing.assert_allclose(ours @ z, M @ z)
    np.testing.assert_allclose(ours.H @ (M @ np.outer(z, [1, 2])), M.T @ M @ np.outer(z, [1, 2]))


def test_square_operators():
    M = dense(K)
    for power in range(4):
        np.testing.assert_allclose(dense(K**power), np.linalg.matrix_power(M, power), atol=1e-12)
    assert K.trace(method="explicit") == pytest.approx(np.trace(M))
    assert (K.H @ K).eigs(1, symmetric=True)[0] == pytest.approx(np.linalg.norm(M, 2) ** 2)
    assert (ng.DCT(8) ** 2).gram_scale == 1
    with pytest.raises(ValueError, match="square"):
        W**2


def test_ours_can_stand_inside_a_complex_operator_of_theirs():
    assert pylops.utils.dottest(pylops.signalprocessing.FFT(20) @ ng.DCT(20), complexflag=3)
