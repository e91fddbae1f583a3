"""Data that stay on disk or on a cluster."""

import tracemalloc

import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import xarray
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops.datasets import hyperspectral_scene, nmr_mixture, nmr_spectra
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SPECTRA, SCENE = nmr_mixture(4, 24, 512), hyperspectral_scene(3, 20, (24, 31))


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr("ngmca_ops.data.chunked._TILE_ENTRIES", 2**12)


class Counted:
    """An array on disk that counts the entries read from it."""

    def __init__(self, Y, chunks=None):
        self._Y, self.shape, self.dtype, self.ndim, self.chunks, self.read = Y, Y.shape, Y.dtype, Y.ndim, chunks, 0

    def __getitem__(self, index):
        part = self._Y[index]
        self.read += part.size
        return part.copy()

    @property
    def passes(self):
        return self.read / self._Y.size


def mapped(Y, folder):
    np.save(folder / "Y.npy", Y)
    return np.load(folder / "Y.npy", mmap_mode="r")


def hdf5(Y, folder):
    with h5py.File(folder / "Y.h5", "w") as file:
        file.create_dataset("Y", data=Y, chunks=True)
    return h5py.File(folder / "Y.h5")["Y"]


STORES = {
    "memory map": mapped,
    "transposed map": lambda Y, folder: np.moveaxis(mapped(np.moveaxis(Y, 0, -1).copy(), folder), -1, 0),
    "hdf5": hdf5,
    "zarr": lambda Y, folder: zarr.create_array(folder / "Y.zarr", data=Y, chunks=(16, 20, 20)[: Y.ndim]),
    "dask": lambda Y, folder: da.from_array(Y, chunks=(10, 100) if Y.ndim == 2 else 10),
    "dask by measurement": lambda Y, folder: da.from_array(Y, chunks={0: 1}),
    "xarray on dask": lambda Y, folder: xarray.DataArray(Y).chunk({"dim_1": 200}),
}


@pytest.mark.parametrize("mixture", [SPECTRA, SCENE], ids=["spectra", "scene"])
@pytest.mark.parametrize("store", STORES)
def test_any_store_gives_the_fit_of_the_array(store, mixture, tmp_path):
    rank = len(mixture.S)
    fit, expected = ng.separate(STORES[store](mixture.Y, tmp_path), rank), ng.separate(mixture.Y, rank)
    assert "reduced" in fit.settings["data"]
    assert_allclose(fit.noise, expected.noise)
    assert sdr(fit.S, mixture.S) > sdr(expected.S, mixture.S) - 0.3


def test_xarray_in_memory_or_opened_lazily(tmp_path):
    array = xarray.DataArray(SPECTRA.Y, name="Y")
    assert "data" not in ng.separate(array, 4, missing=SPECTRA.Y > 5).settings
    array.to_zarr(tmp_path / "Y.zarr", consolidated=False)
    lazy = xarray.open_zarr(tmp_path / "Y.zarr", chunks=None, consolidated=False)["Y"]
    assert "reduced" in ng.separate(lazy, 4).settings["data"] and not lazy.variable._in_memory


@pytest.mark.parametrize("prior", [None, *ng.VARIANTS, "als"])
def test_every_method_in_strong_noise_and_two_passes(prior):
    mixture = nmr_mixture(4, 24, 512, snr_db=10)
    fit = ng.separate(stored := Counted(mixture.Y), 4, prior)
    assert stored.passes == 2
    assert sdr(fit.S, mixture.S) > sdr(ng.separate(mixture.Y, 4, prior).S, mixture.S) - 0.3


