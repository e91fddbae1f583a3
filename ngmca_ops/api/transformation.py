"""What ``Fit.transform`` does: the amounts of fitted spectra in new data."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from ..checks.agreement import as_positions, check_positions, sample_axis
from ..checks.observations import Observations, check_observations, is_annotated, scan
from ..data.base import ArrayData
from ..driver import History
from ..results import stored
from ..results.constraints import Constraints
from ..results.fit import Fit
from ..support.warnings import warn

#: Closure enters as one more measurement, which counts this many times as much as all the others.
_CLOSURE_WEIGHT = 1e5


def transform(fit: Fit, Y: Any, keep: str | None, weights: ArrayLike | None, missing: ArrayLike) -> np.ndarray:
    if is_alone := not is_annotated(Y) and np.ndim(Y) == 1:
        Y = Y.to_frame().T if hasattr(Y, "to_frame") else np.asanyarray(Y)[None]
    applied, solved = carry_over(fit, Y, keep, weights, missing)
    return applied.S if solved == "S" else applied.A[0] if is_alone else applied.A


def carry_over(fit: Fit, Y: Any, keep: str | None, weights: ArrayLike | None, missing: ArrayLike) -> tuple[Fit, str]:
    """Return a fit to the new data, in which one factor comes from ``fit``, and the name of the other factor."""
    if keep not in (None, "S", "A"):
        raise ValueError(f"keep names the factor that stays as it was fitted, 'S' or 'A', not {keep!r}")
    observed = check_observations(Y, weights, missing)
    shape, spectra = observed.data.shape, "S" if fit.S.ndim == 2 else "A"
    keep = keep or spectra
    fit = fit._loaded("keeping S") if keep == "S" else fit
    kept, other = (fit.S.reshape(fit.rank, -1), fit.A.T) if keep == "S" else (fit.A.T, stored.sample(fit.S))
    # Spectra lie along the rows of a table, and down the bands of a cube.
    along_rows = len(shape) == 2 if keep == spectra else keep == "S"
    expected = fit.S.shape[1:] if keep == "S" else fit.A.shape[:1]
    if (found := shape[1:] if along_rows else shape[:1]) != expected:
        raise ValueError(_mismatch(fit, shape, found, expected, keep == spectra))
    positions = fit.axis if keep == "S" else as_positions(fit.labels)
    axis, labels = sample_axis(Y), Y.labels if is_annotated(Y) else None
    check_positions(axis if along_rows else as_positions(labels), positions)
    scan(observed.data)

    # The measurements count by their noise, as they did in the fit.
    gains = fit.noise.min() / fit.noise if keep == "A" and fit.noise.all() else np.ones(kept.shape[1])
    held = fit.constraints.get("A" if keep == "S" else "S", Constraints())
    total = float(other.sum() / other[0].size) if held.closure == "components" else None
    amounts = _amounts(observed, kept.T.astype(float), gains, along_rows, bool(other.min() < 0), total)
    amounts, kept = (np.ascontiguousarray(x, observed.result_dtype) for x in (amounts, kept))
    if along_rows:
        A, S, axis = amounts, kept, positions if axis is None else axis
    else:
        A, S = np.ascontiguousarray(kept.T), np.ascontiguousarray(amounts.T)
        labels = labels or (fit.labels if keep == "A" else None if positions is None else tuple(map(str, positions)))
    name = (Y.axis_name if is_annotated(Y) else None) or (fit.axis_name if along_rows else None)
    applied = Fit(
        A,
        S.reshape(fit.rank, *shape[1:]),
        np.zeros(len(A)),
        History(),
        "converged",
        axis=axis,
        axis_name=name,
        labels=labels,
    )
    return applied, "A" if along_rows else "S"


def _mismatch(
    fit: Fit, shape: tuple[int, ...], found: tuple[int, ...], expected: tuple[int, ...], spectra: bool
) -> str:
    sizes = [" x ".join(map(str, each)) for each in (found, expected)]
    message = f"the axis of the data does not match that of the fit: Y of shape {shape} has {sizes[0]} points, "
    message += f"not {sizes[1]}"
    if spectra and fit.S.ndim == 3 and shape[1:] == fit.S.shape[1:]:
        return f"{message}; if these are new mixtures of the fitted images, pass keep='S'"
    return message + (
        "; if the spectra lie in columns, transpose the data" if len(shape) == 2 and shape[:1] == expected else ""
    )


def _amounts(
    observed: Observations, spectra: np.ndarray, gains: np.ndarray, along_rows: bool, signed: bool, total: float | None
) -> np.ndarray:
    """Return a row of amounts for each spectrum in the data. Each is solved for exactly, and on its own."""
    data, design = observed.data, spectra * gains[:, None]
    if observed.weights is None:
        basis, triangle = np.linalg.qr(design)
        analyser = (basis.T * gains).astype(data.dtype)
        found = data.correlate(analyser.reshape(-1, *data.shape[1:])) if along_rows else data.combine(analyser)
        return _solve(triangle, found.reshape(len(triangle), -1).astype(float), signed, total)

    assert isinstance(data, ArrayData)
    rows, weights = (
        x.reshape(len(x), -1) if along_rows else x.reshape(len(x), -1).T for x in (data.Y, observed.weights)
    )
    amounts = np.full((len(rows), spectra.shape[1]), np.nan)
    enough = np.count_nonzero(weights, axis=1) >= np.count_nonzero(spectra.any(axis=0))
    for index in np.flatnonzero(enough):
        roots = np.sqrt(weights[index], dtype=float)
        amounts[index] = _solve(design * roots[:, None], (rows[index] * roots * gains)[:, None], signed, total)[0]
    if not enough.all():
        warn(f"{np.sum(~enough)} of the {len(rows)} spectra have fewer entries than sources, so their amounts are NaN")
    return amounts


def _solve(design: np.ndarray, columns: np.ndarray, signed: bool, total: float | None) -> np.ndarray:
    size = np.linalg.norm(design) or 1.0
    design, columns = design / size, columns / size
    if total is not None:
        design = np.vstack([design, np.full(design.shape[1], _CLOSURE_WEIGHT)])
        columns = np.vstack([columns, np.full(columns.shape[1], _CLOSURE_WEIGHT * total)])
    amounts = (np.linalg.pinv(design) @ columns).T
    for index in () if signed else np.flatnonzero(amounts.min(axis=1) < 0):
        amounts[index] = nnls(design, columns[:, index], maxiter=30 * design.shape[1])[0]
    return amounts
