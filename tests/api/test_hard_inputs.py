"""Inputs that break similar tools, through the public entry points."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.datasets import broad_spectra, image_mixture, mix, nmr_mixture
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("prior", [None, *ng.VARIANTS])

BASE = mix(np.maximum(broad_spectra(3, 64, seed=1) - 0.1, 0) ** 3, 8, snr_db=30)
Y, CLEAN = BASE.Y, BASE.A @ BASE.S
SHORT = [ng.Phase(4, 1, momentum=0.9), ng.Phase(2, 1, fixed=True)]


def random(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)


def replaced(index, value):
    data = Y.copy()
    data[index] = value
    return data


def sound_fit(data, rank, prior=None, **options):
    """Fit data that may deserve a warning of ours, but none of NumPy's, and check the factors."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = ng.separate(data, rank, prior, **options)
    assert fit.A.shape == (len(data), fit.rank) and fit.S.shape[1:] == np.shape(data)[1:]
    assert rank == "auto" or fit.rank == rank
    for values in (fit.A, fit.S, fit.noise):
        assert np.isfinite(values).all() and values.min() >= 0
    return fit


DEGENERATE = {
    "zero row": (replaced(2, 0), 3),
    "zero columns": (replaced(np.s_[:, random(64) < 0.6], 0), 3),
    "constant": (np.ones((8, 64)), 3),
    "equal rows": (Y[[0] * 8], 3),
    "pairs of rows": (Y[[0, 0, 1, 1, 2, 2, 3, 3]], 3),
    "negative": (-np.abs(Y), 3),
    "noiseless": (CLEAN, 3),
    "noiseless, too many sources": (CLEAN.astype(np.float32), 5),
    "one entry": (np.eye(8, 64) * (np.arange(64) == 3), 3),
    "noise alone": (BASE.noise, 3),
    "rows of all sizes": (Y * 10.0 ** np.arange(-12, 12, 3)[:, None], 3),
    "large offset": (Y + 1e6, 3),
    "full rank": (Y, 8),
    "rank one": (Y, 1),
    "one measurement": (Y[:1], 1),
    "underdetermined": (Y[:3], 5),
    "tall": (random(300, 3), 2),
    "smallest images": (random(6, 2, 2), 2),
    "odd images": (random(6, 15, 22), 2),
    **{f"{n} samples": (random(8, n), min(n, 3)) for n in range(2, 9)},
}
THIN = {"1 x 1": random(1, 1), "8 x 1": random(8, 1), "rows": random(6, 1, 20), "columns": random(6, 20, 1)}


@every_method
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_data_give_sound_factors(name, prior):
    sound_fit(*DEGENERATE[name], prior, schedule=SHORT if prior else None)


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_data_with_each_option(name):
    data, rank = DEGENERATE[name]
    holes = random(*data.shape, seed=1) < 0.3
    for options in [
        {"missing": holes},
        {"weights": holes + 0.1},
        {"blocks": [ng.AdditiveBlock("outliers", ng.L1())]},
        {"noise": "residual", "start": ng.RandomStart()},
        {"start": ng.IndependentDetails()},
    ]:
        sound_fit(data, rank, schedule=SHORT, **options)
    sound_fit(data, "auto", schedule=SHORT)
    sound_fit(data, "auto", schedule=SHORT, missing=holes)


@every_method
@pytest.mark.parametrize("name", THIN)
def test_an_axis_of_one_sample(name, prior):
    if prior == "orthonormal":
        with pytest.raises(ValueError, match="at least 2 samples along each axis"):
            ng.separate(THIN[name], 1, prior)
    else:
        sound_fit(THIN[name], 1, prior, schedule=SHORT)


@every_method
def test_negative_entries_are_fitted_unclipped(prior):
    mixture = nmr_mixture(3, 8, 256, snr_db=15)
    assert np.mean(mixture.Y < 0) > 0.2
    fit, clipped = sound_fit(mixture.Y, 3, prior), sound_fit(np.maximum(mixture.Y, 0), 3, prior)
    empty = (mixture.A @ mixture.S).max(axis=0) < 1e-3
    assert fit.reconstruction()[:, empty].mean() < 0.6 * clipped.reconstruction()[:, empty].mean()


@every_method
def test_all_zeros(prior):
    with pytest.warns(UserWarning, match="zero everywhere"):
        fit = ng.separate(np.zeros((8, 64)), 3, prior)
    assert not fit.S.any() and np.isfinite(fit.A).all()
    assert not ng.invert(np.zeros((8, 64)), BASE.A, prior, weights=random(8, 64)).S.any()


@every_method
def test_clean_rank_one_data_at_rank_three(prior):
    for seed in range(20):
        data = np.outer(random(4, seed=seed), random(8, seed=seed + 20))
        fit = sound_fit(data, 3, prior, seed=seed, schedule=SHORT if prior else None)
        if prior is None:
            assert_allclose(fit.reconstruction(), data, atol=0.02 * data.max())


