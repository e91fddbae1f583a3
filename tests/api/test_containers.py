"""Arrays that arrive in a disguise: as joblib's memory maps, or with names that look like attributes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng

TRUTH = ng.datasets.nmr_mixture(3, 8, 64, width=2)
SHORT = ng.Phase(3)


@pytest.fixture
def mapped(tmp_path):
    np.save(tmp_path / "Y.npy", TRUTH.Y)
    return np.load(tmp_path / "Y.npy", mmap_mode="r")


@pytest.mark.parametrize(
    "options",
    [
        {"missing": TRUTH.Y > 5},
        {"missing": True},
        {"weights": np.linspace(1, 2, 64)},
        {"noise": "residual"},
        {"prior": "direct", "paper": True},
        {"blocks": [ng.AdditiveBlock("outliers", ng.L1())]},
    ],
    ids=lambda options: "-".join(options),
)
def test_a_memory_map_serves_the_options_that_need_all_of_y(mapped, options):
    found, expected = (ng.separate(Y, 3, schedule=SHORT, **options).S for Y in (mapped, TRUTH.Y))
    assert_array_equal(found, expected)


def test_a_start_may_read_a_memory_map(mapped):
    found, expected = (ng.separate(Y, 3, start=lambda model: model.Y[:, 10:40:10]).S for Y in (mapped, TRUTH.Y))
    assert_allclose(found, expected, atol=0.05 * expected.max())


def test_a_memory_map_too_large_to_read_whole_is_refused(mapped):
    with ng.limit_memory(10_000), pytest.raises(MemoryError, match="all of Y in memory"):
        ng.separate(mapped, 3, noise="residual")


@pytest.mark.parametrize("name", ["columns", "axis_name", "index", "labels", "toarray", "Y"])
def test_the_name_of_a_dimension_or_a_column_means_nothing(name):
    weights = np.linspace(1, 2, 64) * np.ones((8, 1))
    expected = ng.separate(TRUTH.Y, 3, weights=weights, schedule=SHORT).S
    named = [xr.DataArray(x, dims=("rows", name)) for x in (TRUTH.Y, weights)]
    frames = [pd.DataFrame(x, columns=[name, "dims", "variable", "chunks", *range(60)]) for x in (TRUTH.Y, weights)]
    for Y, w in (named, frames):
        assert_allclose(ng.separate(Y, 3, weights=w, schedule=SHORT).S, expected, atol=1e-9)
