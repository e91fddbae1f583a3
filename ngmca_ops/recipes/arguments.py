"""Checking the arguments beside Y, before any work is done. ``separate``, ``invert`` and the baselines share these."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..data.containers import is_lazy
from ..data.coordinates import Dimension, Dimensions, Rearrangement, rearrangement
from ..data.observations import Observations
from ..data.observing import lined_up
from ..data.scene import Scene
from ..driver import Block, Phase
from ..driver.noise_tracker import NoiseTracker
from ..driver.schedule import as_schedule
from ..engine.response import Response
from ..noise.rank import count_sources
from ..operators import Operator, as_operator
from ..operators.base import OperatorLike
from ..priors import L1, NonNegative, Prior
from ..results.fit import Fit
from ..solvers import Solver
from ..starts.base import StartFunction
from ..starts.first_factors import GivenStart
from ..starts.guessed import GuessedSources
from ..support.arrays import as_real_array, check_array
from ..support.warnings import warn
from .footprint import require_room

#: A function of the model (a Start is one), a matrix A, a pair (A, S) or (None, S), or a fit to continue.
StartLike: TypeAlias = StartFunction | ArrayLike | tuple[ArrayLike | None, ArrayLike] | Fit


def check_size(scene: Scene) -> None:
    """Refuse data on disk for which even the smallest fit has no room, before any operator of their shape is built."""
    if is_lazy(scene.Y) and not scene.needs_windows:
        require_room(scene.shape, scene.dtype, 1, NonNegative())


def check_rank(rank: Any, observed: Observations, prior: Prior | None, blocks: Sequence[Block] = ()) -> int:
    """Return the number of sources, counted if ``rank`` is ``"auto"``, if a fit of that many has room."""
    m, n = observed.data.measurements, observed.data.samples
    rank = whole_rank(counted(rank, observed), observed.data.shape)
    require_room(observed.data.shape, observed.data.dtype, rank, prior, len(blocks) + (observed.weights is not None))
    if rank > min(m, n):
        warn(f"the problem is underdetermined: {rank} sources from {m} measurements of {n} samples")
    return rank


def whole_rank(rank: Any, shape: tuple[int, ...]) -> int:
    """Return ``rank`` as an integer, if Y of ``shape`` can have so many sources."""
    m, n = shape[0], math.prod(shape[1:])
    try:
        rank = operator.index(None if isinstance(rank, bool) else rank)  # type: ignore[arg-type]
    except TypeError:
        raise TypeError(f"rank must be a whole number or 'auto', not {rank!r}") from None
    if rank < 1:
        raise ValueError(f"rank must be at least 1, not {rank}")
    if rank > max(m, n):
        raise ValueError(f"rank {rank} is impossible for {m} measurements of {n} samples")
    return rank


def counted(rank: Any, observed: Observations) -> Any:
    """Return the estimate of the rank if ``rank`` is ``"auto"``, and otherwise ``rank`` itself."""
    if not is_auto(rank):
        return rank
    observed.scan()
    return count_sources(observed.data, observed.weights)


def is_auto(rank: object) -> bool:
    return isinstance(rank, str) and rank == "auto"


def check_noise(noise: Any, scene: Scene) -> np.ndarray | None:
    """Return one noise level for each measurement, or None if they are to be estimated."""
    if noise is None:
        return None
    if isinstance(noise, str):
        raise ValueError(
            f"noise is a standard deviation, one for each measurement or, in separate, 'residual', not {noise!r}"
        )
    levels, m = np.array(lined_up(noise, scene.dimensions[:1], "noise"), float), scene.shape[0]
    levels = check_array(np.full(m, levels) if levels.ndim == 0 else levels, "noise", (m,))
    if not (levels > 0).all():
        raise ValueError("noise must be positive: it is a standard deviation")
    return levels


def check_noise_and_blocks(noise: Any, blocks: Any, scene: Scene) -> tuple[np.ndarray | None, list[Block]]:
    """Return the noise levels and the further blocks. ``noise="residual"`` is one more block."""
    blocks = check_blocks(blocks)
    if isinstance(noise, str) and noise == "residual":
        noise, blocks = None, [*blocks, NoiseTracker()]
    return check_noise(noise, scene), check_blocks(blocks)


def check_blocks(blocks: Any) -> list[Block]:
    blocks, names = list(blocks) if isinstance(blocks, Sequence) else [blocks], ["A", "S"]
    for block in blocks:
        if not isinstance(block, Block):
            raise TypeError(f"blocks must hold Block objects, such as AdditiveBlock, not {type(block).__name__}")
        if not isinstance(getattr(block, "name", None), str):
            raise TypeError(f"the block {type(block).__name__} needs a name: set its attribute 'name' to a string")
        if block.name in names:
            raise ValueError(f"two blocks are named {block.name!r}")
        names.append(block.name)
    return blocks


def check_schedule(schedule: Any, blocks: Sequence[Block]) -> tuple[Phase, ...] | None:
    if schedule is None:
        return None
    phases, names = as_schedule(schedule), ["A", "S", *(block.name for block in blocks)]
    if unknown := [name for phase in phases for name in phase.hold if name not in names]:
        raise ValueError(f"a phase holds {unknown[0]!r}, but the blocks are {', '.join(names)}")
    return phases


def check_transform(transform: OperatorLike | None, prior: object, shape: tuple[int, ...]) -> Operator | None:
    if transform is None:
        return None
    if prior is not None:
        raise ValueError("transform= changes the frame of the default prior; in your own prior, write L1() @ W")
    [(_, frame)] = (L1() @ transform)._on_shape(shape)._leaves()
    return frame


def check_response(response: Any, scene: Scene) -> Response:
    """Return the operators of ``response``, each as a map from the shape of a source to that of a measurement."""
    m, dimsd = scene.shape[0], scene.shape[1:]
    is_several = isinstance(response, list | tuple) and not any(isinstance(x, list | tuple | Real) for x in response)
    given = list(response) if is_several or (isinstance(response, np.ndarray) and response.ndim == 3) else [response]
    if len(given) not in (1, m):
        raise ValueError(f"response is one operator, or one for each of the {m} measurements, not {len(given)}")
    operators = []
    for H in map(as_operator, given):
        if H.shape[0] != math.prod(dimsd):
            hint = "; it is complex, so Y must be too" if H.complex_coefficients else ""
            raise ValueError(f"the response {H!r} gives arrays of shape {H.dimsd}, but a measurement has {dimsd}{hint}")
        # A square matrix does not know that it acts on images.
        operators.append(
            as_operator(H, dimsd if H.dims == (H.shape[0],) and not H.complex_coefficients else None, dimsd)
        )
    if len(shapes := {H.dims for H in operators}) > 1:
        raise ValueError(f"the responses must all take sources of one shape, not of {sorted(shapes)}")
    return Response(operators)


def check_solvers(*solvers: Any) -> None:
    for solver in solvers:
        if solver is not None and not isinstance(solver, Solver):
            raise TypeError(f"a solver is an object such as ADMM() or ChambollePock(), not {solver!r}")


def check_callback(callback: Any) -> None:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the model, not {callback!r}")


def check_seed(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed must be a non-negative integer, a Generator or None, not {seed!r}") from None


def check_start(start: Any, shape: tuple[int, ...], dimensions: Dimensions, rank: int) -> Any:
    """Return None or a method as it is, and starting values as a :class:`GivenStart`."""
    if isinstance(start, str | type):
        raise TypeError(f"start is an object such as RandomStart(), a matrix, a pair (A, S) or a Fit, not {start!r}")
    if start is None or callable(start):
        return start
    mixing_shape, sources_shape = (shape[0], rank), (rank, *shape[1:])
    A: Any
    S: Any
    if isinstance(start, Fit):
        A, S = start.A, start._loaded("continuing the fit").S
        if A.shape == mixing_shape and S.shape == sources_shape:
            rows, *samples = rearrangement(
                start._dimensions, dimensions, "the fit to continue", "Y", strict=False
            ).takes
            A = A if rows is None else A[rows]
            S = Rearrangement(tuple(range(len(shape))), (None, *samples))(S)
    elif isinstance(start, tuple | list) and len(start) == 2 and (start[0] is None or np.ndim(start[0]) == 2):
        A, S = start
    else:
        given = as_real_array(start, "the starting A").shape
        A, S = (None, start) if given == sources_shape != mixing_shape else (start, None)
    S = None if S is None else lined_up(S, (Dimension(), *dimensions[1:]), "the starting S")
    if A is None:
        return GuessedSources(check_array(S, "the starting S", sources_shape))
    A = check_array(lined_up(A, (dimensions[0], Dimension()), "the starting A"), "the starting A", mixing_shape)
    return GivenStart(A, None if S is None else check_array(S, "the starting S", sources_shape))


def check_stopping(tol: float, iterations: int, sigmas: float) -> None:
    Phase(iterations, sigmas)
    if not tol >= 0 or iterations < 1:
        raise ValueError(f"tol must be at least 0 and iterations at least 1, not {tol} and {iterations}")


def refuse_options(method: str, **options: Any) -> None:
    """Refuse each of ``options`` that was given, since ``method`` would ignore it."""
    for name, value in options.items():
        if value is not None and value is not False and not (isinstance(value, Sequence) and not value):
            raise TypeError(
                f"the baseline {method!r} cannot honour {name}=; its own options are in ngmca_ops.baselines"
            )
