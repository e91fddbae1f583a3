"""Deciding whether a fit is made in parts."""

from __future__ import annotations

import math

import numpy as np

from ..data.containers import is_lazy
from ..data.scene import Scene
from ..losses import Loss
from ..recipes.request import Request
from ..results.fit import Fit
from ..starts import Start
from ..support.overrides import is_ours
from .mosaic import mosaic_samples
from .resizing import is_local, is_remade

#: Up to this many samples, a mosaic would save little.
LARGE = 2**17
#: A is less exact from a part of Y, so the part is only taken unasked if it is this many times smaller.
_LEAST_SAVING = 4
#: With more measurements, the mosaic itself is large, so it is only made if nothing else will do.
_MOST_MEASUREMENTS = 2048
NOT_LOCAL = "with a prior that is not known to act on neighbouring samples alone"


def is_fitted_in_parts(scene: Scene, request: Request, to_store: bool) -> bool:
    m, samples = scene.shape[0], math.prod(scene.shape[1:])
    if samples <= LARGE and not scene.needs_windows:
        return False
    if obstacle := _obstacle(request, scene):
        if to_store and samples > LARGE:
            raise ValueError(f"S cannot be solved in tiles, as store= asks, {obstacle}")
        refuse_unless_mapped(scene, obstacle)
        return False
    if to_store or (is_lazy(scene.Y) and not scene.is_plain):
        return True
    # A whole fit to spectra is quick, since their transforms are, so they must gain more.
    saving = _LEAST_SAVING if len(scene.shape) > 2 else _LEAST_SAVING**2
    pays = m <= _MOST_MEASUREMENTS and samples > saving * mosaic_samples(m)
    # On disk, two passes and a few directions serve a prior of the caller's own, and give its coefficients too.
    return pays and (request.prior is None or not is_lazy(scene.Y))


def refuse_unless_mapped(scene: Scene, obstacle: str) -> None:
    """Refuse data that have to be read in windows and cannot be. A memory map is still read whole, if it fits."""
    if scene.needs_windows and not isinstance(scene.Y, np.memmap):
        raise ValueError(
            f"weights, holes and losses need all of Y in memory {obstacle}; pass numpy.array(Y) if it fits"
        )


def loss_obstacle(loss: Loss, ndim: int) -> str | None:
    """Return what keeps ``loss`` from serving in a tile of Y, which has ``ndim`` axes."""
    varies = any(math.prod(x.shape[1 - ndim :]) > 1 for x in vars(loss).values() if isinstance(x, np.ndarray))
    return "with a loss whose parameters differ between samples" if varies else None


def _obstacle(request: Request, scene: Scene) -> str | None:
    """Return what keeps a fit from being made in parts, as the end of a sentence, or None if nothing does."""
    start, shape = request.start, scene.shape
    if option := request.needs_every_entry or (request.schedule and "schedule=") or (request.callback and "callback="):
        return f"with {option}"
    is_built_in = isinstance(start, Start) and is_ours(type(start))
    is_mixing = isinstance(start, np.ndarray) and start.shape[:1] == shape[:1] and start.shape[1:] != shape[1:]
    if not (start is None or is_built_in or is_mixing):
        return "from this start" + ("; give start=fit.A" if isinstance(start, Fit) else ", which may need all of Y")
    # A penalty on A would count for more against a part of Y than against all of it.
    if not all(leaf._constrains() for leaf, _ in request.mixing_prior._leaves()):
        return "with a penalty on A"
    if request.frame is not None and not is_remade(request.frame):
        return "with a transform that cannot be made again for a tile"
    if not (isinstance(prior := request.prior, str | None) or is_local(prior._on_shape(shape[1:]), len(shape) - 1)):
        return NOT_LOCAL
    return loss_obstacle(scene.loss, len(shape))
