"""The recipe that runs when no prior is named. docs/default.md gives the reason for each ingredient."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._kernels.dense import row_norms
from ..driver import Model, Phase
from ..operators import Operator
from ..priors import L1, NonNegative, Prior, Reweighted
from ..solvers import ADMM
from ..starts.neighbours import are_alike, wavelets_for
from .recipe import Recipe

_MOST_LEVELS = 6
_DETAIL_SHARE = 0.025
#: ADMM has one penalty for all samples. It cannot suit both heavy and light ones, so it needs more steps.
_SLOWED_BY_WEIGHTS = 3


def default_recipe(model: Model, transform: Operator | None, for_mixing: bool = False) -> Recipe:
    """Return the recipe for a model that has its start. ``transform`` replaces the wavelets.

    With ``for_mixing``, only A is wanted, and S is left rough.
    """
    subspace, shape = model.subspace, model.data.shape[1:]
    continuous = are_alike(subspace.coordinates[0], float(subspace.coordinate_noise(model.noise.sigma)))
    if transform is not None:
        model.choices["domain"] = f"the transform that was given, {transform!r}"
    elif continuous:
        transform = W = wavelets_for(shape, levels=_levels(model) if len(shape) == 1 else 2)
        model.choices["domain"] = f"{W.wavelet} wavelets, {W.levels} levels"
    else:
        model.choices["domain"] = "direct: neighbouring samples are not alike"

    sparse: Prior = Reweighted(L1(), sigmas=1, pilot="current", pooled=continuous)
    solver = None
    if transform is not None:
        sparse = sparse @ transform
        solver = ADMM(penalty=0.4, inner_iterations=2) if transform.gram_scale else None

    relative_noise = _relative_noise(model)
    # A and S are known to within the relative noise, so neither is worth following far below it.
    refine = Phase(_iterations(relative_noise), sigmas=1.5, momentum=0.9, tol=_one_digit(relative_noise / 1000))
    finish = Phase(30, sigmas=1.5, hold=("A",), tol=1.0 if for_mixing else _one_digit(relative_noise / 25))
    return Recipe(NonNegative() + sparse, [refine, finish], [finish], solver)


def tiled_recipe(recipe: Recipe, model: Model) -> Recipe:
    """Return the default recipe for the tiles of a large S, once ``model`` has its final A.

    With A held, the penalty of ADMM can suit its spectrum, and a few iterations then do. Every tile gets the same
    penalty and the same number of them, so that the tiles agree where they meet.
    """
    if recipe.solver is None:
        return recipe
    entries = model.target.entries
    weights = model.precision if entries is None else model.precision * entries.typical
    least, most = np.linalg.eigvalsh(model.A.T * weights @ model.A)[[0, -1]]
    solver = ADMM(rho=float(0.5 * np.sqrt(most * max(least, 1e-4 * most))), inner_iterations=2)
    # More noise means higher thresholds, which take longer to act.
    iterations = int(np.clip(round(8 * _relative_noise(model) ** 0.3), 3, 8))
    is_uneven = entries is not None and ((entries.relative > 0) & (entries.relative < 0.99)).any()
    if is_uneven or (entries is not None and not entries.loss.is_least_squares):
        iterations *= _SLOWED_BY_WEIGHTS
    return replace(recipe, finish=[Phase(iterations, sigmas=1.5, hold=("A",))], solver=solver)


def _relative_noise(model: Model) -> float:
    return float(np.sqrt(model.data.samples * np.sum(model.noise.sigma**2) / model.data.energies.sum()))


def _one_digit(value: float) -> float:
    """Round to one significant digit, so that the schedule reads well in ``fit.settings``."""
    return float(f"{value:.0e}")


def _iterations(relative_noise: float) -> int:
    """The thresholds drive the updates of A, so less noise means smaller steps: twice as many for each 10 dB."""
    return int(np.clip(8 * relative_noise**-0.6, 30, 200))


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
