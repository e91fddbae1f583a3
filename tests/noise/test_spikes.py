"""Spikes are found and repaired, and nothing else is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops._kernels.screening import high_columns
from ngmca_ops.datasets import cosmic_rays, hyperspectral_scene, nmr_mixture, photon_counts
from ngmca_ops.metrics import sdr
from ngmca_ops.noise.prediction import Predictor
from ngmca_ops.noise.spikes import find_spikes

pytestmark = pytest.mark.filterwarnings("error")


def noisy(clean, seed=0, level=0.01):
    return clean + level * clean.max() * np.random.default_rng(seed).standard_normal(clean.shape)


def spectra(m=20, n=400, seed=0):
    mixture = nmr_mixture(3, m, n, seed=seed)
    return mixture.A @ mixture.S


def cube(bands=40, shape=(32, 32)):
    scene = hyperspectral_scene(3, bands, shape)
    return np.tensordot(scene.A, scene.S, 1)


def sticks(seed, m=20):
    rng = np.random.default_rng(seed)
    return np.abs(rng.standard_normal((m, 3))), rng.exponential(size=(3, 400)) * (rng.random((3, 400)) < 0.03)


def with_spikes(Y, count, width, lowest, highest, seed=0):
    """Add spikes along the samples of spectra or the bands of a cube, with heights in units of Y's maximum."""
    rng, spiked, axis = np.random.default_rng(seed), Y.copy(), 1 if Y.ndim == 2 else 0
    for _ in range(count):
        place = [rng.integers(size) for size in Y.shape]
        place[axis] = slice(place[axis], place[axis] + width)
        spiked[tuple(place)] += Y.max() * np.exp(rng.uniform(np.log(lowest), np.log(highest)))
    return spiked


@pytest.mark.parametrize("rank", [3, None])
@pytest.mark.parametrize(
    ("count", "width", "lowest", "highest"),
    [(1, 1, 0.12, 0.12), (1, 3, 1000, 1000), (20, 2, 0.3, 3), (150, 1, 1, 1000)],
)
@pytest.mark.parametrize("clean", [spectra(), spectra(400, 100), cube()], ids=["spectra", "tall", "cube"])
def test_spikes_are_found_and_repaired(clean, count, width, lowest, highest, rank):
    Y = noisy(clean)
    spiked = with_spikes(Y, count, width, lowest, highest)
    given = spiked.copy()
    places, repaired = find_spikes(given, rank)
    assert_array_equal(given, spiked)
    assert_array_equal(places, np.nonzero(spiked != Y))
    assert_array_equal(repaired[spiked == Y], Y[spiked == Y])
    assert_allclose(repaired[places], clean[places], atol=0.04 * clean.max())


@pytest.mark.parametrize("m", [3, 4, 6])
def test_with_few_measurements(m):
    Y = noisy(spectra(m), level=0.003)
    spiked = with_spikes(Y, 4, 1, 10, 40)
    assert_array_equal(find_spikes(spiked, 3).places, np.nonzero(spiked != Y))


def test_in_counts_of_any_sign_and_type():
    Y = photon_counts(nmr_mixture(3, 30, 256), 300).Y.astype(np.int32)
    Y[4, 100], Y[9, 30] = 5000, -400
    places, repaired = find_spikes(Y, 3)
    assert_array_equal(places, [[4, 9], [100, 30]])
    assert 0 <= repaired[places].round().min() <= repaired.max() < 400


def test_in_a_cube_that_is_large_enough_to_be_sampled():
    clean = cube(64, (256, 256))
    # A rare material with one narrow line, in too few pixels for the sample to hold.
    clean[30, [7, 90, 200], [9, 100, 50]] += clean.max() * np.array([0.5, 0.6, 0.7])
    Y = noisy(clean, level=0.003).astype(np.float32)
    assert find_spikes(Y, 4) is None
    spiked = with_spikes(Y, 10, 2, 10, 1000)
    places, repaired = find_spikes(spiked, 4)
    assert_array_equal(places, np.nonzero(spiked != Y))
    assert repaired.dtype == np.float32 and np.abs(repaired - Y).max() < 0.02 * clean.max()


def test_a_fit_loses_nothing_to_repaired_cosmic_rays():
    for seed in range(4):
        mixture = nmr_mixture(3, 20, 400, snr_db=30, seed=seed)
        repaired = find_spikes(cosmic_rays(mixture, 20, seed=seed).Y, 3).repaired
        assert sdr(ng.separate(repaired, 3).S, mixture.S) > sdr(ng.separate(mixture.Y, 3).S, mixture.S) - 1


@pytest.mark.parametrize("seed", range(5))
def test_what_is_no_spike_is_left_alone(seed):
    A, S = sticks(seed)
    lone, rare = A.copy(), cube()
    lone[1:, 0] = 0
    rare[:, 5, 5] = rare.max() * np.exp(-(((np.arange(40) - 20) / 6) ** 2))
    cases = {
        "white noise": noisy(spectra(seed=seed), seed),
        "no noise": spectra(seed=seed),
        "no noise, in float32": (A @ S).astype(np.float32),
        "peaks of one sample": noisy(A @ S, seed),
        "those of a compound in one measurement": noisy(lone @ S, seed, 0.002),
        "pure measurements of them": noisy(S, seed),
        "a material in one pixel": noisy(rare, seed),
        "high counts": photon_counts(nmr_mixture(3, 30, 256, seed=seed), 30000, seed).Y,
        "counts that are mostly zero": np.random.default_rng(seed).poisson(0.05 * cube() / cube().max()),
    }
    assert [name for name, Y in cases.items() if find_spikes(Y, 3) is not None] == []


def test_a_narrow_peak_whose_height_varies_is_left_alone():
    A, S = sticks(0)
    Y, peak = noisy(A @ S, level=1e-4), S.sum(axis=0).argmax()
    Y[[3, 11], peak] *= [1.1, 0.9]
    assert find_spikes(Y, 3) is None
    Y[5, peak] += 3 * Y.max()
    assert_array_equal(find_spikes(Y, 3).places, [[5], [peak]])


@pytest.mark.parametrize("Y", [np.zeros((5, 50)), np.ones((5, 50)), np.ones((1, 50)), np.eye(3), np.eye(20)])
def test_degenerate_tables(Y):
    assert find_spikes(Y, 2) is None


def test_the_excess_is_that_over_the_conditional_mean():
    Y = noisy(spectra(8))
    predictor, marked = Predictor(Y, 7, 0.0), np.zeros((8, 1), bool)
    marked[[2, 5]] = True
    covariance, hidden = Y @ Y.T, marked[:, 0]
    expected = covariance[hidden][:, ~hidden] @ np.linalg.solve(covariance[~hidden][:, ~hidden], Y[~hidden, 0])
    assert_allclose(predictor.excess(Y[:, :1], marked)[hidden, 0], Y[hidden, 0] - expected)


@pytest.mark.parametrize("n", [500, 2**22 // 23 + 7])
def test_the_search_of_the_residual_agrees_with_a_dense_one(n):
    rng = np.random.default_rng(0)
    X, (left, right) = rng.standard_normal((23, n), np.float32), rng.standard_normal((2, 23, 5)) / 10
    bars = rng.uniform(2.5, 4, 23)
    margin = (np.abs(X - left @ (right.T @ X)) - bars[:, None]).max(axis=0)
    differing = np.setxor1d(high_columns(X, left, right, bars), np.flatnonzero(margin > 0))
    assert np.all(np.abs(margin[differing]) < 1e-4)
