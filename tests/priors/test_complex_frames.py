"""Complex frames of real signals: priors act on the moduli."""

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import ngmca_ops as ng

rng = np.random.default_rng(0)
N = 12
A = rng.random((5, 2)) + np.eye(5, 2)
Y = A @ rng.standard_normal((2, N))
DFT = np.fft.fft(np.eye(N), norm="ortho")
M = rng.standard_normal((16, N)) + 1j * rng.standard_normal((16, N))
R = ng.OrthonormalWavelet(N, "haar", 2)
HALF = pylops.signalprocessing.FFT(N, real=True)

FRAMES = {
    "Fourier": (ng.Fourier(N), DFT),
    "pylops": (pylops.signalprocessing.FFT(N), DFT),
    "pylops, half": (HALF, np.array([HALF @ unit for unit in np.eye(N)]).T),
    "functions": (ng.FunctionOperator(lambda x: M @ x, lambda c: M.conj().T @ c, N), M),
    "matrix": (M, M),
    "sparse": (scipy.sparse.csr_array(M), M),
    "SciPy": (aslinearoperator(M), M),
    "composed": (2 * ng.Fourier(N) @ R, 2 * DFT @ R.todense()),
    "matrix of ours": (M @ R, M @ R.todense()),
    "stacked": (ng.Stack(R, ng.Fourier(N)), np.vstack([R.todense(), DFT])),
}


@pytest.mark.parametrize("name", FRAMES)
def test_analysis_agrees_with_cvxpy(name):
    frame, matrix = FRAMES[name]
    ng.testing.check_operator(frame)
    F = ng.as_operator(frame)
    np.testing.assert_allclose(F.apply(Y) @ [1, 1j], Y @ matrix.T, atol=1e-12)
    norms = np.linalg.norm(np.broadcast_to(F.atom_norms(), F.dimsd), axis=-1)
    np.testing.assert_allclose(norms, np.linalg.norm(matrix, axis=1))

    S = cp.Variable((2, N), nonneg=True)
    cp.Problem(cp.Minimize(cp.sum_squares(Y - A @ S) / 2 + 0.1 * cp.sum(cp.abs(S @ matrix.T)))).solve(cp.CLARABEL)
    np.testing.assert_allclose(ng.invert(Y, A, ng.NonNegative() + ng.L1(0.1) @ frame, tol=1e-9).S, S.value, atol=3e-4)


@pytest.mark.parametrize(
    ("dictionary", "atoms"),
    [
        (M.T, M.T),
        (pylops.MatrixMult(M.T, dtype=complex), M.T),
        (ng.Fourier(N).H, DFT.conj().T),
        (ng.Union(M.T, R.H), np.hstack([M.T, R.todense().T])),
    ],
)
def test_synthesis_agrees_with_cvxpy(dictionary, atoms):
    C = cp.Variable((2, atoms.shape[1]), complex=True)
    S = cp.real(C @ atoms.T)
    cp.Problem(cp.Minimize(cp.sum_squares(Y - A @ S) / 2 + 0.5 * cp.sum(cp.abs(C)))).solve(cp.CLARABEL)
    np.testing.assert_allclose(ng.invert(Y, A, ng.Synthesis(dictionary, ng.L1(0.5)), tol=1e-9).S, S.value, atol=3e-4)


@pytest.mark.parametrize(
    "g", [ng.L1(), 2 * ng.GroupL1(0.3), ng.Reweighted(ng.L1()), ng.as_prior(pyproximal.L1(0.5))], ids=repr
)
def test_functions_of_magnitudes_pass_the_checker(g):
    ng.testing.check_prior(g @ ng.as_operator(M[:2, :4]), (2, 4))


def test_a_band_limit():
    high = np.abs(np.fft.fftfreq(N)) > 0.2
    found = ng.invert(Y[:2], np.eye(2), ng.KnownZeros(high) @ ng.Fourier(N), tol=1e-10).S
    np.testing.assert_allclose(found, np.fft.ifft(np.fft.fft(Y[:2]) * ~high).real, atol=1e-7)


def test_a_prior_that_needs_signs_is_refused():
    with pytest.raises(TypeError, match="moduli"):
        ng.NonNegative() @ ng.Fourier(N)


@pytest.mark.parametrize("g", [ng.L1(), ng.L0(), ng.Reweighted(ng.L1())], ids=repr)
@pytest.mark.parametrize("phase", [1 + 0j, 1j, np.exp(0.7j)])
def test_automatic_thresholds_do_not_depend_on_the_phase_of_the_atoms(g, phase):
    truth = ng.datasets.nmr_mixture(rank=2, measurements=8, samples=64, seed=0)
    matrix = ng.OrthonormalWavelet(64, "haar", 2).todense()
    real, turned = (ng.invert(truth.Y, truth.A, ng.Synthesis(D, g), tol=1e-9).S for D in (matrix.T, phase * matrix.T))
    assert np.linalg.norm(turned - real) < (1e-5 if g.convex else 0.05) * np.linalg.norm(real)


def test_the_automatic_threshold_is_the_noise_of_a_complex_coefficient():
    noise, mixing = 0.3, np.ones((25, 1)) / 5
    source = 5 * np.cos(0.3 * np.arange(2048))
    data = mixing * source + noise * rng.standard_normal((25, 2048))
    found = ng.invert(data, mixing, ng.L1() @ ng.Fourier(2048), tol=1e-8).S
    before, after = (np.abs(np.fft.fft(x, norm="ortho")) for x in (mixing.T @ data, found))
    by_real_basis = ng.invert(data, mixing, ng.L1(), tol=1e-8).S
    assert (before - after).max() == pytest.approx(np.abs(mixing.T @ data - by_real_basis).max(), rel=1e-3)


@pytest.mark.parametrize(("shape", "levels"), [((16, 24), 2), ((19, 21), 1), ((33, 18), 3)])
def test_curvelets_are_a_parseval_frame_on_any_image(shape, levels):
    pytest.importorskip("curvelets")
    U = ng.Curvelet(shape, levels)
    assert U.gram_scale == 1
    assert len(U.bands) == 1 + 6 * (2**levels - 1)
    ng.testing.check_operator(U)


def test_curvelets_denoise_the_sources_of_a_blind_fit():
    pytest.importorskip("curvelets")
    rows, columns = np.indices((32, 32))
    S = np.array([np.exp(-((np.hypot(rows - c, columns - 16) - 9) ** 2) / 4) for c in (8, 24)])
    data = np.tensordot(A, S, 1) + 0.15 * np.random.default_rng(1).standard_normal((5, 32, 32))
    plain, sparse = (
        ng.separate(data, 2, prior, start=A, schedule=ng.Phase(15)).S
        for prior in (ng.NonNegative(), ng.NonNegative() + ng.Reweighted(ng.L1()) @ ng.Curvelet((32, 32)))
    )
    assert ng.metrics.evaluate(sparse, S).sdr.mean() > ng.metrics.evaluate(plain, S).sdr.mean() + 1
