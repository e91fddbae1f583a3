import cvxpy as cp
import numpy as np
import pylops
import pytest
import scipy.fft
import scipy.sparse
from numpy.testing import assert_allclose

import ngmca_ops as ng

SHAPE, N = (4, 5), 20


def draw(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


M, B = draw(26, N), 3 * draw(26, seed=1)
G, W = ng.FiniteDifference(SHAPE), ng.UndecimatedWavelet(SHAPE, "haar", 1)
F = np.kron(*(scipy.fft.fft(np.eye(n), norm="ortho") for n in SHAPE))


def variation(x):
    return cp.sum(cp.norm(cp.reshape(cp.abs(G.todense() @ x), (2, N), "C"), 2, axis=0))


def minimiser(cost, **kind):
    x = cp.Variable(N, **kind)
    cp.Problem(cp.Minimize(cost(x))).solve(cp.CLARABEL)
    return x.value


@pytest.mark.parametrize(
    ("prior", "penalty"),
    [
        (None, lambda x: 0),
        (ng.L1(8), lambda x: 8 * cp.norm1(x)),
        (ng.L1(8) @ ng.DCT(SHAPE), lambda x: 8 * cp.norm1(ng.DCT(SHAPE).todense() @ x)),
        (ng.L1(8) @ ng.Fourier(SHAPE), lambda x: 8 * cp.norm1(F @ x)),
        (ng.Synthesis(ng.Fourier(SHAPE).H, ng.L1(8)), lambda x: 8 * cp.norm1(F @ x)),
        (ng.L1(2) @ W + ng.L1(1), lambda x: 2 * cp.norm1(W.todense() @ x) + cp.norm1(x)),
        (2 * ng.TotalVariation(2), lambda x: 4 * variation(x)),
        (ng.SquaredDifferences(6), lambda x: 3 * cp.sum_squares(G.todense() @ x)),
    ],
)
def test_a_complex_unknown_is_the_minimiser_with_the_prior_on_moduli(prior, penalty):
    found = ng.solve(B, M, prior, shape=SHAPE, dtype=complex, tol=1e-8)
    expected = minimiser(lambda x: cp.sum_squares(M @ x - B) / 2 + penalty(x), complex=True)
    assert (found.x.shape, found.x.dtype, found.converged) == (SHAPE, complex, True)
    assert_allclose(found.x.ravel(), expected, atol=3e-4)


@pytest.mark.parametrize(
    "K",
    [
        scipy.sparse.csr_array(M),
        pylops.MatrixMult(M, dtype=complex),
        scipy.sparse.linalg.aslinearoperator(M),
        ng.FunctionOperator(M.dot, M.conj().T.dot, N),
    ],
)
def test_any_kind_of_complex_operator_serves_a_real_or_a_complex_unknown(K):
    real = minimiser(lambda x: cp.sum_squares(M @ x - B) / 2 + 2 * cp.sum(x), nonneg=True)
    assert_allclose(ng.solve(B, K, ng.NonNegative() + ng.L1(2), tol=1e-8).x, real, atol=1e-4)
    assert_allclose(ng.solve(B, K, dtype=complex, tol=1e-9).x, np.linalg.lstsq(M, B)[0], atol=1e-6)


def test_complex_data_under_a_real_operator_have_a_complex_unknown():
    b = draw(50)
    shrunk = b * np.maximum(1 - 1 / np.abs(b), 0)
    assert_allclose(ng.solve(b, prior=ng.L1(1)).x, shrunk, atol=1e-6)
    assert ng.solve(b.astype(np.complex64), prior=ng.L1(1)).x.dtype == np.complex64
    assert ng.solve(b.real, prior=ng.L1(1), dtype=np.float32).x.dtype == np.float32
    found = ng.solve(b, prior=ng.TotalVariation(0.5), tol=1e-8).x
    assert_allclose(
        ng.solve(np.exp(0.7j) * b, prior=ng.TotalVariation(0.5), tol=1e-8).x, np.exp(0.7j) * found, atol=1e-5
    )


def test_the_unknown_behind_a_complex_dictionary_is_its_coefficients():
    b = draw(*SHAPE)
    assert_allclose(ng.solve(b, ng.Fourier(SHAPE).H, dtype=complex).x, np.fft.fft2(b, norm="ortho"), atol=1e-6)


def test_every_way_to_leave_frequencies_out_agrees():
    b, seen = draw(*SHAPE), np.random.default_rng(1).random(SHAPE) < 0.7
    masked = pylops.Diagonal(seen.ravel(), dtype=complex) @ pylops.signalprocessing.FFT2D(SHAPE, dtype=complex)
    expected = minimiser(lambda x: cp.sum_squares(F[seen.ravel()] @ x - b[seen]) / 2 + variation(x) / 3, complex=True)
    for data, K, options in [
        (b * seen, masked, {}),
        (b, ng.Fourier(SHAPE), {"missing": ~seen}),
        (b, ng.Fourier(SHAPE), {"weights": seen}),
        (b, ng.Fourier(SHAPE), {"loss": ng.SquaredError().weighted(seen)}),
        (np.where(seen, b, complex(7, np.nan)), ng.Fourier(SHAPE), {"missing": True}),
        (np.ma.array(b, mask=~seen), ng.Fourier(SHAPE), {"missing": True}),
    ]:
        found = ng.solve(data, K, ng.TotalVariation(1 / 3), dtype=complex, tol=1e-8, **options)
        assert_allclose(found.x.ravel(), expected, atol=1e-3)


@pytest.mark.parametrize("prior", [ng.L1(), ng.Reweighted(ng.L1()), ng.Reweighted(ng.L1() @ ng.DCT(2000))])
def test_automatic_weights_follow_complex_noise(prior):
    sparse = 5 * draw(2000) * (np.arange(2000) % 50 == 0)
    x = scipy.fft.idct(sparse, norm="ortho") if "C" in str(prior) else sparse
    found = ng.solve(x + 0.1 * draw(2000, seed=1), prior=prior, noise=0.1, sigmas=2)
    assert np.linalg.norm(found.x - x) < 0.5 * np.linalg.norm(0.1 * draw(2000, seed=1))


def test_starts_callbacks_and_coefficients_are_complex_too():
    prior, seen = ng.Synthesis(W.H, ng.L1(3)), []
    first = ng.solve(B, M, prior, dtype=complex, callback=seen.append)
    assert_allclose(seen[-1], first.x, atol=1e-3)
    assert_allclose(W.H @ first.coefficients.ravel(), first.x.ravel(), atol=1e-9)
    assert len(ng.solve(B, M, prior, dtype=complex, start=first).residuals) < len(first.residuals) / 2
    assert ng.solve(B, M, prior, dtype=complex, start=first.x).cost == pytest.approx(first.cost, rel=1e-4)


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prior": ng.NonNegative() + ng.L1(1)}, "NonNegative.* needs real numbers"),
        ({"prior": ng.Box(0, 1) @ ng.DCT(N)}, "Box.* needs real numbers"),
        ({"prior": "analysis"}, "NonNegative"),
        ({"loss": ng.Poisson()}, "Poisson needs real data"),
        ({"dtype": int}, "dtype is that of the unknown"),
        ({"dtype": float, "K": M.real}, "pass dtype=complex"),
        ({"dtype": None, "b": B.real}, "give b as a complex array"),
        ({"K": M[1:]}, r"complex arrays of shape \(25,\)"),
        ({"start": np.ones(3)}, r"shape \(20,\)"),
        ({"K": pylops.signalprocessing.FFT(26, dtype=float)}, "drops the imaginary part"),
        ({"weights": np.ones(2)}, "does not broadcast"),
        ({"b": B * np.nan}, "NaN"),
    ],
)
def test_what_makes_no_sense_with_complex_numbers_is_refused_by_name(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ng.solve(**{"b": B, "K": M, "dtype": complex} | arguments)
