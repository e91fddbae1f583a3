"""The default on many kinds of simulated problem, and what each part of its choice of start is worth."""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from population import FAMILIES, problems, score
from sklearn.decomposition import NMF

import ngmca_ops as ng
from ngmca_ops.recipes import assumptions, automatic
from ngmca_ops.recipes.assumptions import TABLE
from ngmca_ops.starts import evidence

#: The default was designed on seeds below this one.
UNSEEN = 100

CONSTANTS = {"OCCAM": 0.0, "CURVE": 0.0, "CLUSTERING": 0.0, "DETAILS": np.inf}


def without(name, start):
    """Take one trial out of the table. An assumption that has no other is no longer tried."""
    left = tuple(trial for trial in TABLE[name].trials if trial != start)
    return patch.dict(TABLE, {name: TABLE[name]._replace(trials=left) if left else TABLE[name]._replace(zeros=None)})


CHANGES = {
    **{f"no `{start!r}`": without(name, start) for name, one in TABLE.items() if one.zeros for start in one.trials},
    "never `nothing-absent`": patch.object(automatic, "CLEAR", 0.0),
    **{f"`{name}` = {value:g}": patch.object(evidence, name, value) for name, value in CONSTANTS.items()},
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
    found, known = [], {}

    def weigh(geometry, rotation, clusters):
        """Most changes leave the evidence of a trial as it is, and weighing takes most of the time."""
        if (key := (rotation.tobytes(), clusters, *(getattr(evidence, name) for name in CONSTANTS))) not in known:
            known[key] = evidence.weigh(geometry, rotation, clusters)
        return known[key]

    def start(model):
        for change in (nullcontext(), *CHANGES.values()):
            with change, patch.object(assumptions, "weigh", weigh):
                A = np.maximum(ng.AutomaticStart()(model), 0)
            found.append(scorer(A, np.maximum(np.linalg.pinv(A) @ Y.reshape(len(Y), -1), 0)))
        return A

    ng.separate(Y, rank, start=start, schedule=ng.Phase(1), callback=lambda model: True)
    return found


def criterion():
    made = [x for family in FAMILIES for x in problems(family, 6, UNSEEN)]
    found = np.array([scores_of_the_start(x.Y, len(x.S), lambda A, S, x=x: score(A, S, x)) for x in made])
    is_table = np.array([x.Y.ndim == 2 for x in made])
    base, *changed = np.c_[found[is_table].mean(axis=0), found[~is_table].mean(axis=0)]
    yield "", "simulated tables", "simulated images"
    yield "the start, in dB", *(f"{mean:.1f}" for mean in base)
    for name, means in zip(CHANGES, changed, strict=True):
        yield name, *(f"{gain:+.1f}" if abs(gain) >= 0.05 else "0" for gain in means - base)
