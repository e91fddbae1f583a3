"""Cores, memory, and data larger than memory."""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path
from unittest import mock

import dask.array
import numpy as np
from cases import seconds

import ngmca_ops as ng
from ngmca_ops import datasets
from ngmca_ops.metrics import sdr


def cores():
    def on_threads(count, x):
        with ng.limit_threads(count):
            return seconds(lambda: ng.separate(x.Y, len(x.S)), repeat=3)

    def on_processes(count):
        def run(seeds):
            ng.experiments.study([None, "analysis"], datasets.nmr_mixture, seeds=seeds, n_jobs=count, progress=False)

        run(4)  # starts the workers
        began = time.perf_counter()
        run(50)
        return time.perf_counter() - began

    photographs, scene = datasets.image_mixture(size=512), datasets.hyperspectral_scene(6, 200, (512, 512))
    yield "job", "one core, s", "two cores, s", "gain"
    for name, timed in {
        "photographs, 16 x 512 x 512": lambda count: on_threads(count, photographs),
        "scene, 200 x 512 x 512": lambda count: on_threads(count, scene),
        "a study of 100 NMR fits": on_processes,
    }.items():
        one, two = timed(1), timed(2)
        yield name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"


def peak_heap(job):
    """Return the result of ``job``, and the most bytes that it had allocated at once."""
    tracemalloc.start()
    result, peak = job(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak


def memory():
    scene = datasets.hyperspectral_scene(6, 200, (512, 512))
    yield "200 x 512 x 512, rank 6", "Y, MB", "peak beside Y, MB", "of which S, MB"
    for Y in (scene.Y, scene.Y.astype(np.float32)):
        ng.separate(Y, 6)  # compiles
        fit, peak = peak_heap(lambda Y=Y: ng.separate(Y, 6))
        yield Y.dtype, *(f"{size / 1e6:.0f}" for size in (Y.nbytes, peak, fit.S.nbytes))


class CountingCube:
    """A memory map that counts the entries read from it. ``chunks`` marks it as an array to leave on disk."""

    chunks = None

    def __init__(self, path):
        self.mapped = np.load(path, mmap_mode="r")
        self.shape, self.dtype, self.entries_read = self.mapped.shape, self.mapped.dtype, 0

    def __getitem__(self, index):
        tile = self.mapped[index]
        self.entries_read += tile.size
        return tile


def write_cube(path, side, bands=1000, rank=4):
    """Write a scene at 30 dB, one band at a time, and return its sources."""
    A = datasets.hyperspectral_scene(rank, bands, (8, 8)).A.astype(np.float32)
    S = datasets.hyperspectral_scene(rank, 1, (side, side)).S.astype(np.float32)
    sigma = 10 ** (-30 / 20) * np.sqrt(np.mean(np.tensordot(A, S[:, ::16, ::16], 1) ** 2))
    cube, rng = np.lib.format.open_memmap(path, "w+", np.float32, (bands, side, side)), np.random.default_rng(0)
    for band, spectrum in zip(cube, A, strict=True):
        band[...] = np.tensordot(spectrum, S, 1) + sigma * rng.standard_normal(band.shape, np.float32)
    cube.flush()
    return S


def stored():
    yield "float32 cube on Dask, rank 4", "S, MB", "peak heap, MB", "SDR", "SDR with S in one piece"
    for side in (512, 1620):
        with tempfile.TemporaryDirectory() as folder, dask.config.set(scheduler="synchronous"):
            S = write_cube(Path(folder) / "cube.npy", side, bands=64)
            mapped = np.load(Path(folder) / "cube.npy", mmap_mode="r")
            Y = dask.array.from_array(mapped, chunks=(64, 128, 128), name=False)
            ng.separate(Y[:, :400, :400], 4, store=Path(folder) / "first.npy")  # loads the kernels
            fit, peak = peak_heap(partial(ng.separate, Y, 4, store=Path(folder) / "S.npy"))
            with mock.patch("ngmca_ops.tiling.parts.square_core", lambda shape, unit: shape[1:]):
                single = ng.separate(Y, 4, store=Path(folder) / "single.npy")
            sizes = (f"{size / 1e6:.0f}" for size in (S.nbytes, peak))
            yield f"64 x {side} x {side}", *sizes, *(f"{sdr(x.S, S):.2f}" for x in (fit, single))


def large():
    yield "float32 cube, rank 4", "file, GB", "s", "passes", "peak heap, MB", "SDR", "SDR in memory"
    for side in (324, 1024):
        with tempfile.TemporaryDirectory() as folder, ng.limit_threads(2):
            path = Path(folder) / "cube.npy"
            S = write_cube(path, side)
            in_memory = sdr(ng.separate(np.load(path), 4).S, S)
            counted = CountingCube(path)
            peak = peak_heap(lambda counted=counted: ng.separate(counted, 4))[1]
            began = time.perf_counter()
            fit = ng.separate(np.load(path, mmap_mode="r"), 4)
            elapsed, passes = time.perf_counter() - began, counted.entries_read / counted.mapped.size
            figures = f"{counted.mapped.nbytes / 1e9:.2g}", f"{elapsed:.1f}", f"{passes:.1f}", f"{peak / 1e6:.0f}"
            yield f"1000 x {side} x {side}", *figures, f"{sdr(fit.S, S):.1f}", f"{in_memory:.1f}"
