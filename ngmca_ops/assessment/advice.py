"""What an assessment rests on, and what knowledge would settle its doubts, in words."""

from __future__ import annotations

import numpy as np

from ..recipes.assumptions import TABLE
from ..results.assessment import TOLERANCE_DEGREES
from ..results.fit import Fit
from ..results.unsaved import Unsaved
from ..results.wording import listed, percent, sources_named
from .doubt import Doubt

#: A fit whose lack of fit is this many times the best has not found what the data hold.
_FAR_FROM_BEST = 1.5
_MOST_STEPS = 4
#: A share of the sum of squares that no rounding explains.
_NOTABLE = 1e-3


def notes_on(fit: Fit, pinned: list[np.ndarray], unexplained: float, least: float) -> list[str]:
    """``pinned`` lists, for S and for A, the components whose zeros were taken as real."""
    notes = []
    # The best fit follows the noise in its own directions too, which a denoised fit rightly leaves.
    spare = max(1 - fit.rank / len(fit.A), 0) * max(1 - fit.rank / fit.S[0].size, 0)
    recorded = None if fit.explained_variance is None else 1 - fit.explained_variance
    if recorded is not None and fit.loss is None and unexplained > _FAR_FROM_BEST**2 * recorded + _NOTABLE:
        notes.append(
            f"The fit explains {percent(1 - unexplained)} of these data, and {percent(1 - recorded)} of its own. These "
            "are not the data, the weights and the missing entries that it was made with."
        )
    elif unexplained * spare > _FAR_FROM_BEST**2 * least + 1e-6:
        notes.append(
            "The fit is far from the best of its rank. Either its priors do not suit the data, or these are not the "
            "data, the weights and the missing entries that it was made with."
        )
    if fit.assumption_given and (assumption := fit.assumption) in TABLE:
        notes.append(f"All this rests on your assumption that {TABLE[assumption].meaning}. The data cannot confirm it.")
    for noun, rows in zip(fit._nouns, pinned, strict=True):
        if len(rows):
            notes.append(
                f"The verdict takes the zeros and flat stretches in the {noun} of {sources_named(rows)} as real, since "
                "they are too many to be chance. The bands do not rely on them."
            )
    ignored = [formula for held in fit.constraints.values() for formula in held.others]
    if ignored:
        notes.append(f"The assessment cannot use the constraint {listed(ignored)}, so it may overstate the doubt.")
    if fit.unsaved_constraints:
        lost = ", ".join(fit.unsaved_constraints)
        notes.append(f"This fit was saved without its constraints ({lost}), so the doubt may be overstated.")
    if isinstance(fit.loss, Unsaved):
        notes.append(f"This fit was saved without its loss, {fit.loss}. Unless loss= gives it, outliers count in full.")
    return notes


def advice_for(fit: Fit, live: np.ndarray, undetermined: np.ndarray, of_S: Doubt, of_A: Doubt) -> list[str]:
    """``undetermined`` and the doubts cover the ``live`` components, those that are not empty."""
    advice = []
    if empty := sorted(set(range(fit.rank)) - set(live)):
        advice.append(f"A lower rank, since {sources_named(empty)} came out empty.")
    drowned = (
        np.hypot(*(each.total(other, ambiguity=False) for each, other in ((of_S, of_A), (of_A, of_S))))
        > TOLERANCE_DEGREES
    )
    if (undetermined & drowned).any():
        advice.append(
            f"A lower rank, or more and cleaner measurements, for {sources_named(live[undetermined & drowned])}: "
            "there the signal is too weak beside what the fit leaves unexplained."
        )
    if not (ambiguous := np.flatnonzero(undetermined & ~drowned)).size:
        return advice

    # Where source i may take on some of source j, column j of A may lose some of column i. One fact stops both.
    trades = [(of_S.ambiguity[i], live[i], live[of_S.partners[i]]) for i in ambiguous]
    trades += [(of_A.ambiguity[j], live[of_A.partners[j]], live[j]) for j in ambiguous]
    largest = [(i + 1, j + 1) for angle, i, j in sorted(trades, reverse=True) if angle > TOLERANCE_DEGREES / 3]
    for i, j in list(dict.fromkeys(largest))[:_MOST_STEPS]:
        if fit.S.ndim > 2:
            advice.append(f"Pixels that are known to hold source {j} but not {i}, or the true spectrum of source {j}.")
        else:
            advice.append(
                f"A measurement that is known to hold source {i} but not {j}, or the true spectrum of source {i}."
            )
    advice.append("State such facts with ng.Known and ng.KnownZeros.")
    if fit.S.ndim == 2 and not ("A" in fit.constraints and fit.constraints["A"].unimodal):
        advice.append("If the amounts of each source have a single peak, say so (ng.Unimodal).")
    if not fit.assumption_given:
        names = ("own-peaks", "missing-compounds") if fit.S.ndim == 2 else ("own-peaks", "empty-regions")
        advice.append("If " + ", or if ".join(f"{TABLE[x].meaning} (assume={x!r})" for x in names) + ", say so.")
    return advice
