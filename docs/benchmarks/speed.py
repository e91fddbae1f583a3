"""Time on one thread, as ratios."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from cases import pymcr, scikit_learn, seconds
from pylops.signalprocessing import SWT, SWT2D

import ngmca_ops as ng
from ngmca_ops import datasets


def transforms():
    def pair(forward, adjoint, X):
        return seconds(lambda: adjoint(forward(X)), number=20)

    yield "forward and adjoint, 3 levels", "ms", "times pylops' speed", "float32, ms"
    for peer, shape, wavelet in [(SWT, (12, 1024), "sym4"), (SWT2D, (4, 128, 128), "db2")]:
        X = np.random.default_rng(0).random(shape)
        theirs, W = peer(shape, wavelet=wavelet, level=3), ng.UndecimatedWavelet(shape[1:], wavelet, levels=3)
        double, single = (pair(W.apply, W.apply_adjoint, X.astype(dtype)) for dtype in (np.float64, np.float32))
        gain = pair(theirs.dot, theirs.H.dot, X) / double
        yield f"{' x '.join(map(str, shape))}, {wavelet}", f"{1e3 * double:.2g}", f"{gain:.0f}", f"{1e3 * single:.2g}"


def fits():
    yield "default fit", "s", "over scikit-learn's time", "over pyMCR's", "float32 over float64"
    for name, x in {
        "NMR, 32 x 1024": datasets.nmr_mixture(),
        "NMR, 32 x 10240": datasets.nmr_mixture(samples=10240, width=40),
        "NMR, 320 x 1024": datasets.nmr_mixture(measurements=320),
        "photographs, 16 x 128 x 128": datasets.image_mixture(),
        "scene, 100 x 64 x 64": datasets.hyperspectral_scene(),
    }.items():
        double, single = (seconds(lambda Y=Y, x=x: ng.separate(Y, len(x.S))) for Y in (x.Y, x.Y.astype(np.float32)))
        peers = (seconds(lambda peer=peer, x=x: peer(x), repeat=1) for peer in (scikit_learn, pymcr))
        yield name, f"{double:.2g}", *(f"{double / peer:.2g}" for peer in peers), f"{single / double:.2f}"


def large_scene():
    scene = datasets.hyperspectral_scene(6, 200, (512, 512))
    Y = scene.Y.astype(np.float32)
    product = seconds(lambda: Y.reshape(200, -1) @ Y.reshape(200, -1).T, repeat=3)
    yield "float32, 200 x 512 x 512, rank 6", "s", "over the time of Y Y^T", "SDR"
    # A callback is shown all of S, so it keeps the fit whole.
    for name, options in {"in parts": {}, "whole": {"callback": lambda model: None}}.items():
        elapsed = seconds(lambda options=options: ng.separate(Y, 6, **options), repeat=3)
        quality = ng.metrics.sdr(ng.separate(Y, 6, **options).S, scene.S)
        yield name, f"{elapsed:.2f}", f"{elapsed / product:.1f}", f"{quality:.1f}"


def first_answer():
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/Y.csv", datasets.nmr_mixture().Y, delimiter=",")

        def timed(*words):
            command = [sys.executable, *words]
            return seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), repeat=3)

        imports = timed("-c", "import pylops, pyproximal")
        yield "NMR, 32 x 1024, from a CSV", "s", "over importing pylops and pyproximal"
        for flags in (["--no-assess"], []):
            elapsed = timed("-m", "ngmca_ops", "separate", "Y.csv", "--rank", "12", "--out", "fit.npz", *flags)
            yield f"`{' '.join(['ngmca separate', *flags])}`", f"{elapsed:.1f}", f"{elapsed / imports:.2f}"


def compilation():
    yield "a new process", "first, s", "later, s"
    for arguments in (["demo"], ["demo", "--images"]):
        with tempfile.TemporaryDirectory() as cache:
            times = []
            for _ in range(2):
                began = time.perf_counter()
                command = [sys.executable, "-m", "ngmca_ops", *arguments]
                subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True)
                times.append(f"{time.perf_counter() - began:.1f}")
        yield f"`ngmca {' '.join(arguments)}`", *times
