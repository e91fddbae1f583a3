"""The problems, the peers and the stopwatch that the benchmarks share."""

import logging
import timeit
from dataclasses import replace
from functools import partial

import numpy as np
from pymcr.constraints import ConstraintNonneg
from pymcr.mcr import McrAR
from sklearn.decomposition import NMF

from ngmca_ops import datasets
from ngmca_ops.metrics import sdr

logging.disable(logging.INFO)  # pyMCR reports each fit


def broad_bands(seed):
    return datasets.mix(datasets.broad_spectra(4, 400, seed), 20, 30, seed)


def unordered_columns(seed):
    rng = np.random.default_rng(seed)
    return datasets.mix(rng.exponential(size=(5, 400)) * (rng.random((5, 400)) < 0.25), 20, 25, seed)


def bounced_light(seed):
    """A scene that the linear model does not quite describe: light that meets two materials adds their product."""
    scene = datasets.hyperspectral_scene(3, snr_db=50, seed=seed)
    pairs = [(0, 1), (0, 2), (1, 2)]
    extra = sum(np.multiply.outer(scene.A[:, i] * scene.A[:, j], scene.S[i] * scene.S[j]) for i, j in pairs)
    return replace(scene, Y=scene.Y + 0.1 * scene.Y.max() / extra.max() * extra)


CASES = {
    "NMR, 10 dB": partial(datasets.nmr_mixture, snr_db=10),
    "NMR, 20 dB": partial(datasets.nmr_mixture, snr_db=20),
    "NMR, 30 dB": partial(datasets.nmr_mixture, snr_db=30),
    "NMR, 20 sources": partial(datasets.nmr_mixture, rank=20),
    "NMR, width 1": partial(datasets.nmr_mixture, width=1),
    "NMR, 6 sources, width 16, 4096 samples": partial(datasets.nmr_mixture, rank=6, width=16, samples=4096),
    "NMR, 6 sources, 7 measurements": partial(datasets.nmr_mixture, rank=6, measurements=7),
    "broad bands": broad_bands,
    "unordered columns": unordered_columns,
    "photographs, 20 dB": partial(datasets.image_mixture, snr_db=20),
    "photographs, 30 dB": partial(datasets.image_mixture, snr_db=30),
    "hyperspectral scene": datasets.hyperspectral_scene,
    "scene with bounced light": bounced_light,
}


def scores(separate, case, seeds=8):
    """Return the SDR of ``separate(mixture)``, which gives the sources, for each seed."""
    mixtures = (case(seed=seed) for seed in range(seeds))
    return np.array([sdr(np.reshape(separate(x), x.S.shape), x.S) for x in mixtures])


def scikit_learn(mixture):
    Y = np.maximum(mixture.Y, 0).reshape(len(mixture.Y), -1)
    return NMF(len(mixture.S), max_iter=5000, random_state=0).fit(Y).components_


def pymcr(mixture):
    """Alternating non-negative least squares, from the leading singular vectors' magnitudes."""
    Y = mixture.Y.reshape(len(mixture.Y), -1)
    start = np.abs(np.linalg.svd(Y, full_matrices=False)[2][: len(mixture.S)])
    constraints = {"c_constraints": [ConstraintNonneg()], "st_constraints": [ConstraintNonneg()]}
    model = McrAR(c_regr="NNLS", st_regr="NNLS", max_iter=50, **constraints)
    model.fit(Y, ST=start)
    return model.ST_opt_


def seconds(job, number=1, repeat=5):
    """Return the best time of ``job`` after a first call, which may compile or fill caches."""
    job()
    return min(timeit.repeat(job, number=number, repeat=repeat)) / number
