"""What ``assess`` takes, and what it says."""

from dataclasses import replace

import dask.array
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NMR = ng.datasets.nmr_mixture(3, 20, 256, snr_db=30)
KINETICS = ng.datasets.kinetics(3, seed=2)


@pytest.fixture(scope="module")
def fit():
    return ng.separate(NMR.Y, 3)


def test_the_figures_of_merit_are_those_of_the_svd(fit):
    found, values = ng.assess(fit, NMR.Y), np.linalg.svd(NMR.Y, compute_uv=False)
    assert found.lack_of_fit == pytest.approx(np.linalg.norm(NMR.Y - fit.reconstruction()) / np.linalg.norm(NMR.Y))
    assert found.best_explained_variance == pytest.approx(np.sum(values[:3] ** 2) / np.sum(values**2))
    parts = fit.A.T[:, :, None] * fit.S[:, None]
    assert_allclose(found.share, np.sum(parts * parts.sum(axis=0), axis=(1, 2)) / np.sum(parts.sum(axis=0) ** 2))
    assert not any(len(x) for x in (found.poor_measurements, found.poor_samples, found.empty_samples))


def test_the_words_end_with_what_would_settle_the_doubt(fit):
    assert str(ng.assess(fit, NMR.Y)).startswith("The data determine all 3 sources")
    text = str(ng.assess(ng.separate(KINETICS.Y, 3), KINETICS.Y))
    assert "undetermined" in text and "lack of fit" in text
    assert "but lacks source" in text.partition("What would settle the doubt:")[2]


def test_bad_and_empty_measurements_and_samples_are_named(fit):
    Y, rng = NMR.Y.copy(), np.random.default_rng(0)
    Y[4] += rng.normal(0, 0.3, 256)
    Y[:, 100] += rng.normal(0, 0.6, 20)
    Y[7], Y[:, 9] = 0, 0
    labelled = replace(ng.separate(Y, 3), labels=tuple("abcdefghijklmnopqrst"), axis=np.arange(256) / 2)
    found = ng.assess(labelled, Y)
    indices = found.poor_measurements, found.poor_samples, found.empty_measurements, found.empty_samples
    assert [list(each) for each in indices] == [[4], [100], [7], [9]]
    assert "1 measurement fits badly: 'e'." in str(found) and "1 point is empty: at 4.5." in str(found)


def test_shot_noise_is_not_taken_for_a_bad_fit_and_widens_the_bands_at_the_peaks():
    counts = ng.datasets.photon_counts(NMR, 3000)
    found = ng.assess(ng.separate(counts.Y, 3), counts.Y)
    assert not len(found.poor_samples) and not len(found.poor_measurements) and found.determined.all()
    widths, brightness = (found.S_upper - found.S_lower).sum(axis=0), counts.Y.sum(axis=0)
    assert (
        widths[brightness > np.quantile(brightness, 0.9)].mean() > 5 * widths[brightness < np.median(brightness)].mean()
    )


def test_other_data_than_those_fitted_are_noticed(fit):
    found = ng.assess(fit, NMR.Y[::-1])
    assert not found.determined.any() and "not the data" in found.notes[0] and not found.advice


def test_missing_entries_are_skipped_however_they_are_marked():
    holes = np.random.default_rng(0).random(NMR.Y.shape) < 0.2
    holes[:, 5] = True
    Y = np.where(holes, np.nan, NMR.Y)
    fit = ng.separate(Y, 3, missing=True)
    found, rubbish = ng.assess(fit, Y), np.where(holes, 1e3, NMR.Y)
    assert found.determined.all() and list(found.empty_samples) == [5] and np.isinf(found.S_upper[:, 5]).all()
    assert found.lack_of_fit == pytest.approx(np.sqrt(np.nansum((Y - fit.reconstruction()) ** 2) / np.nansum(Y**2)))
    assert f"explains {fit.settings['explained variance']}" in str(found)
    for other in (
        ng.assess(fit, rubbish, missing=holes),
        ng.assess(fit, rubbish, weights=~holes),
        ng.assess(fit, np.ma.array(rubbish, mask=holes)),
    ):
        assert_allclose(other.S_upper, found.S_upper)


@pytest.mark.parametrize(
    "means", [{"blocks": [ng.AdditiveBlock("outliers", ng.NonNegative() + 2 * ng.L1())]}, {"loss": ng.Huber()}]
)
def test_outliers_that_the_fit_set_aside_do_not_count_against_it(means):
    Y = NMR.Y + 20 * (np.random.default_rng(0).random(NMR.Y.shape) < 0.004)
    found = ng.assess(ng.separate(Y, 3, **means), Y)
    assert found.determined.all() and found.lack_of_fit < 0.06
    assert not any("constraint" in note for note in found.notes)


