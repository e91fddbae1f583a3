"""What each ingredient of the default's prior and iterations is worth: the change in SDR when it alone is taken out."""

import re

import numpy as np
from cases import CASES, scores

import ngmca_ops as ng

SHOWN = {
    "NMR 10": CASES["NMR, 10 dB"],
    "NMR 30": CASES["NMR, 30 dB"],
    "width 16": CASES["NMR, 6 sources, width 16, 4096 samples"],
    "unordered": CASES["unordered columns"],
    "photos 20": CASES["photographs, 20 dB"],
    "scene": CASES["hyperspectral scene"],
}

CHANGES = {
    "A always refined": {"refine": True},
    "A never refined": {"refine": False},
    "no momentum": {"momentum": 0.0},
    "no reweighting": {"reweighting": None},
    "least-squares pilot": {"reweighting": {"pilot": "least-squares"}},
    "no pooling": {"reweighting": {"pooled": False}},
    "no wavelets": {"levels": 0},
    "always 3 levels": {"levels": 3},
    "`sym4`": {"wavelet": "sym4"},
    "coarse scale left out": {"coarse": False},
}


def rebuilt(mixture, refine=None, momentum=0.9, reweighting=(), coarse=True, **frame):
    """Run the default, built from public objects with the choices that it makes for this mixture."""
    Y, rank = mixture.Y, len(mixture.S)
    chosen = ng.separate(Y, rank)
    found = re.match(r"(\w+) wavelets, (\d) levels", chosen.settings["domain"])
    frame = {"wavelet": found[1] if found else "coif2", "levels": int(found[2]) if found else 0} | frame
    refining, finishing = np.r_[0, np.bincount(chosen.history.phase)][-2:]
    if refine is not None:
        refining = (refining or 40) if refine else 0

    prior, solver = ng.L1(coarse=coarse), None
    if reweighting is not None:
        prior = ng.Reweighted(prior, 1, **{"pilot": "current", "pooled": bool(found)} | dict(reweighting))
    if frame["levels"]:
        prior, solver = prior @ ng.UndecimatedWavelet(Y.shape[1:], boundary="symmetric", **frame), ng.ADMM(penalty=0.4)
    schedule = [
        ng.Phase(refining, 1.5, momentum=momentum),
        ng.Phase(finishing if refining else max(finishing, 10), 1.5, hold=("A",)),
    ]
    return ng.separate(Y, rank, ng.NonNegative() + prior, schedule=schedule, solver=solver).S


def ablation():
    def row(change):
        return np.array([scores(lambda x: rebuilt(x, **change), case, seeds=6).mean() for case in SHOWN.values()])

    base = row({})
    yield "", *SHOWN
    yield "the default, in dB", *(f"{score:.1f}" for score in base)
    for name, change in CHANGES.items():
        yield name, *(f"{gain:+.1f}" if abs(gain) >= 0.05 else "0" for gain in row(change) - base)
