"""The last stage of a fit: from the model to the result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..data.containers import is_lazy
from ..data.observations import Observations
from ..data.scene import Scene
from ..driver import History, Model
from ..driver.loop import Outcome
from ..support.warnings import warn
from .constraints import Constraints
from .fit import Fit
from .wording import percent


def fit_of(outcome: Outcome, observed: Observations, settings: dict[str, str], **facts: Any) -> Fit:
    """Return the result, with the further fields in ``facts``. :func:`finished` completes it."""
    model = outcome.model
    left, total = model.target.unexplained(model.A, model.S)
    return Fit(
        model.A,
        model.S,
        model.noise.sigma,
        outcome.history,
        outcome.reason,
        model.coefficients.get("S"),
        model.extras | model.reports,
        settings,
        constraints=_constraints(model),
        loss=None if observed.loss.is_least_squares else observed.loss,
        removed=tuple(model.extras),
        modelled=model.modelled,
        explained_variance=1 - left / total if total else 1.0,
        blocks=outcome.contributors,
        sigmas=model.phase.sigmas,
        **facts,
    )


def fit_of_nothing(observed: Observations, rank: int) -> Fit:
    warn("Y is zero everywhere, so the sources are too")
    m, *shape = observed.data.shape
    return Fit(np.full((m, rank), m**-0.5), np.zeros((rank, *shape)), np.zeros(m), History(), "converged")


def finished(fit: Fit, scene: Scene, start: object = None) -> Fit:
    """Return the fit in the float type of Y, with its coordinates, and with its facts put into words.

    Data that have no coordinates keep those of the fit that was continued, if ``start`` is one.
    """
    dimensions, axis_name = scene.dimensions, scene.axis_name
    if isinstance(start, Fit) and all(dimension.values is None for dimension in dimensions):
        dimensions, axis_name = start._dimensions, start.axis_name
    extras, words = dict(fit.extras), {}
    if fit.explained_variance is not None:
        words["explained variance"] = percent(fit.explained_variance)
    words |= fit.settings
    if fit.spikes:
        words["spikes"] = f"{len(fit.spikes)} found and taken out; see fit.spikes"
        if not is_lazy(scene.Y):
            extras["spikes"] = fit.spikes.dense(scene.shape, scene.dtype)

    def typed(array: Any) -> Any:
        is_in_memory = type(array) is np.ndarray and array.dtype.kind == "f"
        return array.astype(scene.dtype, copy=False) if is_in_memory else array

    return replace(
        fit,
        A=np.array(fit.A, scene.dtype, order="C"),
        S=typed(fit.S),
        coefficients=typed(fit.coefficients),
        extras={name: typed(extra) for name, extra in extras.items()},
        settings=words,
        axis=dimensions[1].positions if len(dimensions) == 2 and fit.S.shape[1:] == scene.shape[1:] else None,
        axis_name=axis_name,
        labels=dimensions[0].labels,
        dimensions=dimensions,
    )


def describe_seed(seed: Any) -> str:
    return str(seed) if seed is None or isinstance(seed, int | np.integer) else "a generator"


def _constraints(model: Model) -> dict[str, Constraints]:
    priors = {name: getattr(model.blocks.get(name), "prior", None) for name in "SA"}
    found = {name: Constraints.of(prior, model.values[name], name.lower()) for name, prior in priors.items() if prior}
    return {name: constraints for name, constraints in found.items() if constraints}
