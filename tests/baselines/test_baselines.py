import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize, nnls
from sklearn.decomposition import NMF

import ngmca_ops as ng
from ngmca_ops.baselines import BY_NAME, als, multiplicative, smooth_nmf, sparse_hals
from ngmca_ops.baselines._smooth_nmf import _SmoothMultiplicative

each_baseline = pytest.mark.parametrize("baseline", BY_NAME.values(), ids=BY_NAME)


@pytest.fixture
def mixture():
    return ng.datasets.nmr_mixture(rank=3, measurements=8, samples=128, snr_db=20, width=2)


@pytest.fixture
def positive():
    """Positive data, and a start."""
    rng = np.random.default_rng(0)
    return rng.random((8, 3)) @ rng.random((3, 40)) + 0.1 * rng.random((8, 40)), rng.random((8, 3)), rng.random((3, 40))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_multiplicative_follows_scikit_learn_step_for_step(positive):
    Y, A, S = positive
    theirs = NMF(3, init="custom", solver="mu", max_iter=25, tol=0)
    sources = theirs.fit_transform(Y.T, W=S.T.copy(), H=A.T.copy())  # transposed, since it updates W first
    fit = multiplicative(Y, 3, start=(A, S), iterations=25, tol=0)
    assert_allclose(fit.reconstruction(), (sources @ theirs.components_).T, rtol=1e-8)


def test_als_is_clipped_least_squares(positive):
    Y, A, S = positive
    fit = als(Y, 3, start=(A, S), iterations=1)
    S = np.maximum(np.linalg.lstsq(A, Y)[0], 0)
    A = np.maximum(np.linalg.lstsq(S.T, Y.T)[0].T, 0)
    assert_allclose(fit.reconstruction(), A @ S, atol=1e-10)


def test_plain_hals_ends_where_each_factor_solves_nnls(mixture):
    fit = sparse_hals(mixture.Y, 3, sparsity=0, tol=1e-9, iterations=20_000)
    assert fit.stop_reason == "converged"
    assert_allclose(fit.S.T, [nnls(fit.A, y)[0] for y in mixture.Y.T], atol=1e-5)
    assert_allclose(fit.A, [nnls(fit.S.T, y)[0] for y in mixture.Y], atol=1e-5)


@pytest.mark.parametrize("target", [0.55, 0.75])
def test_sparse_hals_reaches_its_target(mixture, target):
    fit = sparse_hals(mixture.Y, 3, sparsity=target)
    assert np.mean(fit.S / fit.S.max() <= 1e-6) == pytest.approx(target, abs=0.01)


@pytest.mark.parametrize("shape", [(12,), (3, 4)])
def test_smooth_updates_descend_to_the_minimum_of_the_green_cost(shape):
    rng = np.random.default_rng(1)
    term = ng.LeastSquares.of(rng.normal(1, 1, (5, *shape)), rng.random((5, 2)))
    rule = _SmoothMultiplicative(None, None)
    rule.weight, rule.delta = 0.4, 0.3

    def cost(S):
        S = S.reshape(2, *shape)
        potential = sum(np.log(np.cosh(np.diff(S, axis=axis) / 0.3)).sum() for axis in range(1, S.ndim))
        return term.value(S) + 0.4 * 0.3 * potential

    S, costs = np.ones((2, *shape)), []
    for _ in range(1500):
        S = rule.improved(S, term)
        costs.append(cost(S))
    assert np.diff(costs).max() < 1e-10
    assert costs[-1] == pytest.approx(minimize(cost, np.ones(S.size), bounds=[(0, None)] * S.size).fun, rel=1e-5)


def test_smooth_nmf_goes_from_multiplicative_updates_to_smooth_sources(mixture):
    plain, unweighted = multiplicative(mixture.Y, 3, iterations=50), smooth_nmf(mixture.Y, 3, weight=0, iterations=50)
    assert_allclose(unweighted.S, plain.S)
    smooth = smooth_nmf(mixture.Y, 3, weight=1, delta=0.5, iterations=50)
    assert np.abs(np.diff(smooth.S)).sum() < 0.7 * np.abs(np.diff(plain.S)).sum()


