"""Whether a fit failed, and what its assessment rests on, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..recipes.assumptions import TABLE
from ..results.fit import Fit
from ..results.places import main_stretch, measurement_noun, sample_noun, stretch_named
from ..results.unsaved import Unsaved
from ..results.wording import listed, percent, plural, sources_named
from .factors import FreeFactor
from .observed import Assessed
from .symptoms import Symptoms
from .zeros import KeptZeros, absences

#: A fit whose lack of fit is this many times the best has not found what the data hold.
FAR_FROM_BEST = 1.5
#: It has failed if its lack of fit is also this much higher.
_FAILED = 0.1
#: A share of the sum of squares that no rounding explains.
_NOTABLE = 1e-3
_MOST_SOURCES = 3


def is_of_other_data(fit: Fit, observed: Assessed) -> bool:
    if fit.explained_variance is None or fit.loss is not None:
        return False
    return observed.unexplained > FAR_FROM_BEST**2 * (1 - fit.explained_variance) + _NOTABLE


def failure_of(fit: Fit, observed: Assessed, symptoms: Symptoms) -> str | None:
    """Return how and where the fit misses much that its rank allows, or None if it does not."""
    if not _is_far_from_best(fit, observed, _FAILED) or is_of_other_data(fit, observed):
        return None
    words = (
        f"The fit failed: it explains {percent(1 - observed.unexplained)} of the variance, where "
        f"{percent(1 - observed.least_unexplained)} is possible at rank {fit.rank}."
    )
    if symptoms.stretch:
        words += f" Most of what it misses lies {stretch_named(fit, symptoms.stretch)}."
    if symptoms.negative > observed.unexplained / 2:
        words += f" Negative values, which no mixture has, make up {symptoms.negative:.0%} of the data."
    return words


def _is_far_from_best(fit: Fit, observed: Assessed, margin: float) -> bool:
    # The best fit follows the noise in its own directions too, which a denoised fit rightly leaves.
    spare = max(1 - fit.rank / len(fit.A), 0) * max(1 - fit.rank / fit.S[0].size, 0)
    own, best = np.sqrt([observed.unexplained * spare, observed.least_unexplained])
    return bool(own > max(FAR_FROM_BEST * best, best + margin))


def notes_on(fit: Fit, observed: Assessed, has_failed: bool) -> Iterator[str]:
    if is_of_other_data(fit, observed):
        yield (
            f"The fit explained {percent(fit.explained_variance or 0)} of its own data, so these are not the data, the "
            "weights and the missing entries that it was made with."
        )
    elif not has_failed and _is_far_from_best(fit, observed, _NOTABLE):
        yield "The fit is far from the best of its rank: what it assumes does not quite suit the data."
    if fit.assumption_given and (assumption := fit.assumption) in TABLE:
        yield f"All this rests on your assumption that {TABLE[assumption].meaning}. The data cannot confirm it."
    if parts := [name for name in ("misalignment", "background") if name in (fit.removed or ())]:
        yield f"The doubts are those of the data less the fitted {listed(parts)}, whose own errors they leave out."
    if any(held.parametric for held in fit.constraints.values()) and "alternatives" not in fit.extras:
        yield "The assessment cannot use the law that you gave, for lack of a limit on the errors of its parameters."
    if ignored := [formula for held in fit.constraints.values() for formula in held.others]:
        yield f"The assessment cannot use the constraint {listed(ignored)}, so it may overstate the doubt."
    if fit.unsaved_constraints:
        lost = ", ".join(fit.unsaved_constraints)
        yield f"This fit was saved without its constraints ({lost}), so the doubt may be overstated."
    if isinstance(fit.frame, Unsaved):
        yield f"This fit was saved without its frame, {fit.frame}, so the doubt may be overstated."
    if isinstance(fit.loss, Unsaved):
        yield f"This fit was saved without its loss, {fit.loss}. Unless loss= gives it, outliers count in full."


def meaning_of_zeros(
    fit: Fit, live: np.ndarray, factors: tuple[FreeFactor, FreeFactor], zeros: list[KeptZeros], in_frame: bool
) -> str:
    """Return what the evident zeros of S and of A claim about the user's compounds."""
    claims = []
    for factor, kept, noun, is_S in zip(factors, zeros, fit._nouns, (True, False), strict=True):
        rows, places = np.flatnonzero(kept.values.rows), sample_noun(fit) if is_S else measurement_noun(fit)
        absent, is_spectrum = absences(factor)[rows], noun == "spectrum"
        verb = "gives no signal at" if is_spectrum else "is absent from"
        if len(rows) > _MOST_SOURCES:
            claims.append(f"each of {sources_named(live[rows])} {verb} many {places}s where others show")
        for row, where in zip(rows, absent, strict=True) if len(rows) <= _MOST_SOURCES else ():
            example = f", above all {stretch_named(fit, main_stretch(where))}" if is_spectrum and where.any() else ""
            claims.append(f"source {live[row] + 1} {verb} {where.mean():.0%} of the {places}s{example}")
        if (flat := live[kept.details.rows & ~kept.values.rows]).size:
            features = "atoms of your frame" if is_S and in_frame else "peaks" if is_spectrum else "rises and falls"
            each = "each of " * (len(flat) > 1)
            claims.append(f"{each}{sources_named(flat)} lacks many of the {features} in the others' {plural(noun)}")
    return (
        f"The zeros would mean that {'; that '.join(claims)}. They are too many to be chance, but a fit also makes "
        "such zeros out of a background or a broad band that the compounds share. If you expect one, go by the bands."
    )
