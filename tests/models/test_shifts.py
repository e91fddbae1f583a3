import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.metrics import sdr

T = np.arange(256.0)
CENTRES = np.array([[30, 110, 190], [60, 122, 228], [85, 160, 200]])


def sources(t):
    """Three spectra as formulas, so that no interpolation has a part in the truth. ``t`` is (..., 3, n)."""
    return np.exp(-(((t[..., None, :] - CENTRES[:, :, None]) / 3) ** 2)).sum(axis=-2)


S = sources(np.tile(T, (3, 1)))


def problem(shift=4.0, stretch=0.0, knots=1, m=14, seed=0):
    rng = np.random.default_rng(seed)
    A, moves = rng.uniform(0.2, 1, (m, 3)), rng.uniform(-0.8, 0.8, (m, 3, knots + 1))
    moves -= moves.mean(axis=0)
    shifts, stretches = shift * moves[:, :, 1:], stretch * moves[:, :, 0]
    along = np.apply_along_axis(lambda x: np.interp(T, np.linspace(0, T[-1], knots), x), 2, shifts)
    clean = np.einsum("ik,ikt->it", A, sources((T - along) / (1 + stretches[:, :, None])))
    return clean + 0.005 * rng.standard_normal(clean.shape), A, shifts.squeeze(), stretches


def order(fit):
    return np.argmax(S @ (fit.S / np.linalg.norm(fit.S, axis=1, keepdims=True)).T, axis=1)


@pytest.fixture(scope="module")
def fit():
    return ng.separate(problem()[0], 3, blocks=[ng.Shifts(4)])


def test_shifts_are_found_to_a_fraction_of_a_sample_about_the_mean_position(fit):
    Y, _, shifts, _ = problem()
    assert sdr(fit.S, S) > 35 > 15 > sdr(ng.separate(Y, 3).S, S)
    assert_allclose(fit.extras["shifts"][:, order(fit)], shifts, atol=0.1)
    assert_allclose(fit.noise, 0.005, rtol=0.2)


def test_the_reconstruction_is_the_mixture_of_the_moved_sources(fit):
    moved = ng.datasets.shifted(ng.datasets.Mixture(fit.A @ fit.S, fit.A, fit.S, 0), fit.extras["shifts"]).Y
    assert_allclose(fit.reconstruction(), moved, atol=1e-3)
    assert np.std(problem()[0] - fit.reconstruction()) < 0.0055


def test_new_spectra_get_their_amounts_also_from_a_saved_fit(fit, tmp_path):
    fit.save(tmp_path / "fit.npz")
    loaded = ng.load(tmp_path / "fit.npz")
    assert_array_equal(loaded.reconstruction(), fit.reconstruction())
    assert_allclose(loaded.transform(problem()[0]), fit.A, atol=2e-3)
    Y, A, *_ = problem(seed=1)
    scales = fit.S[order(fit)].max(axis=1) / S.max(axis=1)
    assert_allclose(loaded.transform(Y)[:, order(fit)] * scales, A, atol=0.02)
    assert_allclose(loaded.transform(Y[5])[order(fit)] * scales, A[5], atol=0.02)


def test_stretches():
    Y, _, _, stretches = problem(0, 0.02)
    fit = ng.separate(Y, 3, blocks=[ng.Shifts(stretch=0.02)])
    assert sdr(fit.S, S) > 33 and "shifts" not in fit.extras
    assert_allclose(fit.extras["stretches"][:, order(fit)], stretches, atol=1e-3)


def test_the_shift_may_vary_along_the_axis():
    Y, _, shifts, _ = problem(knots=2)
    fit = ng.separate(Y, 3, blocks=[ng.Shifts(4, knots=2)])
    assert sdr(fit.S, S) > 33
    assert_allclose(fit.extras["shifts"][:, order(fit)], shifts, atol=0.3)


def test_shifts_that_are_not_there_cost_little():
    Y = problem(0)[0]
    fit = ng.separate(Y, 3, blocks=[ng.Shifts(4)])
    assert sdr(fit.S, S) > sdr(ng.separate(Y, 3).S, S) - 3 and np.abs(fit.extras["shifts"]).max() < 0.1


def test_with_holes_outliers_a_loss_and_a_prior():
    Y, draws = problem()[0], np.random.default_rng(0).random((14, 256))
    Y = np.where(draws < 0.1, np.nan, Y + 2 * (draws > 0.997)).astype(np.float32)
    fit = ng.separate(Y, 3, ng.NonNegative() + ng.L1(), blocks=[ng.Shifts(4)], missing=True, loss=ng.Huber())
    assert sdr(fit.S, S) > 28 and fit.reconstruction().dtype == np.float32


def test_a_known_source_stays_where_it_is():
    Y, _, shifts, _ = problem(2)
    known = sources(np.tile(T - 1.5, (3, 1)))[0]
    fit = ng.separate(Y, 3, ng.NonNegative() + ng.Known({0: known}), blocks=[ng.Shifts(4)])
    assert_allclose(fit.extras["shifts"][:, 0], shifts[:, 0] - 1.5, atol=0.1)


@pytest.mark.parametrize("step", [1, -1])
def test_shifts_on_a_baseline(step):
    Y = problem()[0] + np.random.default_rng(0).random((14, 3)) @ np.cos(np.outer([0, 1 / 100, 1 / 50], T))
    fit = ng.separate(Y, 3, blocks=[ng.Shifts(4), ng.Background()][::step])
    assert sdr(fit.S, S) > 28 and np.std(Y - fit.reconstruction()) < 0.006
    assert_allclose(fit.transform(Y), fit.A, atol=0.01)


def test_a_limit_that_is_too_small_is_reported():
    with pytest.warns(UserWarning, match="at the limit of Shifts"):
        ng.separate(problem()[0], 3, blocks=[ng.Shifts(1)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shift": 0}, "how far"),
        ({"shift": -1}, "at least 0"),
        ({"shift": np.nan}, "at least 0"),
        ({"shift": "5"}, "in samples"),
        ({"stretch": 1}, "fraction"),
        ({"shift": 1, "knots": 1.5}, "whole number"),
        ({"stretch": 0.1, "knots": 3}, "largest shift too"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError if any(arguments.values()) else TypeError, match=message):
        ng.Shifts(**arguments)


def test_data_that_cannot_be_shifted():
    Y = problem()[0]
    with pytest.raises(ValueError, match="Shifts needs a table"):
        ng.separate(Y.reshape(14, 16, 16), 3, blocks=[ng.Shifts(1)])
    with pytest.raises(ValueError, match=r"rank='auto' counts what Background"):
        ng.separate(problem(0)[0], "auto", blocks=[ng.Background()])
    with pytest.raises(ValueError, match="longer spectra"):
        ng.separate(Y, 3, blocks=[ng.Shifts(100)])
    with pytest.raises(ValueError, match=r"Shifts.*response="):
        ng.separate(Y, 3, blocks=[ng.Shifts(1)], response=ng.Convolution(256, [0.25, 0.5, 0.25]))


def test_the_simulator_follows_the_formula():
    Y, A, shifts, stretches = problem(4, 0.02)
    moved = ng.datasets.shifted(ng.datasets.Mixture(A @ S, A, S, 0), shifts, stretches)
    assert np.std(moved.Y - Y) < 0.0052
    with pytest.raises(ValueError, match="shift"):
        ng.datasets.shifted(moved, shifts.T)
