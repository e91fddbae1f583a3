"""Fits in parts, against fits of the whole."""

import tracemalloc

import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops import datasets
from ngmca_ops.cli import main
from ngmca_ops.driver.loop import Outcome
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SCENE, SPECTRA = datasets.micrograph(3, 24, (112, 150)), datasets.nmr_mixture(3, 12, 20_000)
Y = SCENE.Y.astype(np.float32)
KNOWN = {"assume": "empty-regions"}


def whole(Y, *arguments, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ngmca_ops.tiling.plan.LARGE", 2**40)
        return ng.separate(Y, 3, *arguments, **options)


def in_one_tile(Y, *arguments, **options):
    """Solve for S in one piece, on the same mosaic."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ngmca_ops.tiling.sources.square_core", lambda shape, unit: shape[1:])
        return ng.separate(Y, 3, *arguments, **options)


@pytest.mark.parametrize(
    ("mixture", "prior"),
    [(SCENE, None), (SPECTRA, None), (SCENE, "direct"), (SCENE, "orthonormal"), (SPECTRA, "reweighted-analysis")],
)
def test_tiles_leave_no_seams(mixture, prior, tmp_path):
    fit = ng.separate(mixture.Y, 3, prior, store=tmp_path / "S.npy", **KNOWN)
    single = in_one_tile(mixture.Y, prior, **KNOWN)
    assert "1 tile" in single.settings["data"] and "tiles" in fit.settings["data"]
    assert abs(sdr(fit.S, mixture.S) - sdr(single.S, mixture.S)) < 0.1
    assert sdr(fit.S, mixture.S) > sdr(whole(mixture.Y, prior, **KNOWN).S, mixture.S) - 1.5
    if prior is None:
        assert np.abs(fit.S - single.S).max() < 0.2 * fit.noise.mean()
    explained = 1 - np.sum((mixture.Y - fit.reconstruction()) ** 2) / np.sum(mixture.Y**2)
    assert float(fit.settings["explained variance"].rstrip("%")) == pytest.approx(100 * explained, abs=0.06)


def test_a_prior_of_ones_own_is_minimised_exactly():
    prior = ng.NonNegative() + ng.L1(0.05)
    fit = ng.separate(SCENE.Y, 3, prior)
    assert "patches" in fit.settings["data"]
    assert_allclose(fit.S, ng.invert(SCENE.Y, fit.A, prior, tol=1e-9).S, atol=2e-3 * fit.S.max())


def test_synthesis_in_memory_keeps_its_coefficients():
    fit = ng.separate(SPECTRA.Y, 3, "synthesis")
    assert "patches" in fit.settings["data"] and fit.coefficients.shape[-1] == 20_000


def test_coloured_noise_and_a_transform_reach_the_tiles():
    noisy = SCENE.Y + np.roll(SCENE.noise, 1, axis=2) + np.roll(SCENE.noise, 1, axis=1)
    options = {"transform": ng.UndecimatedWavelet((112, 150), "haar", 2, "symmetric"), **KNOWN}
    fit = ng.separate(noisy, 3, **options)
    assert "tiles" in fit.settings["data"]
    assert sdr(fit.S, SCENE.S) > sdr(whole(noisy, **options).S, SCENE.S) - 1


@pytest.mark.parametrize("on_dask", [False, True])
def test_spikes_are_taken_out(on_dask):
    spiked, rng = Y.copy(), np.random.default_rng(0)
    spiked.flat[rng.choice(Y.size, 60)] += 20 * Y.max()
    fit = ng.separate(da.from_array(spiked, chunks=(24, 64, 64)) if on_dask else spiked, 3, **KNOWN)
    assert "taken out" in fit.settings["spikes"] and (on_dask or np.count_nonzero(fit.extras["spikes"]) == 60)
    assert sdr(fit.S, SCENE.S) > sdr(ng.separate(Y, 3, **KNOWN).S, SCENE.S) - 0.5


NO_DATA = np.add.outer(np.arange(112), np.arange(150)) < 100
HOLES = NO_DATA | (np.random.default_rng(0).random(Y.shape) < 0.1) | (np.arange(24) == 5)[:, None, None]


@pytest.fixture(scope="module")
def around_holes():
    return sdr(whole(Y, missing=HOLES, **KNOWN).S[:, ~NO_DATA], SCENE.S[:, ~NO_DATA])


@pytest.mark.parametrize("form", ["nan", "number", "mask", "masked chunks"])
def test_holes_out_of_core(form, around_holes, tmp_path):
    stored = zarr.create_array({}, data=np.where(HOLES, np.nan if form == "nan" else -9999, Y), chunks=(24, 64, 64))
    missing = {"number": -9999, "mask": da.from_array(HOLES, chunks=50)}.get(form, True)
    stored = da.ma.masked_equal(da.from_zarr(stored), -9999) if form == "masked chunks" else stored
    fit = ng.separate(stored, 3, missing=missing, store=tmp_path / "S.zarr", **KNOWN)
    S = fit.S[...]
    assert np.isfinite(S).all() and fit.A[5].max() < 1e-9
    assert sdr(S[:, ~NO_DATA], SCENE.S[:, ~NO_DATA]) > around_holes - 1


def test_tiles_with_and_without_holes_agree():
    fit, single = (run(Y, missing=NO_DATA, **KNOWN) for run in (lambda Y, **k: ng.separate(Y, 3, **k), in_one_tile))
    assert abs(sdr(fit.S[:, ~NO_DATA], SCENE.S[:, ~NO_DATA]) - sdr(single.S[:, ~NO_DATA], SCENE.S[:, ~NO_DATA])) < 0.1


def test_weights_out_of_core():
    levels = np.where(np.arange(150) < 75, 1.0, 4.0) * np.linspace(1, 3, 24)[:, None, None]
    noisy = SCENE.Y + (levels - 1) * SCENE.noise
    fit = ng.separate(da.from_array(noisy, chunks=64), 3, weights=levels**-2, **KNOWN)
    assert sdr(fit.S, SCENE.S) > sdr(whole(noisy, weights=levels**-2, **KNOWN).S, SCENE.S) - 1


def test_counting_around_holes_on_disk():
    stored = da.from_array(np.where(NO_DATA, np.nan, Y), chunks=64)
    assert ng.estimate_rank(stored, missing=True).rank == 3


def test_the_heap_does_not_grow_with_the_scene(tmp_path):
    def peak(repeats):
        stored = da.tile(da.from_array(Y[:, :96, :128], chunks=(24, 32, 64)), (1, *repeats))
        tracemalloc.start()
        try:
            with dask.config.set(scheduler="synchronous"):
                ng.separate(stored, 3, store=tmp_path / f"{repeats}.npy", **KNOWN)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak((1, 2))  # loads the kernels and the modules, which would count
    assert peak((4, 5)) < 1.3 * peak((2, 1))


def test_on_a_cluster(tmp_path):
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options) as cluster,
        Client(cluster),
    ):
        fit = ng.separate(da.from_array(Y, chunks=(24, 16, 32)), 3, store=tmp_path / "S.zarr", **KNOWN)
    expected = ng.separate(zarr.create_array({}, data=Y, chunks=(24, 16, 32)), 3, **KNOWN)
    assert_allclose(fit.S[...], expected.S, atol=1e-4 * expected.S.max())


@pytest.mark.parametrize("kind", ["npy", "zarr", "hdf5"])
def test_a_stored_fit_serves_like_any_other(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("ngmca_ops.results.stored._MOST_DRAWN", 2**11)
    store = h5py.File(tmp_path / "S.h5", "w").create_dataset("S", (3, 112, 150), "f4") if kind == "hdf5" else None
    fit = ng.separate(Y, 3, store=tmp_path / f"S.{kind}" if store is None else store, **KNOWN)
    plain = ng.separate(Y, 3, **KNOWN)
    assert str(fit) == str(plain)
    assert_array_equal(fit.reconstruction(), plain.reconstruction())
    assert_array_equal(fit.transform(Y[:, :4, :4]), plain.transform(Y[:, :4, :4]))
    drawn = fit.plot().axes[0].images[0].get_array()
    assert drawn.shape == (38, 50) and drawn.max() == plain.S[0].max()
    fit.save(tmp_path / "fit.npz")
    assert_array_equal(ng.load(tmp_path / "fit.npz").S, plain.S)
    if kind == "zarr":
        assert len(ng.assess(fit, Y).determined) == 3
        with ng.limit_memory("100K"):
            for job in (lambda: ng.assess(fit, Y), fit.reconstruction, lambda: fit.save(tmp_path / "other.npz")):
                with pytest.raises(MemoryError):
                    job()


def test_a_scene_of_one_line(tmp_path):
    fit = ng.separate(Y.reshape(24, 1, -1), 3, store=tmp_path / "S.zarr", **KNOWN)
    assert fit.S.chunks[1] == 1 and sdr(fit.S[...].reshape(SCENE.S.shape), SCENE.S) > 20


def test_small_data_and_zeros_go_to_a_store_too(tmp_path):
    fit = ng.separate(Y[:, :30, :30], 3, store=tmp_path / "S.zarr")
    assert_array_equal(fit.S[...], ng.separate(Y[:, :30, :30], 3).S)
    with pytest.warns(UserWarning, match="zero everywhere"):
        fit = ng.separate(0 * Y, 3, store=np.ones((3, 112, 150)))
    assert not fit.S.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"store": "S.csv"}, "must end in"),
        ({"store": np.zeros((2, 112, 150))}, "has shape"),
        ({"store": np.zeros((3, 112, 150), int)}, "floats"),
        ({"store": Y[:3]}, "Y itself"),
        ({"loss": ng.Huber(np.ones(150))}, "differ between samples"),
        ({"prior": ng.NonNegative() + ng.NormBall()}, "neighbouring samples"),
        ({"prior": ng.L1(np.ones((112, 150)))}, "neighbouring samples"),
        ({"mixing_prior": ng.L1(1.0)}, "penalty on A"),
    ],
)
def test_what_a_store_refuses(options, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        ng.separate(Y, 3, **{"store": tmp_path / "S.npy", **options})
    assert not list(tmp_path.iterdir())


def test_a_store_is_whole_or_absent(tmp_path, monkeypatch):
    (path := tmp_path / "S.npy").write_text("precious")
    with pytest.raises(FileExistsError):
        ng.separate(Y, 3, store=path)
    assert path.read_text() == "precious"
    monkeypatch.setattr("ngmca_ops.tiling.parts.run", lambda model, *_, **__: Outcome(model, (), None, "interrupted"))
    with pytest.raises(KeyboardInterrupt):
        ng.separate(Y, 3, store=tmp_path / "other.zarr")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_value_is_refused_by_place(value):
    spoilt = Y.copy()
    spoilt[4, 100, 140] = value
    with pytest.raises(ValueError, match=r"first at \(4, 100, 140\)"):
        ng.separate(spoilt, 3)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_the_scale_does_not_matter(scale):
    fit = ng.separate(Y * np.float32(scale), 3, **KNOWN)
    assert (
        fit.S.dtype == np.float32
        and sdr(fit.S.astype(float), SCENE.S) > sdr(ng.separate(Y, 3, **KNOWN).S, SCENE.S) - 0.3
    )


def test_the_command_writes_a_store(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", np.where(NO_DATA, np.nan, Y))
    words = "separate cube.npy --rank 3 --missing --no-assess --assume empty-regions --store S.npy --plot S.png"
    words += " --verbose"
    assert main(words.split()) == 0
    assert sdr(np.load("S.npy")[:, ~NO_DATA], SCENE.S[:, ~NO_DATA]) > 20 and "tiles" in capsys.readouterr().out
    assert main(words.split()) == 1 and "never replaced" in capsys.readouterr().err
