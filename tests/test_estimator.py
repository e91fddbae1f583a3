import importlib
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import ngmca_ops as ng
from ngmca_ops.estimator import NGMCA


@pytest.fixture(scope="module")
def mixture():
    return ng.datasets.nmr_mixture(rank=3, measurements=24, samples=128, snr_db=30)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [NGMCA(), NGMCA(2, prior=ng.NonNegative() + ng.L1())], ids=["default", "prior"])
def test_scikit_learns_checks(estimator):
    assert sum(check["status"] == "passed" for check in check_estimator(estimator)) > 40


@pytest.mark.parametrize("prior", [None, *ng.VARIANTS])
def test_fit_transform_equals_transform_and_is_within_3_percent_of_the_fitted_mixing(mixture, prior):
    estimator = NGMCA(3, prior=prior)
    A = estimator.fit_transform(mixture.Y)
    assert_array_equal(A, NGMCA(3, prior=prior).fit(mixture.Y).transform(mixture.Y))
    assert np.linalg.norm(A - estimator.result_.A) < 0.03 * np.linalg.norm(A)
    assert_array_equal(estimator.components_, ng.separate(mixture.Y, 3, prior).S)


def test_new_rows_are_rebuilt_to_the_noise(mixture):
    estimator, new = NGMCA(3).fit(mixture.Y[:16]), mixture.Y[16:]
    error = np.mean((estimator.inverse_transform(estimator.transform(new)) - new) ** 2)
    assert estimator.score(new) == pytest.approx(-error)
    assert error < 2 * np.mean(mixture.noise**2)


def test_transform_keeps_to_the_mixing_prior(mixture):
    shares = mixture.A / mixture.A.sum(axis=1, keepdims=True)
    estimator = NGMCA(3, mixing_prior=ng.Simplex()).fit(shares @ mixture.S + 0.01 * mixture.noise)
    assert_allclose(estimator.transform(mixture.Y[:1]).sum(axis=1), 1)
    assert_allclose(estimator.transform(np.array([[0.2, 0.3, 0.5]]) @ estimator.components_), [[0.2, 0.3, 0.5]], 1e-5)


def test_rows_can_be_images():
    Y = ng.datasets.image_mixture(8, size=24).Y[:, :16]
    estimator = NGMCA(3, prior="analysis", image_shape=(16, 24)).fit(Y.reshape(8, -1))
    assert_array_equal(estimator.components_, ng.separate(Y, 3, "analysis").S.reshape(3, -1))


def test_feature_names(mixture):
    frame = pd.DataFrame(mixture.Y).add_prefix("channel")
    estimator = NGMCA(3).set_output(transform="pandas")
    assert list(estimator.fit_transform(frame).columns) == ["ngmca0", "ngmca1", "ngmca2"]
    assert list(estimator.feature_names_in_) == list(frame.columns)


def test_grid_search_over_priors_in_a_pipeline(mixture):
    priors = ["direct", ng.NonNegative() + ng.L1() @ ng.UndecimatedWavelet(128, "sym4", levels=2)]
    grid = {"ngmca__prior": priors, "ngmca__n_components": [1, 3]}
    search = GridSearchCV(make_pipeline(NGMCA(), LinearRegression()), grid, cv=2, error_score="raise")
    search.fit(mixture.Y, mixture.A[:, 0])
    assert search.best_params_["ngmca__n_components"] == 3
    assert search.best_score_ > 0.99


@pytest.mark.filterwarnings("ignore:interrupted")
def test_ctrl_c_is_raised_and_leaves_no_fit(mixture):
    calls = iter(range(1000))

    def press_later(x, tau):
        if next(calls) == 10:
            raise KeyboardInterrupt
        return np.maximum(x, 0)

    estimator = NGMCA(3, prior=ng.FunctionPrior(press_later))
    with pytest.raises(KeyboardInterrupt):
        estimator.fit(mixture.Y)
    with pytest.raises(NotFittedError):
        estimator.transform(mixture.Y)


@pytest.mark.parametrize("parameters", [{"n_components": 0}, {"n_components": 2.5}, {"image_shape": (8, 8)}])
def test_bad_parameters_are_named(mixture, parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        NGMCA(**parameters).fit(mixture.Y)


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "ngmca_ops.estimator")
    with pytest.raises(ImportError, match="'sklearn' extra of ngmca_ops: pip install \"scikit-learn"):
        importlib.import_module("ngmca_ops.estimator")


def test_an_assumption_reaches_the_fit():
    x = ng.datasets.elution(3)
    told = NGMCA(3, assume="missing-compounds").fit(x.Y)
    np.testing.assert_array_equal(told.components_, ng.separate(x.Y, 3, assume="missing-compounds").S)
    assert told.result_.settings["assume"] == "missing-compounds"
