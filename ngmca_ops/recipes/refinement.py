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
#: A lack of fit, which is the norm of the residual over that of Y, is poor if it exceeds the least by this much.
_POOR = 0.05
_KEPT, _REFINED = "kept from the start", "refined by alternating updates"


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
    """Run the fit with A refined, or with A held at its start. If that turns out badly, try the other way.

    A settled start is held by the default, and a calibrated one by any prior. Any other is refined.
    """

    def run(schedule: Sequence[Phase], mixing: str) -> Outcome:
        model.choices["mixing"] = mixing
        return attempt(model, schedule)

    if not (started.may_stand or model.settled):  # a fit that is continued is settled if it kept its own start
        return attempt(model, recipe.schedule)
    if model.settled and started.is_calibrated:
        return run(recipe.finish, f"{_KEPT}, since it is calibrated")
    if model.settled and is_default:
        held = run(recipe.finish, f"{_KEPT}, since the sources are not sparse enough to improve it")
        if held.was_cut_short or not (fault := poor_fit(held.model)):
            return held
        refined = run(recipe.schedule, f"{_REFINED}, since the start {fault}")
        return refined if refined.was_cut_short or _mends(refined, held) else held

    refined = run(recipe.schedule, _REFINED)
    if refined.was_cut_short or not (harm := _harm_done(started.geometry, model, refined.model, is_default)):
        return refined
    held = run(recipe.finish, f"{_KEPT}, since refining it {harm}")
    return refined if not held.was_cut_short and _mends(refined, held) else held


def residual_ratio(model: Model) -> float:
    """Return the squared residual of the fit over that of the best fit of its rank, whatever the signs."""
    found, least = _unexplained(model)
    return found / least


def poor_fit(model: Model) -> str | None:
    """Return in words how the fit misses much of Y that its rank could explain, or None if it does not."""
    if model.extras:  # the best fit of the rank is not known once further blocks have changed the data
        return None
    found, least = np.sqrt(_unexplained(model))
    return f"left a lack of fit of {found:.0%} where {least:.0%} is possible" if found > least + _POOR else None


def _unexplained(model: Model) -> tuple[float, float]:
    """Return the share of the sum of squares that the fit misses, and the share that the best fit of its rank does.

    The best fit also follows part of the noise, which a denoised one should not. That part is counted as missed.
    """
    subspace, rank = model.subspace, model.rank
    m, n = model.data.measurements, model.data.samples
    reached = model.precision @ subspace.basis[:, :rank] ** 2 @ subspace.strengths[:rank]
    total = model.precision @ subspace.energies
    noise = rank * (m + n) * np.mean(model.precision * model.noise.sigma**2)
    return float(2 * model.target.plain_misfit(model.A, model.S) / total), float(
        max((total - reached + noise) / total, _EXACT)
    )


def _mends(refined: Outcome, held: Outcome) -> bool:
    """Whether ``held`` fits poorly, and ``refined`` does not, or much less so."""
    before, after = (np.sqrt(_unexplained(outcome.model)[0]) for outcome in (held, refined))
    return bool(poor_fit(held.model)) and (not poor_fit(refined.model) or after < before - _POOR)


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