def test_empty_channels_change_neither_the_noise_nor_the_sources():
    mixture = nmr_mixture(3, 12, 256)
    plain, padded = ng.separate(mixture.Y, 3), ng.separate(np.pad(mixture.Y, [(0, 1), (0, 400)]), 3)
    assert_allclose(padded.noise[:12], plain.noise, rtol=0.02)
    assert sdr(padded.S[:, :256], mixture.S) > sdr(plain.S, mixture.S) - 1.5


@pytest.mark.parametrize("entry", [ng.separate, lambda Y, _, **k: ng.invert(Y, BASE.A, **k)])
def test_values_that_are_not_finite_are_refused_by_place(entry):
    with pytest.raises(ValueError, match=r"infinity, first at \(2, 5\)"):
        entry(replaced((2, 5), -np.inf), 3, missing=True)
    with pytest.raises(ValueError, match=r"NaN, first at \(2, 5\).*missing=True"):
        entry(replaced((2, 5), np.nan), 3)
    masked = np.ma.masked_greater(replaced((2, 5), 1e9), 1e8)
    with pytest.raises(ValueError, match=r"masked entries, first at \(2, 5\).*missing=True"):
        entry(masked, 3)
    assert_array_equal(entry(masked, 3, missing=True).S, entry(replaced((2, 5), np.nan), 3, missing=True).S)


