"""The entry point ``assess``."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..data.containers import DataLike, is_lazy
from ..data.observing import observe
from ..losses import Loss
from ..recipes import arguments
from ..recipes.responding import as_seen
from ..results.assessment import Assessment
from ..results.fit import Fit
from ..results.unsaved import Unsaved
from ..support.memory import require_memory
from ..support.progress import progress_bar

_BEHIND_A_RESPONSE = (
    "The assessment cannot use the response. It judges the mixing, and the sources as the poorest measurement sees "
    "them. Any finer detail in the fitted sources rests on the prior, and is not covered."
)


def assess(
    fit: Fit,
    Y: DataLike,
    *,
    weights: ArrayLike | None = None,
    missing: ArrayLike = False,
    loss: Loss | None = None,
    seed: int | np.random.Generator | None = 0,
    progress: bool | None = None,
) -> Assessment:
    r"""Tell how far the data pin ``fit`` down, and what knowledge would settle the rest.

    For any invertible :math:`T`, the factors :math:`A T^{-1}` and :math:`T S` have the same product. This explores the
    :math:`T` that keep both factors within the fit's constraints, up to the noise: non-negativity, :class:`Known`,
    :class:`KnownZeros`, closure and :class:`Unimodal`. A component is determined if they hardly change its shape.

    Parameters
    ----------
    fit
        What :func:`separate`, :func:`invert` or :func:`load` returned.
    Y
        The data that were fitted, in any form that :func:`separate` takes. Data on disk are read in a few passes.
        What the fit removed, such as spikes or a baseline, is subtracted first. Entries that a robust loss all but
        ignores are skipped: for :class:`Huber`, those that the fit misses by over about four times the noise.
    weights, missing
        Those that the fit was made with. NaN and masked entries of an array in memory are skipped unasked.
    loss
        By default, that of the fit. A saved fit needs it if that was a class of yours.
    seed
        Seeds the exploration. None draws a fresh one.
    progress
        Whether to show a progress bar. By default, on long runs in a terminal or a notebook.

    Returns
    -------
    Assessment
        It prints the verdict in words. ``determined`` holds one truth value for each component.
    """
    # A program that assesses nothing need not import these.
    from ..assessment.assess import STEPS, assessment_of
    from ..assessment.observed import assessed_data

    if not isinstance(fit, Fit):
        raise TypeError(f"assess takes a fit and then its data, as in assess(fit, Y), not {type(fit).__name__} first")
    require_memory(20 * 8 * fit.S.size, f"an assessment of sources of shape {fit.S.shape}")
    fit = fit._loaded("an assessment")
    if not (np.isfinite(fit.A).all() and np.isfinite(fit.S).all()):
        raise ValueError("the fit holds NaN or infinity")
    rng, shape = arguments.check_seed(seed), fit._data_shape
    fit = fit if loss is None else replace(fit, loss=loss)
    loss = None if isinstance(fit.loss, Unsaved) else fit.loss
    scene = observe(Y, weights, missing, loss, like=fit._dimensions, may_be_complex=bool(fit.response))
    notes = (_BEHIND_A_RESPONSE,) * bool(fit.response)
    if scene.shape != shape:
        raise ValueError(f"Y has shape {scene.shape}, but the fit is to data of shape {shape}")
    if missing is False and not is_lazy(scene.Y):  # if there are holes, the fit was made around them
        scene = replace(scene, reading=replace(scene.reading, missing=True))
    if fit.response:
        fit, seen = as_seen(fit, scene.loaded())
        scene = observe(seen.Y, loss=seen.loss.weighted(seen.weights))
    with progress_bar(STEPS, progress, "assessing") as bar:
        found = assessment_of(fit, assessed_data(fit, scene), rng, bar.update)
    return replace(found, notes=(*notes, *found.notes))
