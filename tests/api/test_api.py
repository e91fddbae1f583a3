"""What holds for any data: symmetries, repeatability, and the baselines by name."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.baselines import BY_NAME
from ngmca_ops.datasets import nmr_mixture

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("prior", [None, *ng.VARIANTS])
seeded = settings(max_examples=4, derandomize=True, deadline=None, database=None, phases=[Phase.generate])

Y = nmr_mixture(3, 8, 128, snr_db=25).Y


def assert_close(found, expected, tolerance=1e-4):
    assert_allclose(found, expected, atol=tolerance * np.abs(expected).max())


@every_method
@seeded
@given(seed=st.integers(0, 99), exponent=st.sampled_from([-90, -8, 8, 90]), holes=st.sampled_from([0, 0.1]))
def test_scaling_the_data_scales_the_sources(prior, seed, exponent, holes):
    data, scale = nmr_mixture(3, 8, 128, snr_db=25, seed=seed).Y, 10.0**exponent
    missing = np.random.default_rng(seed).random(data.shape) < holes
    plain, scaled = (ng.separate(factor * data, 3, prior, missing=missing) for factor in (1, scale))
    assert_allclose(np.linalg.norm(scaled.A, axis=0), 1)
    assert_close(scaled.A, plain.A)
    assert_close(scaled.S / scale, plain.S)
    assert_close(scaled.noise / scale, plain.noise)


@pytest.mark.parametrize("scale", [1e-30, 1e-10, 1e10, 1e30])
def test_float32_at_the_ends_of_its_range(scale):
    fit = ng.separate((scale * Y).astype(np.float32), 3)
    assert fit.S.dtype == np.float32
    assert_close(fit.S / scale, ng.separate(Y, 3).S, 1e-2)


@every_method
@seeded
@given(seed=st.integers(0, 99), order=st.permutations(range(8)), holes=st.sampled_from([0, 0.1]))
def test_permuting_the_measurements_permutes_the_mixing_matrix(prior, seed, order, holes):
    data = nmr_mixture(3, 8, 128, snr_db=25, seed=seed).Y
    data[np.random.default_rng(seed).random(data.shape) < holes] = np.nan
    plain, permuted = (ng.separate(rows, 3, prior, missing=True) for rows in (data, data[order]))
    assert_close(permuted.A, plain.A[order])
    assert_close(permuted.S, plain.S)


@pytest.mark.parametrize("name", ng.VARIANTS)
def test_a_seed_repeats_a_run_with_the_same_objects_and_spares_the_global_generator(name):
    options = {"start": ng.RandomStart(), "schedule": ng.linear_schedule(10), "mixing_solver": ng.ADMM()}
    options |= {"prior": ng.variant(name, 128), "blocks": [ng.AdditiveBlock("outliers", ng.L1())]}
    before = repr(np.random.get_state())  # noqa: NPY002
    first, other, again = (ng.separate(Y, 3, seed=seed, **options) for seed in (1, 2, np.random.default_rng(1)))
    assert_array_equal(first.S, again.S)
    assert_array_equal(first.A, again.A)
    assert not np.array_equal(first.A, other.A)
    assert repr(np.random.get_state()) == before  # noqa: NPY002


def test_threads_that_share_a_prior_agree_with_a_lone_run():
    priors = [None, ng.variant("reweighted-synthesis", 128), ng.variant("analysis", 128)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda prior: ng.separate(Y, 3, prior).S, priors * 3))
    assert_array_equal(found, [ng.separate(Y, 3, prior).S for prior in priors] * 3)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_agree_with_their_parent():
    expected = ng.separate(Y, 3)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for fit in pool.starmap_async(ng.separate, [(Y, 3)] * 2).get(timeout=120):
            assert_array_equal(fit.S, expected.S)


@pytest.mark.parametrize("name", BY_NAME)
def test_a_baseline_runs_by_name(name):
    options = {"seed": 3, "missing": Y.max() / 2 < Y, "callback": lambda model: model.iteration == 20}
    fit = ng.separate(Y, "auto", name, **options)
    assert fit.settings["method"] == name
    assert_array_equal(fit.S, BY_NAME[name](Y, fit.rank, **options).S)


@pytest.mark.parametrize(
    ("option", "value"),
    {
        "mixing_prior": ng.NonNegative(),
        "noise": np.ones(8),
        "schedule": ng.Phase(3),
        "solver": ng.ADMM(),
        "mixing_solver": ng.ADMM(),
        "blocks": [ng.AdditiveBlock("outliers", ng.L1())],
        "paper": True,
    }.items(),
)
def test_a_baseline_refuses_what_it_cannot_honour(option, value):
    with pytest.raises(TypeError, match=f"'als' cannot honour {option}="):
        ng.separate(Y, 3, "als", **{option: value})