def test_the_passes_of_other_jobs():
    many = nmr_mixture(4, 1100, 128).Y
    for Y, job, passes in [
        (SPECTRA.Y, lambda Y: ng.separate(Y, "auto"), 3),
        (SPECTRA.Y, lambda Y: ng.invert(Y, SPECTRA.A, "reweighted-analysis", tol=1e-2), 3),
        (SPECTRA.Y, lambda Y: ng.separate(da.from_array(Y, chunks=(8, 100), name=False), 4), 2),
        (many, lambda Y: ng.separate(Y, 4), 7),
        (many, lambda Y: ng.separate(da.from_array(Y, chunks=(300, 64), name=False), 4), 7),
    ]:
        assert job(stored := Counted(Y)).rank == 4
        assert stored.passes == passes


@pytest.mark.parametrize("dtype", ["uint8", ">i2", "float32", ">f4"])
def test_types_and_empty_channels(dtype, tmp_path):
    Y = np.pad(np.round(np.abs(SPECTRA.Y) / SPECTRA.Y.max() * 255), [(0, 0), (0, 700)]).astype(dtype)
    expected = ng.separate(Y, 4, "direct")  # in memory, the default would also look for shot noise
    for stored in (mapped(Y, tmp_path), da.from_array(Y, chunks=(24, 500))):
        fit = ng.separate(stored, 4, "direct")
        assert fit.S.dtype == expected.S.dtype and sdr(fit.S, expected.S) > 35
        assert_allclose(fit.noise, expected.noise, rtol=1e-3)


@pytest.mark.parametrize("chunks", [None, (256, 1024), (64, 2048), (32, -1)], ids=str)
def test_the_data_are_never_loaded_whole(chunks, monkeypatch):
    monkeypatch.setattr("ngmca_ops.data.chunked._TILE_ENTRIES", 2**17)
    Y = np.random.default_rng(0).random((256, 2)) @ nmr_spectra(2, 2**15, width=40)
    stored = Counted(Y) if chunks is None else da.from_array(Counted(Y), chunks=chunks, name=False)
    ng.separate(SPECTRA.Y, 4, "direct")  # loads the kernels
    tracemalloc.start()
    try:
        with dask.config.set(scheduler="synchronous"):
            ng.separate(stored, 2, "direct")
        assert tracemalloc.get_traced_memory()[1] < 0.4 * Y.nbytes
    finally:
        tracemalloc.stop()


def test_on_a_cluster():
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=scheduler,
    )
    with cluster, Client(cluster):
        fit = ng.separate(da.from_array(SCENE.Y, chunks=10).persist(), 3)
    assert_allclose(fit.S, ng.separate(Counted(SCENE.Y), 3).S, atol=1e-6 * fit.S.max())


@pytest.mark.parametrize(
    "options",
    [
        {"noise": "residual"},
        {"prior": "direct", "paper": True},
        {"blocks": [ng.AdditiveBlock("outliers", ng.L1())]},
    ],
)
def test_options_that_need_all_of_the_data_say_so(options):
    with pytest.raises(ValueError, match="all of Y in memory"):
        ng.separate(stored := Counted(SPECTRA.Y), 4, **options)
    assert stored.passes == 0


def test_small_data_with_holes_are_read_whole():
    holed = np.where(SPECTRA.Y > 5, -9999, SPECTRA.Y)
    fit = ng.separate(stored := Counted(holed), 4, missing=-9999)
    assert stored.passes == 1
    assert_allclose(fit.S, ng.separate(SPECTRA.Y, 4, missing=SPECTRA.Y > 5).S)


@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e200])
@pytest.mark.parametrize("wrap", [Counted, da.from_array])
def test_a_bad_value_is_refused_by_place(wrap, value):
    Y = SCENE.Y.copy()
    Y[4, 20, 7] = value
    with pytest.raises(ValueError, match=r"first at \(4, 20, 7\)"):
        ng.separate(wrap(Y), 3)


def test_a_count_in_noise_that_cannot_be_whitened_warns():
    Y = SPECTRA.Y + 0.3 * SPECTRA.noise.cumsum(axis=1)
    with pytest.warns(UserWarning) as caught:
        ng.estimate_rank(Counted(Y))
    assert "not white" in str(caught[0].message)
