"""From a start, given or guessed, to the first A and S of a model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.dense import inner_products
from .._kernels.threads import resting_blas
from ..driver import Block, Model
from ..driver.arrangement import arrange
from ..driver.factor import Factor
from ..engine.subproblem import source_term
from ..operators import Operator
from ..priors import Prior
from .constrained import is_full_rank, meeting, requirements_of
from .frames import Frame, frame_in
from .geometry import Evened, Geometry, StartingModel, geometry_of
from .random import RandomStart
from .standards import calibrated


@dataclass(frozen=True)
class GivenStart:
    """The caller's own starting values. Without S, it is found by least squares."""

    A: np.ndarray
    S: np.ndarray | None


@dataclass(frozen=True)
class Started:
    """What the start of a fit has found out.

    Attributes
    ----------
    assumption
        The name of the assumption that was given or chosen, or None if the start made none.
    frames
        For ``"S"`` and ``"A"``, the user's frame, in which sparse details were sought, or None for wavelets.
    may_stand
        Whether its A would do as the result: it takes account of every constraint, and no part of the model has
        proposed another one that the iterations are to complete.
    is_calibrated
        Whether some columns of A were predicted from known amounts.
    """

    _model: StartingModel
    assumption: str | None
    frames: dict[str, Frame | None]
    may_stand: bool
    is_calibrated: bool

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
    blocks: Sequence[Block] = (),
) -> Started:
    """Give the model its first factors. Those that a method guesses are reordered and moved to suit the constraints.

    ``priors`` has the prior of ``"S"`` and that of ``"A"``. The start looks at ``evened`` in place of Y, if that is
    given. It looks for sparse details in ``frame``, or in the frame of each prior, or else in wavelets.
    The named variants all get wavelets, so that they are compared from one start.

    Unless the factors are given, each block and prior with a method ``propose_start(model, name)`` then has its turn.
    It finds the start so far in the model, and ``name`` is the key in ``model.values`` that it is in charge of. It
    returns None, or a better pair ``(A, S)``. If one of the two is None, that one is found by least squares.
    """
    shapes = {"A": model.data.shape[:1], "S": model.data.shape[1:]}
    priors = {name: prior._on_shape(shapes[name]) for name, prior in priors.items()}
    frames = {name: None if is_variant and name == "S" else frame_in(prior) for name, prior in priors.items()}
    model = StartingModel(model, evened, frames if frame is None else frames | {"S": Frame(frame)})
    model.blocks = {name: Factor(name, prior) for name, prior in priors.items()}  # so that a start can ask for a prior

    parts: list[tuple[str, Any]] = [(block.name, block) for block in blocks]
    parts += [(name, leaf) for name, prior in priors.items() for leaf, W in prior._leaves() if W is None]
    proposers = [(name, part.propose_start) for name, part in parts if hasattr(part, "propose_start")]
    if isinstance(start, GivenStart):
        model.choices["start"], proposers = "given", []
        _set_factors(model, start.A, start.S)
    else:
        model.choices["start"] = getattr(start, "__name__", None) or repr(start)
        with resting_blas(model.rank * model.data.samples):
            _set_factors(model, _guess(model, start), None)
        if isinstance(start, RandomStart):
            model.values["S"] = start.first_sources(model)
    if was_proposed := _take_proposals(model, proposers):  # the result then rests on no assumption of the start
        model.assumption = None
        model.choices.pop("assumed", None)
    blind = model.A
    arrange(model, priors, reorder=not isinstance(start, GivenStart))

    geometry, columns = model.geometry, list[int]()
    requirements = [] if was_proposed else list(requirements_of(priors, model.values))
    may_stand = not was_proposed and all(one.is_sign for one in requirements)
    is_movable = geometry is not None and geometry.rank == model.rank and is_full_rank(geometry.analyser @ model.A)
    if geometry is not None and is_movable and not (may_stand or was_proposed):
        A, S = meeting(requirements, geometry, model.A, blind)
        A, columns = calibrated(A, requirements, geometry)
        _set_factors(model, A, S)
        arrange(model, priors, reorder=False)
        # The constraints now keep the iterations from drifting, but not from bending A to fit the model's error.
        # Nor do they improve on a regression, unless the sources are sparse.
        gains = geometry.is_sparse(geometry.rotation_of(model.A)) if columns else geometry.model_holds
        model.settled, may_stand = not gains, True
    model.settled &= may_stand
    if columns:
        model.choices["calibration"] = f"{len(columns)} of the columns of A by regression on the known amounts"
    frames = model.frames | {name: cloud.frame for name, cloud in (geometry.clouds.items() if geometry else ())}
    return Started(model, model.assumption, frames, may_stand, bool(columns))


def _set_factors(model: Model, A: np.ndarray, S: np.ndarray | None) -> None:
    model.values["A"] = np.array(A.T, dtype=float, order="C")
    S = source_term(model.target, model.values["A"]).minimiser() if S is None else S
    model.values["S"] = np.array(S, model.data.dtype, order="C")


def _take_proposals(model: Model, proposers: Sequence[tuple[str, Callable[[Model, str], Any]]]) -> bool:
    """Let each proposer improve the factors in turn, and return whether any did."""
    taken = False
    for name, propose in proposers:
        if (pair := propose(model, name)) is None:
            continue
        if not (isinstance(pair, tuple) and len(pair) == 2) or all(x is None for x in pair):
            raise TypeError(f"{propose.__qualname__} must return None, or a pair (A, S) with at most one None in it")
        for x, now in zip(pair, (model.A, model.S), strict=True):
            if x is not None and not (np.shape(x) == now.shape and np.isfinite(x).all()):
                raise ValueError(f"{propose.__qualname__} must return finite factors: one of shape {now.shape} is not")
        A, S = pair
        if A is None:
            S = np.asarray(S, model.data.dtype)
            A = np.linalg.lstsq(inner_products(S, S), model.data.correlate(S).astype(float))[0].T
        _set_factors(model, np.asarray(A), S)
        taken = True
    return taken


def _guess(model: Model, start: Callable[[Model], Any]) -> np.ndarray:
    A = np.asarray(start(model), dtype=float)
    if A.shape != (expected := (model.data.measurements, model.rank)):
        raise ValueError(f"the starting A must have shape {expected}, one column a source, not {A.shape}")
    if not np.isfinite(A).all():
        raise ValueError(f"the start {model.choices['start']} returned NaN or infinity")
    A = np.where(np.maximum(A, 0).any(axis=0), np.maximum(A, 0), model.rng.random(A.shape))
    return A / np.linalg.norm(A, axis=0)
