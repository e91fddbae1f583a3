"""Telling how a fit went: the result, its settings in words, and a warning if it is not what the caller hoped for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._kernels.dense import mix
from ..data.chunked import ChunkedData
from ..driver import History, Model, Phase
from ..driver.restart import dead_sources
from ..driver.weights import LossMisfit
from ..recipes.refinement import FAR, residual_ratio
from ..results.constraints import Constraints
from ..results.fit import Fit
from ..results.wording import percent
from ..support.warnings import warn
from .observations import Observations, is_annotated, is_frame

_MOST_UNEXPLAINED = 0.25


def fit_of(
    model: Model, history: History, reason: str, settings: dict[str, str], dtype: np.dtype, like: Any, start: Any = None
) -> Fit:
    """Return the result in ``dtype``. ``like`` and ``start`` are Y and the start as the caller gave them."""
    coefficients = model.coefficients.get("S")
    return Fit(
        np.array(model.A, dtype, order="C"),
        model.S.astype(dtype, copy=False),
        model.noise.sigma,
        history,
        reason,
        None if coefficients is None else coefficients.astype(dtype, copy=False),
        {name: x.astype(dtype, copy=False) for name, x in (model.extras | model.reports).items()},
        {"explained variance": percent(_explained_variance(model)), **settings},
        *_annotations(like, start),
        constraints=_constraints(model),
    )


def _explained_variance(model: Model) -> float:
    """Return the share of the sum of squares of Y, less any further blocks, that A S accounts for."""
    if (misfit := model.entrywise) is not None and not isinstance(misfit, LossMisfit):  # the holes do not count
        left, total = (
            np.vdot(misfit.relative, np.square(x, dtype=float)) for x in (misfit.Y - model.prediction(), misfit.Y)
        )
        return float(1 - left / total) if total else 1.0
    if isinstance(model.data, ChunkedData):  # not worth another pass over the file
        model.data = model.subspace
    gram, correlation = model.source_moments()
    gained = np.vdot(model.A.T, 2 * correlation - gram @ model.A.T)
    return min(float(gained / total), 1.0) if (total := model.data.energies.sum()) else 1.0


def _constraints(model: Model) -> dict[str, Constraints]:
    priors = {name: getattr(model.blocks.get(name), "prior", None) for name in "SA"}
    found = {name: Constraints.of(prior, model.values[name], name.lower()) for name, prior in priors.items() if prior}
    return {name: constraints for name, constraints in found.items() if constraints}


def describe(model: Model, prior: Any, schedule: Sequence[Phase], seed: Any) -> dict[str, str]:
    """Return the settings of a finished separation. ``prior`` is the argument as the caller gave it."""
    return {
        **({"variant": prior} if isinstance(prior, str) else {}),
        "prior": model.blocks["S"].prior.formula("s"),
        "mixing prior": model.blocks["A"].prior.formula("a"),
        **({"loss": repr(model.entrywise.loss)} if isinstance(model.entrywise, LossMisfit) else {}),
        **model.choices,
        "solver": repr(model.blocks["S"].solver),
        "schedule": ", ".join(str(phase) for phase in schedule if phase.iterations),
        "seed": describe_seed(seed),
    }


def describe_seed(seed: Any) -> str:
    return str(seed) if seed is None or isinstance(seed, int | np.integer) else "a generator"


def fit_of_nothing(observed: Observations, rank: int, like: Any) -> Fit:
    warn("Y is zero everywhere, so the sources are too")
    m, *shape = observed.data.shape
    A, S = np.full((m, rank), m**-0.5, observed.result_dtype), np.zeros((rank, *shape), observed.result_dtype)
    return Fit(A, S, np.zeros(m), History(), "converged", None, {}, {}, *_annotations(like))


def warn_if_interrupted(reason: str, iterations: int) -> None:
    if reason == "interrupted":
        warn(f"interrupted after {iterations} iterations: this is the latest iterate")


def warn_about(model: Model, reason: str) -> None:
    warn_if_interrupted(reason, model.iteration)
    if reason in ("interrupted", "callback"):
        return
    if isinstance(misfit := model.entrywise, LossMisfit) and np.isfinite(lower := misfit.loss.lower):
        prediction = model.prediction()
        if (lowest := prediction[misfit.relative > 0].min()) < lower - 1e-6 * np.abs(prediction).max():
            warn(
                f"{misfit.loss!r} needs predictions of at least {lower:g}, but they go down to {lowest:.3g}, so the "
                "fit does not minimise it. Include NonNegative() in both priors, and in those of further blocks"
            )
    if (unexplained := _share_unexplained(model)) > _MOST_UNEXPLAINED:
        warn(
            f"the fit misses {unexplained:.0%} of what {model.rank} unconstrained components explain, so the priors do "
            "not describe these data. Look for a negative offset or sign in Y, or thresholds that are too high"
        )
    elif dead := int(dead_sources(model).sum()):
        warn(f"{dead} of the {model.rank} sources came out empty: the rank or the thresholds may be too high")
    elif not model.extras and model.entrywise is None and (ratio := residual_ratio(model)) > FAR:
        warn(
            f"the residual is {ratio:.0f} times that of the best fit of rank {model.rank}, so the priors or the "
            "assumption do not suit these data. Try another assume=, or fewer constraints"
        )


def _share_unexplained(model: Model) -> float:
    """Return the part of the signal that the fit misses, of what as many unconstrained components would explain."""
    precision, subspace = model.precision, model.subspace
    reachable = (precision @ subspace.basis**2 * subspace.strengths)[: model.rank]
    # The largest components of pure noise are strong too, and no sparse fit should follow them.
    m, n = model.data.measurements, model.data.samples
    noise = np.minimum(reachable, np.mean(precision * model.noise.sigma**2) * (np.sqrt(m) + np.sqrt(n)) ** 2)
    if not (reachable > noise).any():
        return 0.0
    if (expansion := model.expansion()) is not None:
        # What fills the holes is a guess, so the two fits are compared only as far as the entries count.
        best = mix(subspace.basis[:, : model.rank], subspace.coordinates[: model.rank])
        missed, total = (np.sum(expansion.information * x**2) for x in (best - mix(model.A, model.S), best))
        return min(float((missed / total * reachable.sum() - noise.sum()) / np.sum(reachable - noise)), 1.0)
    # Measured on the data that the subspace came from, since further blocks change the model's as they go.
    explained = precision @ subspace.energies - 2 * model.misfit()
    return min(float(1 - explained / np.sum(reachable - noise)), 1.0)


def _annotations(like: Any, start: Any = None) -> tuple[np.ndarray | None, str | None, tuple[str, ...] | None]:
    """Return the axis, its name and the labels of a file that was read or a pandas frame, else of a continued fit."""
    if isinstance(start, Fit) and not is_annotated(like) and not is_frame(like):
        like = start
    if is_annotated(like):
        return like.axis, like.axis_name, like.labels
    if not is_frame(like):
        return None, None, None
    labels = tuple(map(str, like.index))
    try:
        return np.array(like.columns, dtype=float), like.columns.name and str(like.columns.name), labels
    except (TypeError, ValueError):
        return None, None, labels
