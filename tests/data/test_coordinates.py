"""xarray and pandas objects go by their names and coordinates, never by position."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.io import Measurements

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG, TRUTH = np.random.default_rng(0), ng.datasets.nmr_mixture(2, 8, 64, width=2)
Y, WEIGHTS = TRUTH.Y, RNG.uniform(0.5, 2, (8, 64))
ROWS, COLUMNS = RNG.permutation(8), RNG.permutation(64)
COORDINATES = {"time": np.arange(8) * 2.5, "wavelength": 400.0 + np.arange(64)}
ARRAY = xr.DataArray(Y, COORDINATES)
FRAME = pd.DataFrame(Y, [f"run {k}" for k in range(8)], [f"channel {k}" for k in range(64)])


def like(labelled, values):
    return labelled.copy(data=values) if labelled is ARRAY else pd.DataFrame(values, FRAME.index, FRAME.columns)


def shuffled(labelled):
    return labelled[ROWS, COLUMNS].T if isinstance(labelled, xr.DataArray) else labelled.iloc[ROWS, COLUMNS]


@pytest.mark.parametrize("data", [ARRAY, FRAME], ids=["xarray", "pandas"])
def test_arguments_are_lined_up_with_the_data(data):
    weights, missing = (shuffled(like(data, x)) for x in (WEIGHTS, WEIGHTS > 1.9))
    expected = ng.invert(Y, TRUTH.A, weights=WEIGHTS, missing=WEIGHTS > 1.9).S
    if data is ARRAY:
        A = xr.DataArray(TRUTH.A, {"time": ARRAY.time}, ("time", "source"))[ROWS].T
    else:
        A = pd.DataFrame(TRUTH.A, FRAME.index).iloc[ROWS]
    assert_allclose(ng.invert(data, A, weights=weights, missing=missing).S, expected, atol=1e-9)


@pytest.mark.parametrize("data", [ARRAY, FRAME], ids=["xarray", "pandas"])
def test_a_series_goes_along_its_own_axis(data):
    levels = np.linspace(0.1, 0.2, 8)
    series = (xr.DataArray(levels, {"time": ARRAY.time}) if data is ARRAY else pd.Series(levels, FRAME.index))[::-1]
    fit = ng.invert(data, TRUTH.A, weights=series, noise=series)
    assert_array_equal(fit.noise, levels)
    assert_allclose(fit.S, ng.invert(Y, TRUTH.A, weights=levels[:, None], noise=levels).S)


@pytest.mark.parametrize("data", [ARRAY, FRAME], ids=["xarray", "pandas"])
def test_new_data_are_lined_up_with_the_fit_even_after_saving(data, tmp_path):
    ng.separate(data, 2).save(tmp_path / "fit.npz")
    fit, plain = ng.load(tmp_path / "fit.npz"), WEIGHTS[np.ix_(ROWS, COLUMNS)]
    found = fit.transform(shuffled(data), weights=plain.T if data is ARRAY else plain)
    assert_allclose(found, fit.transform(Y, weights=WEIGHTS)[ROWS], atol=1e-9)
    assert ng.assess(fit, shuffled(data)).explained_variance == pytest.approx(ng.assess(fit, Y).explained_variance)
    continued = ng.separate(shuffled(data), 2, "direct", start=fit, schedule=ng.Phase(1, hold=("A", "S")))
    assert_allclose(continued.reconstruction(), fit.reconstruction()[np.ix_(ROWS, COLUMNS)], atol=1e-9)


def test_named_dimensions_tell_the_layout():
    fit = ng.separate(ARRAY.T, 2)
    assert_array_equal(fit.S, ng.separate(Y, 2).S)
    assert (fit.axis_name, fit.axis[1], fit.labels[1]) == ("wavelength", 401, "2.5")
    cube = xr.DataArray(Y.reshape(8, 8, 8), dims=("band", "y", "x"))
    assert_array_equal(ng.separate(cube.transpose("y", "x", "band"), 2).S, ng.separate(cube.values, 2).S)


def test_what_cannot_be_lined_up_is_refused():
    by_array, by_frame = ng.separate(ARRAY, 2), ng.separate(FRAME, 2)
    for job, message in [
        (lambda: by_array.transform(ARRAY.rename(wavelength="energy")), "dimensions of the data"),
        (lambda: by_array.transform(ARRAY.assign_coords(wavelength=ARRAY.wavelength + 3)), "at 403, not at 400"),
        (lambda: by_frame.transform(FRAME.rename(columns={"channel 2": "other"})), "no. 3 is 'other'"),
        (lambda: ng.separate(ARRAY, 2, weights=xr.DataArray(WEIGHTS)), "dimensions of weights"),
    ]:
        with pytest.raises(ValueError, match=message):
            job()


def test_bands_go_by_their_names_unless_those_have_nothing_in_common():
    cube, names = Y.reshape(8, 8, 8), np.array(FRAME.index)
    fit = ng.separate(Measurements(cube, labels=tuple(names)), 2)
    assert_allclose(fit.transform(Measurements(cube[ROWS], labels=tuple(names[ROWS]))), fit.transform(cube))
    with pytest.warns(UserWarning, match="taken to be in the same order"):
        assert_allclose(fit.transform(Measurements(cube, labels=tuple("abcdefgh"))), fit.transform(cube))
