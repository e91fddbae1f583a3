"""The recipe that runs when no prior is named. docs/default.md gives the reason for each ingredient."""

from __future__ import annotations

import numpy as np

from ._recipe import Recipe
from .driver import Model, Phase
from .driver.starts.base import Cloud, is_continuous
from .operators import UndecimatedWavelet
from .priors import L1, NonNegative, Prior, Reweighted
from .solvers import ADMM

_MOST_LEVELS = 6


def default_recipe(model: Model, hold_mixing: bool) -> Recipe:
    """Return the recipe for a model that has its start. With ``hold_mixing``, only S is solved for."""
    sparse: Prior = Reweighted(L1(), sigmas=1, pilot="current", pooled=is_continuous(model))
    solver = None
    if is_continuous(model):
        shape = model.data.shape[1:]
        wavelet, levels = ("sym4", _levels(model)) if len(shape) == 1 else ("db2", 2)
        sparse = sparse @ UndecimatedWavelet(shape, wavelet, levels, boundary="symmetric")
        solver = ADMM(penalty=0.4, inner_iterations=1)
        model.choices["domain"] = f"{wavelet} wavelets, {levels} levels"
    else:
        model.choices["domain"] = "direct: neighbouring samples are not alike"

    finish = Phase(20, sigmas=1.5, hold=("A",), tol=1e-3)
    refine = Phase(0 if hold_mixing else 150, sigmas=1.5, momentum=0.9, tol=1e-4)
    return Recipe(NonNegative() + sparse, [refine, finish], solver)


def _levels(model: Model) -> int:
    """Return the depth at which the details first hold a tenth of the signal: wider peaks need more levels."""
    cloud = Cloud(model)
    samples = model.data.samples
    deepest = int(np.clip(np.log2(samples) - 3, 1, _MOST_LEVELS))
    W = UndecimatedWavelet(samples, "sym4", deepest, boundary="symmetric")
    noise = samples * len(cloud.signals) * (cloud.sigma * W.atom_norms().ravel()) ** 2
    energies = sum(np.sum(W.apply(signal - signal.mean()) ** 2, axis=1, dtype=float) for signal in cloud.signals)
    finest_first = np.maximum(energies - noise, 0)[::-1]
    reached = np.cumsum(finest_first) >= 0.1 * finest_first.sum()
    return int(np.clip(np.argmax(reached) + 1, min(2, deepest), deepest))
