"""How well the sources are separated."""

import numpy as np
from cases import CASES, pymcr, scikit_learn, scores, seconds
from scipy.signal import lfilter

import ngmca_ops as ng


def default(mixture, **options):
    return ng.separate(mixture.Y, len(mixture.S), **options).S


def known_mixing(mixture):
    return default(mixture, start=mixture.A, schedule=ng.Phase(30, 1.5, hold=("A",)))


def beside_peers():
    yield "case", "default", "its worst seed", "scikit-learn", "pyMCR", "default, A known"
    for name, case in CASES.items():
        seeds = 4 if "photo" in name or "scene" in name else 8
        ours, *others = (scores(method, case, seeds) for method in (default, scikit_learn, pymcr, known_mixing))
        yield name, f"**{ours.mean():.1f}**", f"{ours.min():.1f}", *(f"{other.mean():.1f}" for other in others)


def variants():
    case = CASES["NMR, 20 dB"]
    mixture = case(seed=0)
    base = seconds(lambda: default(mixture))
    yield "variant", "SDR", "time over the default's", "SDR with `paper=True`", "its time over the default's"
    for name in ng.VARIANTS:
        row = [name]
        for paper in (False, True):

            def run(x, name=name, paper=paper):
                return default(x, prior=name, paper=paper)

            time = seconds(lambda run=run: run(mixture), repeat=1 if paper else 5)
            row += [f"{scores(run, case, 4 if paper else 8).mean():.1f}", f"{time / base:.{0 if paper else 1}f}"]
        yield row


def robustness():
    case = CASES["NMR, 20 dB"]
    rng = np.random.default_rng(1000)

    def with_noise(shape_noise):
        def run(x):
            noise = shape_noise(x.noise)
            return ng.separate(x.Y - x.noise + noise * x.noise.std() / noise.std(), len(x.S)).S

        return run

    yield "NMR at 20 dB, with", "result"
    for name, method in {
        "white noise": default,
        "20% of the entries missing": lambda x: default(x, missing=rng.random(x.Y.shape) < 0.2),
        "noise levels spread tenfold over the measurements": with_noise(
            lambda Z: Z * np.geomspace(1, 10, len(Z))[:, None]
        ),
        "noise correlated at 0.7 between neighbours": with_noise(lambda Z: lfilter([1], [1, -0.7], Z)),
    }.items():
        yield name, f"{scores(method, case).mean():.1f} dB"
    right = sum(ng.estimate_rank(case(seed=seed).Y) == 12 for seed in range(50))
    yield "the rank unknown", f"`estimate_rank` is right on {right} of 50 seeds"
