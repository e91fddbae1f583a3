"""Making the blocks for S and A from their priors. Whatever is done for one factor is done for the other."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..driver.blocks import PriorBlock
from ..driver.delegated import DelegatedFactor, updates_itself
from ..driver.factor import Factor
from ..driver.model import Model
from ..engine.subproblem import Filter
from ..engine.thresholds import has_automatic_thresholds
from ..operators.bands import coarse_mask
from ..priors import Penalty, Prior
from ..solvers import Solver


def factors_for(
    model: Model,
    prior: Prior,
    mixing_prior: Prior,
    solver: Solver[Any] | None = None,
    mixing_solver: Solver[Any] | None = None,
) -> list[PriorBlock]:
    """Return the two factors in the order of their updates. The second is the anchor, whose norms are bounded.

    A bound on the norm works against a penalty, so the anchor is the factor without automatic thresholds, or the
    shorter one if both have them. With S as the anchor, the fit mirrors that of ``Y.T``.
    """
    sources = Factor("S", prior, solver, _details_of(mixing_prior))
    mixing = Factor("A", mixing_prior, mixing_solver, _details_of(prior))
    if updates_itself(mixing_prior):
        return [DelegatedFactor("A", mixing_prior), sources]
    if updates_itself(prior):
        return [DelegatedFactor("S", prior), mixing]
    mixing_leads = has_automatic_thresholds(mixing_prior) and (
        not has_automatic_thresholds(prior) or model.data.measurements > model.data.samples
    )
    if mixing_leads and _is_scale_free(prior) and _is_scale_free(mixing_prior):
        return [mixing, sources]
    return [sources, mixing]


def _is_scale_free(prior: Prior) -> bool:
    """Whether no weight is given: one that is refers to columns of A of unit norm."""
    return all(has_automatic_thresholds(leaf) or leaf._constrains() for leaf, _ in prior._leaves())


def _details_of(prior: Prior) -> Filter | None:
    """Return the filter that removes a coarse scale which ``prior`` does not penalise, or None if there is none.

    Such a scale is not sparse, so it says nothing about the other factor.
    """
    for leaf, W in prior._leaves():
        if isinstance(leaf, Penalty) and not leaf.coarse and W is not None and any(W.bands.coarse):
            break
    else:
        return None

    def details(signals: np.ndarray) -> np.ndarray:
        coefficients = W.apply(signals)
        coefficients *= ~coarse_mask(W.bands)
        return W.apply_adjoint(coefficients) / W.norm() ** 2

    return details
