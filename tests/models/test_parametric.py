"""Parametric, against a least-squares fit of all the unknowns at once."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import ngmca_ops as ng

pytestmark = pytest.mark.filterwarnings("error")
PH, AXIS = np.linspace(2, 10, 41), np.arange(100.0)


def forms(pKa):
    amounts = np.array([PH * 0 + 1, 10 ** (PH - pKa[0]), 10 ** (2 * PH - pKa[0] - pKa[1])])
    return amounts / amounts.sum(axis=0)


def peaks(places_and_widths):
    return np.exp(-(((AXIS - places_and_widths[:, :1]) / places_and_widths[:, 1:]) ** 2))


@pytest.fixture(scope="module")
def acid():
    return ng.datasets.titration((4.0, 7.0), PH, samples=20)


@pytest.mark.parametrize("has_holes", [False, True])
def test_parameters_and_errors_are_those_of_a_joint_fit(acid, has_holes):
    seen = np.random.default_rng(0).random(acid.Y.shape) > 0.3 * has_holes
    fit = ng.separate(acid.Y, 3, mixing_prior=ng.Parametric(forms, [3, 9]), missing=~seen, noise=acid.noise.std())
    joint = least_squares(lambda x: (forms(x).T @ x[2:].reshape(3, -1) - acid.Y)[seen], np.r_[4, 7, acid.S.ravel()])
    variance = 2 * joint.cost / (seen.sum() - len(joint.x))
    errors = np.sqrt(variance * np.linalg.inv(joint.jac.T @ joint.jac).diagonal()[:2])
    assert (np.abs(fit.extras["parameters"] - joint.x[:2]) < errors / 20).all()
    ratios = fit.extras["parameter_errors"] / errors
    assert ratios.min() > 0.99 and ratios.max() < 1.4
    assert np.allclose(fit.A.T, forms(fit.extras["parameters"])) and np.allclose(fit.S, acid.S, atol=0.01)


def test_a_wide_table_is_condensed_without_changing_the_result(monkeypatch):
    wide = ng.datasets.titration((4.0, 7.0), PH, samples=400)

    def results():
        fit = ng.separate(wide.Y, 3, ng.NonNegative(), mixing_prior=ng.Parametric(forms, [3, 9]), start=wide.A)
        return fit.extras["parameters"] - [4, 7], fit.extras["parameter_errors"]

    whole = results()
    monkeypatch.setattr("ngmca_ops.models._variable_projection._SIGNED_ENTRIES", 1000)
    assert np.allclose(results(), whole, rtol=0.01, atol=1e-6)


def test_the_errors_grow_when_each_measurement_has_a_drift():
    drifts = 0.003 * np.random.default_rng(0).standard_normal((41, 1))
    quiet = ng.datasets.titration((4.0, 7.0), PH, samples=200, snr_db=60)
    fit = ng.separate(quiet.Y + drifts, 3, mixing_prior=ng.Parametric(forms, [3, 9]), noise=0.003)
    assert (np.abs(fit.extras["parameters"] - [4, 7]) < 3 * fit.extras["parameter_errors"]).all()


def test_sources_can_be_parametric_under_a_closure():
    rng, true = np.random.default_rng(0), np.array([[40.0, 8], [52, 12], [65, 6]])
    A = rng.dirichlet([1, 1, 1], 12)
    Y = A @ peaks(true) + 0.003 * rng.standard_normal((12, 100))
    prior = ng.NonNegative() + ng.Parametric(peaks, [[35, 10], [50, 10], [70, 10]])
    fit = ng.separate(Y, 3, prior, mixing_prior=ng.Simplex(over="components"))
    assert (np.abs(fit.extras["parameters"] - true) < 4 * fit.extras["parameter_errors"]).all()
    assert np.allclose(fit.A, A, atol=0.02) and fit.constraints["S"].parametric


def test_a_positive_guess_may_be_far_off_and_the_function_may_return_a_itself():
    b, S = np.linspace(0, 3e9, 20), ng.datasets.spectra("raman", 2, 60)
    Y = np.exp(-np.outer(b, [4e-10, 1.5e-9])) @ S + 1e-3 * np.random.default_rng(0).standard_normal((20, 60))
    decays = ng.Parametric(lambda D: np.exp(-np.outer(b, D)), [1e-8, 1e-7], bounds=(0, np.inf))
    found = ng.separate(Y, 2, mixing_prior=decays).extras["parameters"]
    assert np.allclose(np.sort(found), [4e-10, 1.5e-9], rtol=0.01, atol=0)


def test_bounds_hold(acid):
    fit = ng.separate(acid.Y, 3, mixing_prior=ng.Parametric(forms, [3, 9], ([2, 7.01], 10)))
    assert fit.extras["parameters"][1] == pytest.approx(7.01, abs=1e-4)


def test_a_parameter_that_does_nothing_is_named(acid):
    with pytest.warns(UserWarning, match="do not determine parameter 2:"):
        fit = ng.separate(acid.Y, 3, mixing_prior=ng.Parametric(forms, [3, 9, 1]))
    assert np.isinf(fit.extras["parameter_errors"]).tolist() == [False, False, True]
    assert "alternatives" not in fit.extras


def test_the_projection_finds_the_nearest_value():
    assert np.allclose(ng.Parametric(forms, [3.5, 8]).project(forms([4, 7])), forms([4, 7]), atol=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ng.Parametric([3, 9], forms), "takes a function"),
        (lambda: ng.Parametric(forms, [3, np.nan]), "finite numbers"),
        (lambda: ng.Parametric(forms, [3, 9], (0, 5)), "between the bounds"),
        (lambda: ng.Parametric(forms, [3, 9], ([0, 0, 0], 10)), r"bounds is \(lower, upper\)"),
        (lambda: ng.Parametric(lambda p: forms(p)[:2], [3, 9]), r"3 components of shape \(41,\).*\(2, 41\)"),
        (lambda: ng.Parametric(lambda p: forms(p) * np.nan, [3, 9]), "NaN or infinity at the guess"),
        (lambda: ng.Parametric(forms, [3, 9]) + ng.Unimodal(), "Parametric fixes its whole factor.*unimodal"),
        (lambda: ng.L1() + ng.Parametric(forms, [3, 9]), "Parametric fixes its whole factor"),
    ],
)
def test_bad_input_is_named(acid, make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ng.separate(acid.Y, 3, mixing_prior=make())


def test_only_one_factor_can_be_parametric(acid):
    with pytest.raises(ValueError, match="not on both"):
        ng.separate(acid.Y, 3, ng.Parametric(lambda p: p * acid.S, 1), mixing_prior=ng.Parametric(forms, [3, 9]))