def test_the_multiplicative_misfit_never_rises_on_negative_data(mixture):
    assert np.mean(mixture.Y < 0) > 0.15
    fit = multiplicative(mixture.Y, 3, iterations=200)
    assert np.diff(fit.history.misfit).max() < 1e-9
    assert fit.history.misfit[-1] == pytest.approx(np.sum((mixture.Y - fit.reconstruction()) ** 2) / 2)


@each_baseline
def test_the_result_is_like_that_of_separate(baseline, mixture):
    mixture.Y.flags.writeable = False
    fit = baseline(mixture.Y, 3, iterations=300, seed=4, progress=False)
    assert fit.A.min() >= 0 and fit.S.min() >= 0
    assert_allclose(np.linalg.norm(fit.A, axis=0), 1)
    assert np.linalg.norm(mixture.Y - fit.reconstruction()) < 1.2 * np.linalg.norm(mixture.noise)
    assert_array_equal(fit.S, baseline(mixture.Y, 3, iterations=300, seed=4).S)
    assert not np.array_equal(fit.S, baseline(mixture.Y, 3, iterations=300, seed=5).S)


@each_baseline
def test_images_in_float32(baseline):
    fit = baseline(ng.datasets.image_mixture(6, size=12).Y[:, :10].astype(np.float32), 3, iterations=20)
    assert (fit.A.shape, fit.S.shape, fit.A.dtype, fit.S.dtype) == ((6, 3), (3, 10, 12), np.float32, np.float32)
    assert (len(fit.history), fit.stop_reason) == (20, "iterations")


@each_baseline
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_scaling_the_data_scales_the_sources(baseline, mixture, scale):
    expected = baseline(mixture.Y, 3, iterations=20).S
    assert_allclose(baseline(scale * mixture.Y, 3, iterations=20).S / scale, expected, atol=1e-6)


@each_baseline
@pytest.mark.filterwarnings("ignore:Y is zero", "error::RuntimeWarning")
def test_degenerate_data_give_finite_factors(baseline, mixture):
    holed = mixture.Y.copy()
    holed[2] = holed[:, :80] = 0
    for Y in (holed, np.zeros((4, 8)), np.outer(np.arange(1, 5), np.arange(8)), -np.abs(mixture.Y)):
        fit = baseline(Y, 3, iterations=30)
        assert np.isfinite(fit.A).all() and np.isfinite(fit.S).all() and fit.S.min() >= 0 and fit.A.min() >= 0


@each_baseline
def test_missing_entries_are_refused_or_filled(baseline, mixture):
    gaps = np.random.default_rng(0).random(mixture.Y.shape) < 0.05
    with pytest.raises(ValueError, match="NaN, first at"):
        baseline(np.where(gaps, np.nan, mixture.Y), 3)
    fit = baseline(np.where(gaps, np.nan, mixture.Y), 3, missing=True, iterations=200)
    assert np.linalg.norm((fit.reconstruction() - mixture.Y)[gaps]) < 0.4 * np.linalg.norm(mixture.Y[gaps])


@each_baseline
def test_a_callback_or_ctrl_c_stops_it(baseline, mixture):
    stopped = baseline(mixture.Y, 3, callback=lambda model: model.iteration == 3)
    assert (stopped.stop_reason, len(stopped.history)) == ("callback", 3)

    def press(model):
        raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="interrupted"):
        assert baseline(mixture.Y, 3, callback=press).interrupted


@pytest.mark.parametrize(
    ("baseline", "rank", "options", "message"),
    [
        (als, 0, {}, "rank must be at least 1"),
        (als, 3, {"iterations": 0}, "no iterations"),
        (als, 3, {"sparsity": 0.5}, "als has no option 'sparsity'"),
        (als, 3, {"start": (np.ones((8, 2)), np.ones((2, 128)))}, "starting A must have shape"),
        (sparse_hals, 3, {"sparsity": 1}, "sparsity is the share"),
        (smooth_nmf, 3, {"weight": -1}, "weight must be"),
        (smooth_nmf, 3, {"delta": 0}, "delta must be"),
    ],
)
def test_bad_arguments_are_named(mixture, baseline, rank, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        baseline(mixture.Y, rank, **options)
