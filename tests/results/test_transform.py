from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import ngmca_ops as ng
from ngmca_ops.io import Measurements
from ngmca_ops.results.constraints import Constraints

RNG = np.random.default_rng(0)
SPECTRA, AXIS = ng.datasets.broad_spectra(3, 40), np.linspace(200, 395, 40)
NEW = (RNG.random((12, 3)) - 0.2) @ SPECTRA + RNG.normal(0, 0.01, (12, 40))
AMOUNTS = np.array([nnls(SPECTRA.T, y)[0] for y in NEW])
NEW_CUBE, MAPS = NEW.T.reshape(40, 3, 4), AMOUNTS.T.reshape(3, 3, 4)

TABLE = ng.Fit(RNG.dirichlet(np.ones(3), 6), SPECTRA, np.ones(6), ng.History(), "converged", axis=AXIS)
CUBE = ng.Fit(SPECTRA.T, RNG.random((3, 5, 6)), np.ones(40), ng.History(), "converged", labels=tuple(map(str, AXIS)))


@pytest.mark.parametrize("fit", [TABLE, CUBE])
def test_the_fitted_spectra_are_found_in_a_spectrum_a_table_or_a_cube(fit, tmp_path):
    assert (AMOUNTS == 0).any()
    assert_allclose(fit.transform(NEW), AMOUNTS, atol=1e-9)
    assert_allclose(fit.transform(list(NEW[0])), AMOUNTS[0], atol=1e-9)
    assert_allclose(fit.transform(pd.DataFrame(NEW, columns=AXIS).iloc[0]), AMOUNTS[0], atol=1e-9)
    assert_allclose(fit.transform(pd.DataFrame(NEW)), AMOUNTS, atol=1e-9)
    np.save(tmp_path / "cube.npy", NEW_CUBE)
    assert_allclose(fit.transform(np.load(tmp_path / "cube.npy", mmap_mode="r")), MAPS, atol=1e-9)
    assert fit.transform(NEW.astype(np.float32)).dtype == np.float32


def test_the_other_factor_can_be_kept():
    assert_allclose(CUBE.transform(np.tensordot(AMOUNTS, CUBE.S, 1), keep="S"), AMOUNTS, atol=1e-9)
    assert_allclose(TABLE.transform(TABLE.A @ SPECTRA[:, :7], keep="A"), SPECTRA[:, :7], atol=1e-9)


def test_closure_carries_over():
    A = cp.Variable((12, 3), nonneg=True)
    cp.Problem(cp.Minimize(cp.sum_squares(NEW - A @ SPECTRA)), [cp.sum(A, axis=1) == 1]).solve(cp.CLARABEL)
    assert_allclose(
        replace(TABLE, constraints={"A": Constraints(closure="components")}).transform(NEW), A.value, atol=1e-4
    )


def test_missing_entries_are_skipped_when_asked():
    Y = NEW.copy()
    Y[0, ::2], Y[1, 2:] = np.nan, np.nan
    with pytest.raises(ValueError, match="missing=True"):
        TABLE.transform(Y)
    with pytest.warns(UserWarning, match="1 of the 12 spectra have fewer entries"):
        found = TABLE.transform(Y, missing=True)
    assert_allclose(found, [nnls(SPECTRA.T[1::2], Y[0, 1::2])[0], [np.nan] * 3, *AMOUNTS[2:]], atol=1e-9)


@pytest.mark.parametrize(
    ("fit", "Y", "message"),
    [
        (TABLE, NEW[:, 1:], "39 points, not 40"),
        (TABLE, NEW.T, "transpose"),
        (TABLE, Measurements(NEW, AXIS + 2), "point 1 is at 202, not at 200"),
        (CUBE, Measurements(NEW_CUBE, labels=tuple(map(str, AXIS + 5))), "not at 200"),
        (CUBE, np.ones((39, 5, 6)), "keep='S'"),
    ],
)
def test_an_axis_that_does_not_match_is_an_error(fit, Y, message):
    with pytest.raises(ValueError, match=f"axis of the data does not match.*{message}"):
        fit.transform(Y)


def test_an_axis_may_be_rounded_or_reversed():
    assert_allclose(TABLE.transform(pd.DataFrame(NEW[:, ::-1], columns=AXIS[::-1])), AMOUNTS, atol=1e-9)
    assert_allclose(TABLE.transform(Measurements(NEW, AXIS + 0.04)), AMOUNTS, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_many_similar_spectra_are_solved_for_exactly(seed):
    rng = np.random.default_rng(seed)
    spectra = ng.datasets.broad_spectra(8, 60, seed=seed) + 1
    Y = rng.standard_normal((200, 8)) @ spectra
    found = ng.Fit(rng.random((9, 8)), spectra, np.ones(9), ng.History(), "converged").transform(Y)
    assert_allclose(found, [nnls(spectra.T, y)[0] for y in Y], atol=1e-7)
