"""Whether alternating updates should move the A of the start, and whether they did harm."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..driver import Model, Phase
from ..driver.loop import Outcome
from ..priors import NonNegative, Prior
from ..priors.constraint import Constraint
from ..starts.evidence import CLEAR, weigh
from ..starts.first_factors import Started
from ..starts.geometry import Geometry
from ..support.overrides import acts_as, is_redefined

if TYPE_CHECKING:
    from .recipe import Recipe

#: A residual this many times that of the best fit of the same rank is not explained by denoising.
FAR = 10.0
#: A fit that misses less than this share of the sum of squares is exact for any purpose.
_EXACT = 1e-7
_KEPT = "kept from the start"


def may_keep_mixing(prior: Prior, mixing_prior: Prior) -> bool:
    """Whether a start can honour the priors: they put no penalty on A, and constrain only the signs of coefficients."""
    on_coefficients = [leaf for leaf, W in prior._leaves() if W is not None and leaf._constrains()]
    return all(isinstance(leaf, NonNegative) for leaf in on_coefficients) and all(
        W is None and _only_projects(leaf) for leaf, W in mixing_prior._leaves()
    )


def _only_projects(prior: Prior) -> bool:
    return isinstance(prior, Constraint) and (acts_as(prior, Constraint, ["prox"]) or not is_redefined(prior))


def refine_or_keep(
    model: Model,
    started: Started,
    recipe: Recipe,
    attempt: Callable[[Model, Sequence[Phase]], Outcome],
    is_default: bool,
) -> Outcome:
    """Refine A, and if that does harm, go back and solve for S alone. The default leaves a settled start as it is."""
    if not started.may_stand:
        return attempt(model, recipe.schedule)
    if model.settled and (is_default or started.is_calibrated):
        why = "is calibrated" if started.is_calibrated else "would not gain from thresholds on these sources"
        model.choices["mixing"] = f"{_KEPT}, since it {why}"
        return attempt(model, recipe.finish)

    model.choices["mixing"] = "refined by alternating updates"
    refined = attempt(model, recipe.schedule)
    if refined.reason in ("callback", "interrupted"):
        return refined
    if not (harm := _harm_done(started.geometry, model, refined.model, is_default)):
        return refined
    model.choices["mixing"] = f"{_KEPT}, since refining it {harm}"
    return attempt(model, recipe.finish)


def residual_ratio(model: Model) -> float:
    """Return the squared residual of the fit over that of the best fit of its rank, whatever the signs.

    The best fit also follows part of the noise, which a denoised one should not. That part is counted for it.
    """
    subspace, rank = model.subspace, model.rank
    m, n = model.data.measurements, model.data.samples
    reached = model.precision @ subspace.basis[:, :rank] ** 2 @ subspace.strengths[:rank]
    total = model.precision @ subspace.energies
    noise = rank * (m + n) * np.mean(model.precision * model.noise.sigma**2)
    return float(2 * model.target.plain_misfit(model.A, model.S) / max(total - reached + noise, _EXACT * total))


def _harm_done(geometry: Geometry, start: Model, refined: Model, is_default: bool) -> str | None:
    """Return in words how ``refined`` is worse than the ``start`` that it came from, or None if it is not."""
    if geometry.rank < start.rank:
        return None
    first, last = geometry.rotation_of(start.A), geometry.rotation_of(refined.A)
    ratio = residual_ratio(refined)
    if is_default and ratio < FAR and geometry.is_sparse(first):
        return None
    before, after = weigh(geometry, first), weigh(geometry, last)
    if before.support > CLEAR and after.support < before.support / 2:
        return "lost most of the evidence for the start"
    if ratio > FAR and after.total < before.total:
        return f"left {ratio:.0f} times the residual of the best fit of this rank"
    return None
