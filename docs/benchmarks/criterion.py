"""The default on many kinds of simulated problem, and what each part of its choice of start is worth."""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from population import FAMILIES, problems, score
from sklearn.decomposition import NMF

import ngmca_ops as ng
from ngmca_ops.data.observing import observe
from ngmca_ops.recipes import automatic
from ngmca_ops.recipes.preparation import prepare
from ngmca_ops.starts import evidence

#: The default was designed on seeds below this one.
UNSEEN = 100

CHANGES = {
    **{
        f"no `{start!r}`": (automatic, "TRIALS", [t for t in automatic.TRIALS if t != start])
        for start in automatic.TRIALS
    },
    "materials never vary": (automatic, "_VARYING", np.inf),
    **{f"`{name}` = 0": (evidence, name, 0.0) for name in ("OCCAM", "CURVE", "CLUSTERING", "AGAINST", "NEGATIVE")},
    "no limit `DETAILS`": (evidence, "DETAILS", np.inf),
}


def kinds():
    def ours(x, assume=None):
        fit = ng.separate(x.Y, len(x.S), assume=assume)
        return score(fit.A, fit.S, x)

    def scikit_learn(x):
        model = NMF(len(x.S), max_iter=1000, random_state=0)
        A = model.fit_transform(np.maximum(x.Y, 0).reshape(len(x.Y), -1))
        return score(A, model.components_, x)

    yield "kind", "default", "best assumption", "scikit-learn"
    for family in FAMILIES:
        rows = [
            (ours(x), max(ours(x, name) for name in ng.ASSUMPTIONS), scikit_learn(x))
            for x in problems(family, 6, UNSEEN)
        ]
        yield family, *(f"{mean:.1f}" for mean in np.mean(rows, axis=0))


def scores_of_the_start(Y, rank, scorer):
    """Return ``scorer(A, S)`` for the start as it is and after each change, with S by clipped least squares."""
    model = prepare(observe(Y).whole(), rank, np.random.default_rng(0))[:2]
    found = []
    with patch.object(evidence, "_spike_and_slab", remembered(evidence._spike_and_slab)):
        for change in (None, *CHANGES.values()):
            with patch.object(*change) if change else nullcontext():
                A = np.maximum(ng.AutomaticStart()(model), 0)
            found.append(scorer(A, np.maximum(np.linalg.pinv(A) @ Y.reshape(len(Y), -1), 0)))
    return found


def remembered(fit):
    """No change alters these fits, which take most of the time."""
    known = {}

    def cached(x, variances, signed):
        if (key := x.tobytes()) not in known:
            known[key] = fit(x, variances, signed)
        return known[key]

    return cached


def criterion():
    made = [x for family in FAMILIES for x in problems(family, 12, UNSEEN)]
    found = np.array([scores_of_the_start(x.Y, len(x.S), lambda A, S, x=x: score(A, S, x)) for x in made])
    is_table = np.array([x.Y.ndim == 2 for x in made])
    base, *changed = np.c_[found[is_table].mean(axis=0), found[~is_table].mean(axis=0)]
    yield "", "simulated tables", "simulated images"
    yield "the start, in dB", *(f"{mean:.1f}" for mean in base)
    for name, means in zip(CHANGES, changed, strict=True):
        yield name, *(f"{gain:+.1f}" if abs(gain) >= 0.05 else "0" for gain in means - base)
