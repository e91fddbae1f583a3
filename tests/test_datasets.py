import numpy as np
import pytest
import pywt.data
from numpy.testing import assert_allclose, assert_array_equal

from ngmca_ops import datasets
from ngmca_ops.metrics import hoyer_sparseness

PROBLEMS = [
    (datasets.nmr_mixture, (32, 1024), 12, 20),
    (datasets.image_mixture, (16, 128, 128), 3, 30),
    (datasets.hyperspectral_scene, (100, 64, 64), 4, 30),
]


def cosines(rows):
    unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return (unit @ unit.T)[np.triu_indices(len(rows), 1)]


@pytest.mark.parametrize(("make", "shape", "rank", "snr_db"), PROBLEMS)
def test_problems_follow_the_model_and_their_seed(make, shape, rank, snr_db):
    problem = make()
    clean = np.tensordot(problem.A, problem.S, axes=1)
    assert (problem.Y.shape, problem.A.shape, problem.S.shape) == (shape, (shape[0], rank), (rank, *shape[1:]))
    assert problem.A.min() >= 0 and problem.S.min() >= 0
    assert_allclose(problem.Y, clean + problem.noise)
    assert 20 * np.log10(np.linalg.norm(clean) / np.linalg.norm(problem.noise)) == pytest.approx(snr_db, abs=0.15)
    assert_array_equal(make().Y, problem.Y)
    assert not np.allclose(make(seed=1).Y, problem.Y)


def test_mix_normalises_a_copy_of_the_sources():
    S = np.array([[3.0, 4, 0], [0, 0, 2]])
    S.flags.writeable = False
    problem = datasets.mix(S, 5, np.inf)
    assert_allclose(problem.S, [[0.6, 0.8, 0], [0, 0, 1]])
    assert not problem.noise.any()
    assert np.mean(problem.Y**2) == pytest.approx(1)


def test_nmr_spectra_are_as_sparse_as_the_papers_and_overlap():
    spectra = datasets.nmr_spectra(120)
    assert hoyer_sparseness(spectra).mean() == pytest.approx(0.78, abs=0.015)
    assert 0.05 < cosines(spectra).mean() < 0.3


def test_broad_spectra_are_smooth_and_overlap():
    spectra = datasets.broad_spectra(20)
    assert np.abs(np.diff(spectra, 2)).max() < 0.05
    assert cosines(spectra).mean() > 0.4


@pytest.mark.parametrize("line_shape", ["laplacian", "gaussian", "lorentzian"])
def test_peaks_have_their_position_height_and_width(line_shape):
    peaks = {"a": [(130, 6), (999, 1)]}
    (spectrum,) = datasets.spectra_from_peaks(peaks, 101, 4, limits=(200, 100), line_shape=line_shape)
    assert_allclose(spectrum[[68, 70, 72]], [3, 6, 3])


def test_zero_width_gives_spikes():
    assert_array_equal(datasets.spectra_from_peaks({"a": [(0, 1), (10, 2), (9.9, 1)]}, 3, 0), [[1, 0, 3]])


def test_photographs_are_block_means():
    assert_allclose(datasets.photographs(128)[0], pywt.data.camera().reshape(128, 4, 128, 4).mean(axis=(1, 3)) / 255)
    assert datasets.photographs(100)[0].mean() == pytest.approx(pywt.data.camera().mean() / 255)


def test_scene_has_correlated_spectra_and_patches_that_sum_to_one():
    scene = datasets.hyperspectral_scene(shape=(40, 56))
    assert_allclose(scene.S.sum(axis=0), 1)
    assert scene.S.max(axis=(1, 2)).min() > 0.95
    assert cosines(scene.A.T).min() > 0.7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: datasets.nmr_mixture(rank=0), "rank must be a positive integer"),
        (lambda: datasets.nmr_mixture(snr_db=np.nan), "snr_db"),
        (lambda: datasets.nmr_spectra(width=-1), "width"),
        (lambda: datasets.mix([[1, 2], [0, 0]]), "source 1 is zero"),
        (lambda: datasets.mix([1, 2]), "shape"),
        (lambda: datasets.image_mixture(images=np.ones((4, 4))), "shape"),
        (lambda: datasets.spectra_from_peaks({"urea": [(1010, 1)]}), "'urea' has no peak.*limits"),
        (lambda: datasets.spectra_from_peaks({"urea": [1, 2, 3]}), "pairs"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