def test_a_cube_is_assessed_alike_in_memory_on_disk_and_on_dask(tmp_path, monkeypatch):
    monkeypatch.setattr("ngmca_ops.data.chunked._TILE_ENTRIES", 5000)
    Y = ng.datasets.hyperspectral_scene(3, 12, (50, 60)).Y
    np.save(tmp_path / "cube.npy", Y)
    fit = ng.separate(Y, 3)
    found = ng.assess(fit, Y)
    assert found.S_lower.shape == found.S_upper.shape == (3, 50, 60) and found.A_upper.shape == (12, 3)
    assert (found.S_lower <= fit.S).all() and (found.S_upper >= fit.S).all()
    for lazy in (np.load(tmp_path / "cube.npy", mmap_mode="r"), dask.array.from_array(Y, (12, 25, 60))):
        assert_allclose(ng.assess(fit, lazy).S_upper, found.S_upper, rtol=1e-6)


def test_constraints_count_after_loading_and_those_that_cannot_are_named(tmp_path):
    known = ng.NonNegative() + ng.Known({0: KINETICS.S[0], 2: KINETICS.S[2]})
    fit = ng.separate(KINETICS.Y, 3, known, mixing_prior=ng.Box(0, 2))
    fit.save(tmp_path / "fit.npz")
    found = ng.assess(ng.load(tmp_path / "fit.npz"), KINETICS.Y)
    assert_array_equal(found.S_upper, ng.assess(fit, KINETICS.Y).S_upper)
    assert_array_equal(found.S_lower[0], KINETICS.S[0])
    assert any("cannot use the constraint i(0 <= a <= 2)" in note for note in found.notes)
    # As a fit of format 1 comes back.
    bare = replace(fit, constraints={}, unsaved_constraints=("i(s = v where known)",))
    assert any("saved without its constraints" in note for note in ng.assess(bare, KINETICS.Y).notes)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("Y", "rank"),
    [
        (NMR.Y, 1),
        (NMR.Y[:1], 1),
        (NMR.Y[:3], 3),
        (NMR.Y[:3], 5),
        (NMR.Y[:, :2], 3),
        (NMR.Y, 8),
        (NMR.A @ NMR.S, 3),
        (np.outer(np.arange(1, 5), np.arange(8.0)), 3),
        (np.ones((5, 20)), 2),
        (1e-8 * NMR.Y.astype(np.float32), 3),
        (1e40 * NMR.Y, 3),
    ],
)
def test_awkward_fits_give_bands_that_hold_them(Y, rank):
    fit = ng.separate(Y, rank)
    found = ng.assess(fit, Y)
    assert (found.S_lower <= fit.S).all() and (found.S_upper >= fit.S).all() and found.S_upper.dtype == fit.S.dtype
    assert (found.A_lower <= fit.A).all() and (found.A_upper >= fit.A).all()
    assert "nan" not in str(found) and found.share.sum() == pytest.approx(1)
    assert found.determined.sum() <= min(np.linalg.matrix_rank(Y), 3)


def test_the_units_do_not_matter_and_a_seed_repeats(fit):
    found, scaled = ng.assess(fit, NMR.Y), ng.assess(replace(fit, S=2.0**-30 * fit.S), 2.0**-30 * NMR.Y)
    assert_allclose(scaled.S_doubt, found.S_doubt, rtol=0.3)
    assert_array_equal(ng.assess(fit, NMR.Y).S_upper, found.S_upper)


def test_a_bar_shows_progress(fit, capsys):
    ng.assess(fit, NMR.Y, progress=True)
    assert "assessing" in capsys.readouterr().err


def test_wrong_arguments_are_refused(fit):
    on_axis = replace(fit, axis=np.arange(256.0) + 400)
    for arguments, error, message in [
        ((NMR.Y, fit), TypeError, "a fit and then its data"),
        ((fit, NMR.Y.T), ValueError, r"fit is to data of shape \(20, 256\)"),
        ((fit, np.full_like(NMR.Y, np.inf)), ValueError, "infinity"),
        ((fit, 0 * NMR.Y), ValueError, "nothing to assess"),
        ((on_axis, ng.io.Measurements(NMR.Y, np.arange(256.0) + 3)), ValueError, "axis"),
    ]:
        with pytest.raises(error, match=message):
            ng.assess(*arguments)
