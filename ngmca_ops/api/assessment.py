"""The entry point ``assess``."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..checks import arguments
from ..checks.agreement import check_positions, sample_axis
from ..checks.observations import DataLike, Observations, check_observations, scan
from ..data.base import ArrayData
from ..losses import Huber
from ..results.assessment import Assessment
from ..results.fit import Fit
from ..support.memory import require_memory
from ..support.progress import progress_bar


def assess(
    fit: Fit,
    Y: DataLike,
    *,
    weights: ArrayLike | None = None,
    missing: ArrayLike = False,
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
        Those of ``fit.extras`` that have the shape of Y, such as outliers, are subtracted first. For a fit
        by :class:`Huber`, entries that it misses by over four times the noise are skipped.
    weights, missing
        Those that the fit was made with. NaN and masked entries of an array in memory are skipped unasked.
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
    from ..assessment.quality import without_outliers

    if not isinstance(fit, Fit):
        raise TypeError(f"assess takes a fit and then its data, as in assess(fit, Y), not {type(fit).__name__} first")
    require_memory(20 * 8 * fit.S.size, f"an assessment of sources of shape {fit.S.shape}")
    fit = fit._loaded("an assessment")
    if not (np.isfinite(fit.A).all() and np.isfinite(fit.S).all()):
        raise ValueError("the fit holds NaN or infinity")
    rng, shape = arguments.check_seed(seed), (len(fit.A), *fit.S.shape[1:])
    parts = [part for part in fit.extras.values() if part.shape == shape]
    is_robust = fit.settings.get("loss", "").startswith(Huber.__name__)
    observed = _checked(Y, weights, missing, whole=bool(parts) or is_robust)
    if (data := observed.data).shape != shape:
        raise ValueError(f"Y has shape {data.shape}, but the fit is to data of shape {shape}")
    check_positions(sample_axis(Y), fit.axis)
    weighting = observed.weights
    if parts and isinstance(data, ArrayData):
        data = ArrayData(data.Y - sum(parts))
    if is_robust and isinstance(data, ArrayData):
        weighting = without_outliers(fit, data, weighting)
    with progress_bar(STEPS, progress, "assessing") as bar:
        scan(data)
        return assessment_of(fit, data, weighting, rng, bar.update)


def _checked(Y: DataLike, weights: ArrayLike | None, missing: ArrayLike, whole: bool) -> Observations:
    try:
        return check_observations(Y, weights, missing, whole)
    except ValueError:
        if missing is not False:
            raise
    # If there are holes, the fit was made around them. Any other fault is raised again.
    return check_observations(Y, weights, True, whole)
