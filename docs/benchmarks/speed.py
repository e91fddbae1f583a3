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
