"""Warning of a fit that is not what the caller hoped for."""

from __future__ import annotations

import numpy as np

from .._kernels.dense import mix
from ..driver import Model
from ..driver.loop import Outcome
from ..driver.restart import dead_sources
from ..engine.thresholds import has_automatic_thresholds
from ..support.warnings import warn
from .refinement import FAR, poor_fit, residual_ratio

_MOST_UNEXPLAINED = 0.25


def warn_if_interrupted(outcome: Outcome) -> None:
    if outcome.reason == "interrupted":
        warn(f"interrupted after {outcome.model.iteration} iterations: this is the latest iterate")


def warn_about(outcome: Outcome) -> None:
    warn_if_interrupted(outcome)
    if outcome.was_cut_short:
        return
    model = outcome.model
    if (entries := model.target.entries) is not None and np.isfinite(lower := np.min(entries.loss.lower)):
        prediction = model.prediction()
        if (lowest := prediction[entries.relative > 0].min()) < lower - 1e-6 * np.abs(prediction).max():
            warn(
                f"{entries.loss!r} needs predictions of at least {lower:g}, but they go down to {lowest:.3g}, so the "
                "fit does not minimise it. Include NonNegative() in both priors, and in those of further blocks"
            )
    if (unexplained := _share_unexplained(model)) > _MOST_UNEXPLAINED:
        warn(
            f"the fit misses {unexplained:.0%} of what {model.rank} unconstrained components explain, so the priors do "
            "not describe these data. Look for a negative offset or sign in Y, or thresholds that are too high"
        )
    elif dead := int(dead_sources(model).sum()):
        warn(f"{dead} of the {model.rank} sources came out empty: the rank or the thresholds may be too high")
    elif not model.extras and entries is None and (ratio := residual_ratio(model)) > FAR:
        warn(
            f"the residual is {ratio:.0f} times that of the best fit of rank {model.rank}, so the priors or the "
            "assumption do not suit these data. Try another assume=, or fewer constraints"
        )
    elif (
        entries is None  # or the lack of fit would count the guesses that fill the holes
        and model.settled
        and all("A" in phase.hold for phase in outcome.schedule)
        and has_automatic_thresholds(model.prior("S"))
        and (fault := poor_fit(model))
    ):
        warn(f"the fit {fault}, so the priors do not suit these data. Look for a negative offset or sign in Y")


def _share_unexplained(model: Model) -> float:
    """Return the part of the signal that the fit misses, of what as many unconstrained components would explain."""
    precision, subspace = model.precision, model.subspace
    reachable = (precision @ subspace.basis**2 * subspace.strengths)[: model.rank]
    # The largest components of pure noise are strong too, and no sparse fit should follow them.
    m, n = model.data.measurements, model.data.samples
    noise = np.minimum(reachable, np.mean(precision * model.noise.sigma**2) * (np.sqrt(m) + np.sqrt(n)) ** 2)
    if not (reachable > noise).any():
        return 0.0
    if model.target.entries is not None:
        expansion = model.target.expansion(model.A, model.S)
        # What fills the holes is a guess, so the two fits are compared only as far as the entries count.
        best = mix(subspace.basis[:, : model.rank], subspace.coordinates[: model.rank])
        missed, total = (np.sum(expansion.information * x**2) for x in (best - mix(model.A, model.S), best))
        return min(float((missed / total * reachable.sum() - noise.sum()) / np.sum(reachable - noise)), 1.0)
    # Measured on the data that the subspace came from, since further blocks change the model's as they go.
    explained = precision @ subspace.energies - 2 * model.misfit()
    return min(float(1 - explained / np.sum(reachable - noise)), 1.0)
