"""What a fit assumed and found beside its two factors, for a reader who does not care how it was solved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .cautions import cautions
from .fit import Fit
from .places import sample_noun
from .wording import counted, percent


def summary(fit: Fit, reactions: Sequence[str] = (), is_assessed: bool = False) -> Iterator[str]:
    """``reactions`` names the rates of the fit. What an assessment would say is left out if there is one."""
    if not is_assessed and fit.explained_variance is not None:
        yield f"The fit explains {percent(fit.explained_variance)} of the variance."
    for caution in cautions(fit.A, fit.S, fit._nouns, with_empty=not is_assessed):
        yield f"{caution[0].upper()}{caution[1:]}."
    if fit.spikes:
        yield f"The fit left out {counted(len(fit.spikes), 'spike')}, as cosmic rays."
    for reaction, rate, error in zip(
        reactions, *(fit.extras.get(x, ()) for x in ("rates", "rate_errors")), strict=False
    ):
        precision = f"+/- {error:.2g} (standard error)" if np.isfinite(error) else "but the data do not determine it"
        yield f"The rate of {reaction} is {rate:.5g} {precision}."
    if "shifts" in fit.extras:
        yield f"The sources shift by up to {np.abs(fit.extras['shifts']).max():.2g} {sample_noun(fit)}s."
    if "stretches" in fit.extras:
        yield f"The sources stretch by up to {100 * np.abs(fit.extras['stretches']).max():.2g}%."
    if "background" in (fit.removed or ()):
        baselines = fit.extras["background"]
        yield f"The baselines run from {baselines.min():.3g} to {baselines.max():.3g}."