COUNTS = np.round(30 * np.abs(Y))
CONTAINERS = {
    "list": COUNTS.tolist(),
    "tuple": tuple(map(tuple, COUNTS)),
    "frame": pd.DataFrame(COUNTS),
    "nullable frame": pd.DataFrame(COUNTS).astype("Int64"),
    "masked, with no mask": np.ma.array(COUNTS),
    "sparse": scipy.sparse.csr_array(COUNTS),
    "Fortran order": np.asfortranarray(COUNTS),
    "strided": np.repeat(COUNTS, 2, axis=1)[:, ::2],
    **{name: COUNTS.astype(name) for name in ("uint16", "int64", "float16", ">f8", "longdouble", "object")},
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_any_container_gives_the_same_fit(name):
    fit = ng.separate(CONTAINERS[name], 3, schedule=SHORT)
    assert fit.S.dtype == fit.A.dtype == np.float64
    assert_array_equal(fit.S, ng.separate(COUNTS, 3, schedule=SHORT).S)


def test_booleans_are_zeros_and_ones():
    assert_array_equal(sound_fit(Y > 1, 2).S, sound_fit((Y > 1) * 1.0, 2).S)


def test_a_frame_passes_on_its_axis_and_labels():
    frame = pd.DataFrame(Y, index=list("abcdefgh"), columns=pd.Index(np.arange(64) / 2, name="ppm"))
    for start in (None, ng.separate(Y, 3)):
        fit = ng.separate(frame, 3, start=start)
        assert (fit.labels, fit.axis_name, fit.axis[-1]) == (tuple("abcdefgh"), "ppm", 31.5)
    assert ng.separate(Y, 3, start=fit).labels == fit.labels


@pytest.mark.parametrize(("data_type", "other"), [(np.float32, np.float64), (np.float64, np.float32)])
def test_the_result_has_the_float_type_of_the_data(data_type, other):
    data, start = Y.astype(data_type), (BASE.A.astype(other), BASE.S.astype(other))
    atoms = ng.Synthesis(np.eye(64, dtype=other), ng.NonNegative() + ng.L1())
    for prior in (None, *ng.VARIANTS, atoms):
        for weights in (None, random(8, 64).astype(other)):
            fit = sound_fit(data, 3, prior, start=start, schedule=SHORT, weights=weights)
            assert fit.A.dtype == fit.S.dtype == data_type
    assert fit.coefficients.dtype == ng.invert(data, start[0], atoms).S.dtype == data_type


@every_method
def test_read_only_arguments_are_left_as_they_are(prior):
    arrays = [Y, BASE.A, BASE.S, random(8, 64), random(8, 64) < 0.1, np.full(8, 0.03)]
    data, A, S, weights, holes, noise = frozen = [array.copy() for array in arrays]
    for array in frozen:
        array.flags.writeable = False
    for options in ({}, {"weights": weights, "missing": holes}):
        fit = sound_fit(data, 3, prior, start=(A, S), noise=noise, schedule=SHORT, **options)
        assert not any(np.shares_memory(a, b) for a in (fit.A, fit.S, fit.noise) for b in frozen)
    for array, original in zip(frozen, arrays, strict=True):
        assert_array_equal(array, original)


def test_a_transposed_image_does_not_pass_for_the_image():
    prior = ng.NonNegative() + ng.L1() @ ng.UndecimatedWavelet((12, 20), "db2", 2)
    with pytest.raises(ValueError, match=r"\(12, 20\)"):
        ng.separate(random(6, 20, 12), 2, prior)


def untouchable(model):
    raise AssertionError("the work began")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Y": Y[0]}, "one spectrum alone"),
        ({"Y": Y[:0]}, "empty"),
        ({"Y": Y[0, 0]}, "must have shape"),
        ({"Y": [[1, 2], [3]]}, "rectangular"),
        ({"Y": Y + 0j}, "real numbers"),
        ({"Y": Y.astype(str)}, "real numbers"),
        ({"Y": pd.DataFrame({"name": ["a", "b"], "x": [1, 2]})}, "'name'"),
        ({"Y": 1e200 * Y}, "rescale Y"),
        ({"Y": 1e-200 * Y}, "rescale Y"),
        *[({"rank": rank}, "whole number") for rank in (2.5, True, "3", None, np.array([3]), np.array(2.5))],
        ({"rank": 0}, "at least 1"),
        ({"rank": 10**12}, "impossible"),
        ({"prior": "analysys"}, "no variant 'analysys'"),
        ({"paper": True}, "name of a variant"),
        ({"noise": 0}, "positive"),
        ({"noise": [1, 2]}, r"shape \(8,\)"),
        ({"noise": "mad"}, "'residual'"),
        ({"weights": -np.ones(64)}, "non-negative"),
        ({"weights": np.ones(8)}, r"use \(8, 1\)"),
        ({"weights": 0}, "every entry"),
        ({"missing": np.ones((8, 64))}, "boolean array"),
        ({"start": "random"}, "RandomStart"),
        ({"start": ng.RandomStart}, "RandomStart"),
        ({"start": BASE.A.T}, "starting A must have shape"),
        ({"start": (BASE.A, BASE.S * np.nan)}, "starting S holds NaN"),
        ({"schedule": 300}, "list of Phase"),
        ({"schedule": ng.Phase(3, hold=("a",))}, "holds 'a'"),
        ({"solver": "admm"}, "a solver is an object"),
        ({"mixing_solver": ng.ADMM}, "a solver is an object"),
        ({"blocks": [ng.L1()]}, "Block objects"),
        ({"blocks": [ng.AdditiveBlock("S", ng.L1())]}, "two blocks"),
        ({"callback": 1}, "callback must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments_are_named_before_any_work(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ng.separate(**{"Y": Y, "rank": 3, "start": untouchable} | arguments)


class Endless:
    """Has the looks of a data set on disk."""

    shape, dtype, chunks = (8, 10**12), np.dtype(float), (8, 1000)

    def __getitem__(self, index):
        raise AssertionError("it was read")


@pytest.mark.parametrize("prior", [None, *ng.VARIANTS, "als"])
def test_huge_problems_are_refused_before_anything_is_allocated(prior):
    wide = np.ones((2, 10**5))
    tracemalloc.start()
    try:
        for data, rank in [(np.broadcast_to(1.0, (10**6, 10**7)), 3), (Endless(), "auto"), (wide, 10**5)]:
            with ng.limit_memory("1G"), pytest.raises(MemoryError, match="limit of 1 GiB"):
                ng.separate(data, rank, prior)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


def test_weights_and_blocks_count_towards_the_limit():
    data = random(200, 500)
    with ng.limit_memory(3 * data.nbytes):
        sound_fit(data, 1, schedule=SHORT)
        for options in ({"weights": data}, {"blocks": [ng.AdditiveBlock("outliers", ng.L1())]}):
            with pytest.raises(MemoryError):
                ng.separate(data, 1, **options)


@every_method
@pytest.mark.parametrize("data", [-np.abs(Y), Y - 3])
def test_data_that_the_model_cannot_describe_warn(data, prior):
    with pytest.warns(UserWarning, match="priors do not describe these data"):
        ng.separate(data, 3, prior)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ng.separate(Y[:3], 5), "underdetermined"),
        (lambda: ng.separate(Y[:3], 5, "als"), "underdetermined"),
        (lambda: ng.separate(0 * Y, 3, "als"), "zero everywhere"),
        (lambda: ng.separate(-Y, 3), "do not describe"),
        (lambda: ng.separate(Y[:2], "auto"), "no floor of noise"),
        (lambda: ng.separate(Y, 3, ng.Box(1, 2) + ng.SumToOne()), "contradict"),
        (lambda: ng.invert(Y, BASE.A, "analysis", iterations=1), "stopped at a residual"),
    ],
)
def test_warnings_point_at_the_caller(call, message):
    with pytest.warns(UserWarning) as caught:
        call()
    assert any(message in str(warning.message) for warning in caught)
    assert {warning.filename for warning in caught} == {__file__}


@every_method
@pytest.mark.parametrize(
    "mixture",
    [nmr_mixture(3, 16, 256, 0), nmr_mixture(3, 16, 256, 10), image_mixture(8, 32, 25)],
    ids=["0 dB", "10 dB", "images"],
)
def test_ordinary_fits_do_not_warn(prior, mixture):
    holes = random(*mixture.Y.shape) < 0.2
    for options in ({}, {"missing": holes}, {"blocks": [ng.AdditiveBlock("outliers", ng.L1())]}):
        assert ng.separate(mixture.Y, 3, prior, **options).S.any()
