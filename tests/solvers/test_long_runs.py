"""What keeps a long run short: its start, its penalties, its fused steps and the choice of its solver."""

import copy
import gc
import weakref

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.solvers.linear_steps import GeneralStep, IterativeStep, SpectralStep, linear_step_kind

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

KERNEL = np.outer([1, 2, 1], [1, 3, 1]) / 20


def deblurring(side, boundary, loss=None, dtype=float):
    K = ng.Convolution((side, side), KERNEL, boundary)
    counts = np.random.default_rng(0).poisson(K.apply(np.add.outer(range(side), range(side)) // 9 * 5.0 + 1))
    return ng.Problem(ng.data_term(loss, K, counts.astype(dtype)), ng.NonNegative() + ng.TotalVariation(0.2))


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("loss", [None, ng.Poisson()])
@pytest.mark.parametrize(
    ("side", "boundary", "kind"),
    [(8, "zero", GeneralStep), (40, "periodic", SpectralStep), (40, "zero", IterativeStep)],
)
def test_relaxed_steps_in_place_are_the_plain_ones(side, boundary, kind, loss, dtype):
    problem, solver = deblurring(side, boundary, loss, dtype), ng.ADMM(relaxation=1.7)
    assert linear_step_kind(problem) is kind
    plain, fused = (solver.solve(problem, iterations=6, overwrite=overwrite) for overwrite in (False, True))
    assert fused.x.dtype == dtype
    for found, expected in zip([fused.x, *fused.z, *fused.u], [plain.x, *plain.z, *plain.u], strict=True):
        assert_allclose(found, expected, atol=1e4 * np.finfo(dtype).eps)
    assert fused.primal_residual == pytest.approx(plain.primal_residual, rel=1e4 * float(np.finfo(dtype).eps))


def test_a_prox_may_return_its_argument():
    problem = ng.Problem(deblurring(8, "zero").data, ng.Projection(lambda x: x) + ng.TotalVariation(0.2))
    plain, fused = (ng.ADMM(relaxation=1.7).solve(problem, iterations=6, overwrite=way) for way in (False, True))
    assert_allclose(fused.x, plain.x, atol=1e-10)


def test_conjugate_gradients_resume_exactly_and_notice_an_edited_state():
    problem, solver = deblurring(40, "zero"), ng.ADMM()
    whole, state = solver.solve(problem, iterations=8), solver.solve(problem, iterations=4)
    assert_array_equal((state := solver.solve(problem, state, iterations=4)).x, whole.x)
    state.x[0, :5] = 50
    assert_array_equal(solver.step(problem, state).x, solver.step(deblurring(40, "zero"), copy.deepcopy(state)).x)


def test_denoising_on_a_graph_needs_no_linear_system():
    rng, n = np.random.default_rng(0), 1100
    ends = rng.integers(n, size=(2, 2 * n))
    G = scipy.sparse.csr_array((np.repeat([1.0, -1.0], 2 * n), (np.tile(range(2 * n), 2), ends.ravel())), (2 * n, n))
    b, x = rng.standard_normal(n), cp.Variable(n)
    solution = ng.solve(b, prior=ng.L1(0.2) @ G)
    cp.Problem(cp.Minimize(cp.sum_squares(x - b) / 2 + 0.2 * cp.norm1(G @ x))).solve(cp.CLARABEL)
    assert "ChambollePock" in solution.settings["solver"]
    assert_allclose(solution.x, x.value, atol=2e-3)


def test_differences_along_a_line_keep_their_linear_system():
    bends = scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(1098, 1100))
    assert "conjugate gradients" in ng.explain(ng.L1(1) @ bends, 1100, K=ng.Identity(1100)).reason


@pytest.mark.parametrize("noise", [0, 0.1])
def test_least_squares_on_similar_columns_is_the_start_only_if_it_beats_zero(noise):
    rng, iterates = np.random.default_rng(0), []
    A, S = rng.random((10, 1)) + 1e-4 * rng.random((10, 3)), rng.random((3, 30))
    Y, prior = A @ S + noise * rng.standard_normal((10, 30)), ng.NonNegative() + ng.TotalVariation(1e-12 + noise / 10)
    ng.invert(Y, A, prior, callback=lambda S: iterates.append(S) or True)
    assert np.abs(iterates[0] - S).max() < (2 if noise else 1e-3)


def test_a_penalty_does_not_run_away_when_coefficients_are_free():
    # Coefficients without a weight swing the further the looser their penalty is, which looks like a call to loosen it.
    mixture = ng.datasets.nmr_mixture(4, 12, 512, snr_db=15)
    assert len(ng.invert(mixture.Y, mixture.A, "reweighted-synthesis", tol=1e-3, iterations=2000).history) < 1000


@pytest.mark.parametrize("boundary", ["periodic", "zero"])
def test_a_solved_problem_is_freed_without_the_garbage_collector(boundary):
    problem = deblurring(40, boundary)
    ng.ADMM().solve(problem, iterations=2)
    held = weakref.ref(problem.data)
    gc.disable()
    try:
        del problem
        assert held() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(("scale", "gain"), [(1, 1), (1e-60, 1), (1e60, 1), (1, 1e-25), (1, 1e25)])
def test_transforms_in_single_precision_cost_no_digits_at_any_scale(scale, gain):
    b = np.random.default_rng(0).standard_normal((96, 96))
    K, prior = ng.Convolution(b.shape, gain * np.array([[0.1, 1, 0.1]]), "periodic"), ng.SquaredDifferences(gain**2)
    solution = ng.solve(scale * b, K, prior, solver=ng.ADMM(), tol=1e-13)
    x, G = solution.x * gain / scale, ng.FiniteDifference(b.shape)
    assert_allclose(K.apply_adjoint(K.apply(x) / gain - b) / gain + G.apply_adjoint(G.apply(x)), 0, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_converged_run_is_not_confirmed_again_however_poor_the_conditioning(seed):
    K = ng.Convolution(64, [0.25, 0.5, 0.25])
    b = K.apply(np.repeat([5.0, 40, 10, 25], 16)) + np.random.default_rng(seed).standard_normal(64)
    first = ng.solve(b, K, ng.TotalVariation(2.0))
    again = ng.solve(b, K, ng.TotalVariation(2.0), start=first)
    assert again.converged and len(again.residuals) < 15
    assert_allclose(again.x, first.x, atol=1e-4)


def blurred_steps(boundary, n=1100):
    K, rng = ng.Convolution(n, [0.2, 0.6, 0.2], boundary), np.random.default_rng(0)
    return K.apply(np.repeat(rng.random(11), n // 11)) + 0.02 * rng.standard_normal(n) + (rng.random(n) < 0.03), K


def test_a_curvature_that_starts_even_does_not_change_the_linear_step():
    (b, K), W, x = blurred_steps("periodic"), ng.UndecimatedWavelet(1100, "haar", 1), cp.Variable(1100, nonneg=True)
    M, D = (scipy.sparse.csr_array(operator.todense()) for operator in (K, W))
    least = cp.Problem(cp.Minimize(cp.sum(cp.huber(M @ x - b, 0.05)) / 2 + 0.3 * cp.norm1(D @ x))).solve(cp.CLARABEL)
    solution = ng.solve(b, K, ng.NonNegative() + ng.L1(0.3) @ W, loss=ng.Huber(0.05), tol=1e-4)
    assert solution.converged and solution.cost == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("boundaries", [("periodic", "zero"), ("zero", "periodic")])
def test_a_warm_start_may_come_from_another_linear_step(boundaries):
    prior = ng.NonNegative() + ng.L1(0.3) @ ng.UndecimatedWavelet(1100, "haar", 1)
    options = {"prior": prior, "loss": ng.Huber(0.05), "tol": 1e-4}
    first, cold = (ng.solve(*blurred_steps(boundary), **options) for boundary in boundaries)
    warm = ng.solve(*blurred_steps(boundaries[1]), **options, start=first)
    assert warm.converged and warm.cost == pytest.approx(cold.cost, rel=1e-4)
