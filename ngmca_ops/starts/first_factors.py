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
from .frames import Frame, frame_in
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
    frames
        For ``"S"`` and ``"A"``, the user's frame, in which sparse details were sought, or None for wavelets.
    """

    def __init__(self, model: StartingModel) -> None:
        self._model, self.assumption = model, model.assumption
        clouds = model.geometry.clouds.items() if model.geometry else ()
        self.frames = model.frames | {name: cloud.frame for name, cloud in clouds}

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
    is_variant: bool = False,
) -> Started:
    """Give the model its first factors. Those that a method guesses may be reordered to suit the constraints.

    ``priors`` has the prior of ``"S"`` and that of ``"A"``. The start looks at ``evened`` in place of Y, if that is
    given. It looks for sparse details in ``frame``, or in the frame of each prior, or else in wavelets.
    The named variants all get wavelets, so that they are compared from one start.
    """
    shapes = {"A": model.data.shape[:1], "S": model.data.shape[1:]}
    priors = {name: prior._on_shape(shapes[name]) for name, prior in priors.items()}
    frames = {name: None if is_variant and name == "S" else frame_in(prior) for name, prior in priors.items()}
    model = StartingModel(model, evened, frames if frame is None else frames | {"S": Frame(frame)})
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
