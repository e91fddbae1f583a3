"""From a start, given or guessed, to the first A and S of a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.threads import resting_blas
from ..driver.model import Model
from ..driver.sides import source_term
from ..operators import Operator
from ..priors import Prior
from .arrangement import arrange
from .geometry import Evened, Geometry, StartingModel, geometry_of
from .random import RandomStart


@dataclass(frozen=True)
class GivenStart:
    """The caller's own starting values. Without S, it is found by least squares."""

    A: np.ndarray
    S: np.ndarray | None


class Started:
    """What the start of a fit has found out.

    Attributes
    ----------
    assumption
        The name of the assumption that was given or chosen, or None if the start made none.
    """

    def __init__(self, model: StartingModel) -> None:
        self._model, self.assumption = model, model.assumption

    @property
    def geometry(self) -> Geometry:
        """The data in the subspace of the signal. If the start had no use for that, it is worked out now."""
        return geometry_of(self._model)


def place_start(
    model: Model,
    start: GivenStart | Callable[[Model], Any],
    priors: dict[str, Prior],
    *,
    evened: Evened | None = None,
    frame: Operator | None = None,
) -> Started:
    """Give the model its first factors. Those that a method guesses may be reordered to suit the constraints.

    ``priors`` has the prior of ``"S"`` and that of ``"A"``. The start looks at ``evened`` in place of Y, if that is
    given, and for sparse coefficients in ``frame`` in place of the wavelets.
    """
    model = StartingModel(model, evened, frame)
    if isinstance(start, GivenStart):
        model.choices["start"] = "given"
        A, S = start.A, start.S
    else:
        model.choices["start"] = getattr(start, "__name__", None) or repr(start)
        with resting_blas(model.rank * model.data.samples):
            A, S = _guess(model, start), None
    model.values["A"] = np.array(A.T, dtype=float, order="C")
    if S is None:
        S = start.first_sources(model) if isinstance(start, RandomStart) else source_term(model).minimiser()
    else:
        S = np.array(S, model.data.dtype, order="C")
    model.values["S"] = S
    priors = {name: prior._on_shape(model.values[name].shape[1:]) for name, prior in priors.items()}
    arrange(model, priors, reorder=not isinstance(start, GivenStart))
    return Started(model)


def _guess(model: Model, start: Callable[[Model], Any]) -> np.ndarray:
    A = np.asarray(start(model), dtype=float)
    if A.shape != (expected := (model.data.measurements, model.rank)):
        raise ValueError(f"the starting A must have shape {expected}, one column a source, not {A.shape}")
    if not np.isfinite(A).all():
        raise ValueError(f"the start {model.choices['start']} returned NaN or infinity")
    A = np.where(np.maximum(A, 0).any(axis=0), np.maximum(A, 0), model.rng.random(A.shape))
    return A / np.linalg.norm(A, axis=0)
