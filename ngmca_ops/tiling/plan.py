"""Deciding whether a fit is made in parts."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks import arguments
from ..checks.observations import as_missing, as_stored, check_broadcast, check_stored, float_type, is_lazy
from ..checks.request import Request
from ..losses import as_loss
from ..operators import Operator
from ..priors import as_prior
from ..results.fit import Fit
from ..starts import Start
from ..support.arrays import as_real_array
from ..support.overrides import is_ours
from .mosaic import mosaic_of, mosaic_samples
from .resizing import is_local, is_remade
from .scene import Reading, Scene

#: Up to this many samples, a mosaic would save little.
LARGE = 2**17
#: A is less exact from a part of Y, so the part is only taken unasked if it is this many times smaller.
_LEAST_SAVING = 4
#: Data on disk that have holes are read whole if they have no more entries than this.
_FEW_ENTRIES = 2**24
#: With more measurements, the mosaic itself is large, so it is only made if nothing else will do.
_MOST_MEASUREMENTS = 2048
#: The rank that a mosaic is chosen for while the sources have yet to be counted.
_GENEROUS_RANK = 12


def planned(Y: Any, request: Request, to_store: bool) -> tuple[Any, Request]:
    """Return a :class:`Scene` if the fit is made in parts. Otherwise return Y and the request for a fit of it whole."""
    array = as_stored(Y)
    if not isinstance(array, np.ndarray) and not is_lazy(array):
        return Y, request
    is_large, needs_windows = math.prod(array.shape[1:]) > LARGE, is_lazy(array) and _has_holes(request)
    if not (is_large or needs_windows):
        return Y, request

    scene = scene_of(array, request)
    if not is_large and math.prod(scene.shape) <= _FEW_ENTRIES:
        [piece] = scene.read([tuple(slice(0, side) for side in scene.shape[1:])])
        if scene.weights is None:  # holes stay holes, since a loss may bring weights of its own
            return piece.Y, replace(request, missing=False if piece.weights is None else piece.weights == 0)
        return piece.Y, replace(request, weights=piece.weights, missing=False)
    if obstacle := _obstacle(request, scene.shape):
        if to_store and is_large:
            raise ValueError(f"S cannot be solved in tiles, as store= asks, {obstacle}")
        if needs_windows and not isinstance(array, np.memmap):
            raise ValueError(f"weights and holes need all of Y in memory {obstacle}; pass numpy.array(Y) if it fits")
        return Y, request
    m, samples = scene.shape[0], math.prod(scene.shape[1:])
    # A whole fit to spectra is quick, since their transforms are, so they must gain more.
    saving = _LEAST_SAVING if len(scene.shape) == 3 else _LEAST_SAVING**2
    pays = m <= _MOST_MEASUREMENTS and samples > saving * mosaic_samples(m)
    # On disk, two passes and a few directions serve a prior of the caller's own, and give its coefficients too.
    pays &= request.prior is None or not is_lazy(array)
    return (scene if to_store or needs_windows or pays else Y), request


def countable(Y: Any, weights: Any, missing: Any) -> tuple[Any, Any, Any]:
    """Return the data, weights and holes to count the sources in: those of a mosaic, if holes lie in data on disk."""
    if not is_lazy(as_stored(Y)) or not _has_holes(request := Request(weights=weights, missing=missing)):
        return Y, weights, missing
    data, request = planned(Y, request, to_store=False)
    if not isinstance(data, Scene):
        return data, request.weights, request.missing
    Y, weights = mosaic_of(data, _GENEROUS_RANK).piece
    if weights is None or (seen := weights.any(axis=0)).all():
        return Y, weights, False
    return Y[:, seen], weights[:, seen], False


def _has_holes(request: Request) -> bool:
    return request.weights is not None or as_missing(request.missing) is not False


def scene_of(Y: Any, request: Request) -> Scene:
    """Return the scene, having checked all that can be checked without reading it."""
    check_stored(Y)
    shape, weights, missing = tuple(Y.shape), request.weights, as_missing(request.missing)
    if weights is not None:
        weights = check_broadcast(_sliceable(weights, "weights"), "weights", shape)
    if isinstance(missing, bool | float):
        return Scene(Y, weights, None, Reading(float_type(Y.dtype), missing))
    return Scene(Y, weights, check_broadcast(missing, "missing", shape), Reading(float_type(Y.dtype)))


def _sliceable(values: Any, name: str) -> Any:
    values = as_stored(values)
    return values if is_lazy(values) else as_real_array(values, name)


def _obstacle(request: Request, shape: tuple[int, ...]) -> str | None:
    """Return what keeps a fit from being made in parts, as the end of a sentence, or None if nothing does."""
    loss, start = as_loss(request.loss), request.start
    given = {
        "loss=": not loss.is_least_squares or loss.weights is not None,
        "blocks=": bool(request.blocks),
        "paper=True": request.paper,
        "noise='residual'": arguments.follows_residual(request.noise),
        "schedule=": request.schedule is not None,
        "callback=": request.callback is not None,
    }
    if any(given.values()):
        return f"with {next(name for name, is_given in given.items() if is_given)}"
    is_built_in = isinstance(start, Start) and is_ours(type(start))
    is_mixing = isinstance(start, np.ndarray) and start.shape[:1] == shape[:1] and start.shape[1:] != shape[1:]
    if not (start is None or is_built_in or is_mixing):
        return "from this start" + ("; give start=fit.A" if isinstance(start, Fit) else ", which may need all of Y")
    # A penalty on A would count for more against a part of Y than against all of it.
    if request.mixing_prior is not None and not all(
        x._constrains() for x, _ in as_prior(request.mixing_prior)._leaves()
    ):
        return "with a penalty on A"
    frame, prior = request.transform, request.prior
    if frame is not None and not (isinstance(frame, Operator) and is_remade(frame) and frame.dims == shape[1:]):
        return "with a transform that cannot be made again for a tile"
    if not (prior is None or isinstance(prior, str) or is_local(as_prior(prior)._on_shape(shape[1:]), len(shape) - 1)):
        return "with a prior that is not known to act on neighbouring samples alone"
    return None
