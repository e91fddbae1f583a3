"""The recipe that runs when no prior is named. docs/default.md gives the reason for each ingredient."""

from __future__ import annotations

import numpy as np

from .._kernels.dense import row_norms
from ..driver import Model, Phase
from ..priors import L1, NonNegative, Prior, Reweighted
from ..solvers import ADMM
from ..starts.base import is_continuous, wavelets_for
from .recipe import Recipe

_MOST_LEVELS = 6
_DETAIL_SHARE = 0.025


def default_recipe(model: Model, hold_mixing: bool) -> Recipe:
    """Return the recipe for a model that has its start. With ``hold_mixing``, only S is solved for."""
    continuous = is_continuous(model)
    sparse: Prior = Reweighted(L1(), sigmas=1, pilot="current", pooled=continuous)
    solver = None
    if continuous:
        shape = model.data.shape[1:]
        W = wavelets_for(shape, levels=_levels(model) if len(shape) == 1 else 2)
        sparse, solver = sparse @ W, ADMM(penalty=0.4, inner_iterations=2)
        model.choices["domain"] = f"{W.wavelet} wavelets, {W.levels} levels"
    else:
        model.choices["domain"] = "direct: neighbouring samples are not alike"

    relative_noise = np.sqrt(model.data.samples * np.sum(model.noise.sigma**2) / model.data.energies.sum())
    iterations = 0 if hold_mixing else _iterations(model, relative_noise)
    # A and S are known to within the relative noise, so neither is worth following far below it.
    refine = Phase(iterations, sigmas=1.5, momentum=0.9, tol=_one_digit(relative_noise / 1000))
    finish = Phase(30, sigmas=1.5, hold=("A",), tol=_one_digit(relative_noise / 25))
    return Recipe(NonNegative() + sparse, [refine, finish], solver)


def _one_digit(value: float) -> float:
    """Round to one significant digit, so that the schedule reads well in ``fit.settings``."""
    return float(f"{value:.0e}")


def _iterations(model: Model, relative_noise: float) -> int:
    """Return how long to refine A.

    The thresholds drive the updates, so less noise means smaller steps: twice as many for each 10 dB. Nearly dependent
    columns of A slow them too.
    """
    dependence = np.clip(np.linalg.cond(model.A) / 12, 1, 4)
    return int(np.clip(10 * relative_noise**-0.6 * dependence, 30, 200))


def _levels(model: Model) -> int:
    """Return the depth at which the details first hold a set share of the signal: wider peaks need more levels."""
    signals, samples = model.subspace.coordinates[: model.rank], model.data.samples
    W = wavelets_for((samples,), levels=int(np.clip(np.log2(samples) - 3, 2, _MOST_LEVELS)))
    sigma = model.subspace.coordinate_noise(model.noise.sigma)
    noise = samples * len(signals) * (sigma * W.atom_norms().ravel()) ** 2
    energies = sum(row_norms(W.apply(signal - signal.mean())) ** 2 for signal in signals)
    finest_first = np.maximum(energies - noise, 0)[::-1]
    reached = np.cumsum(finest_first) >= _DETAIL_SHARE * finest_first.sum()
    return int(np.clip(np.argmax(reached) + 1, 2, W.levels))
