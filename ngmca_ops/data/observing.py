"""The first stage of every fit: Y, its weights, its holes and its loss are checked and wrapped, once."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..losses import Loss, as_loss
from ..priors.base import fits
from ..support.arrays import as_real_array
from ..support.dimensions import our_order
from .containers import as_stored, is_annotated, is_lazy, is_pandas, is_xarray
from .coordinates import Dimension, Dimensions, Rearrangement, dimensions_of, rearrangement
from .reading import Reading
from .scene import Scene


def observe(
    Y: Any,
    weights: Any = None,
    missing: Any = False,
    loss: Loss | None = None,
    *,
    like: Dimensions | None = None,
    signal: str | None = None,
    may_be_complex: bool = False,
) -> Scene:
    """Return the scene, having checked all that can be checked without reading it.

    Y has one measurement a row, and named dimensions are brought into that layout, or lined up ``like`` those of a
    fit. With ``signal``, it is instead the one signal of that name, of any shape, and its weights are used as given.
    """
    if may_be_complex and np.iscomplexobj(Y):  # each number becomes a pair, along a new last axis
        weights, missing = (x if np.ndim(x) == 0 else np.asanyarray(x)[..., None] for x in (weights, missing))
        Y = (np.ma.stack if np.ma.isMaskedArray(Y) else np.stack)(
            [Y.real, np.where(np.isnan(Y), np.nan, 0).astype(Y.real.dtype) + Y.imag], axis=-1
        )
    loss, array, name = as_loss(loss), sliceable(Y, signal or "Y"), signal or "Y"
    _check_shape(tuple(array.shape), signal)
    own = dimensions_of(Y) or (Dimension(),) * len(array.shape)
    order = our_order(Y.dims) if is_xarray(Y) and not signal else None
    move = Rearrangement(order or tuple(range(len(own))), (None,) * len(own))
    if like is not None and len(like) == len(own) and dimensions_of(Y):
        move = rearrangement(own, like, "the data", "the fit", order, strict=not is_annotated(Y))

    def beside_Y(values: Any, what: str) -> Any:
        values = lined_up(values, own, what, name)
        if not fits(tuple(values.shape), tuple(array.shape)):
            each = "" if signal else f"; use {(array.shape[0], *(1,) * (len(own) - 1))} for one a measurement"
            raise ValueError(
                f"{what} has shape {values.shape}, whose sides do not broadcast to {name}'s {array.shape}{each}"
            )
        return move(values)

    absent, marks = None, sliceable(missing, "missing")
    if not marks.shape:
        missing = bool(marks) if marks.dtype == bool else float(marks)
    elif marks.dtype == bool:
        absent, missing = beside_Y(missing, "missing"), False
    else:
        raise TypeError(
            "missing is True, to skip NaN and masked entries, the number that stands for no data, "
            "or a boolean array that marks those to skip"
        )
    stated = [beside_Y(x, "weights") for x in (weights, loss.weights) if x is not None]
    unit = 1.0 if weights is None or signal else _largest(stated[0])
    dtype = np.dtype(np.float32 if array.dtype.kind == "f" and array.dtype.itemsize == 4 else np.float64)
    dimensions = move.of_dimensions(own)
    reading, bare = Reading(dtype, missing, unit, name), loss if loss.weights is None else loss.weighted(None)
    return Scene(move(array), absent, tuple(stated), reading, bare, dimensions, _axis_name(Y, dimensions))


def sliceable(values: Any, name: str) -> Any:
    """Return an array of real numbers. One that is on disk or on a cluster is left there, and a mask is kept."""
    values = as_stored(values)
    if not is_lazy(values):
        array = as_real_array(values, name)
        return values if np.ma.isMaskedArray(values) else array
    if np.dtype(values.dtype).kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {values.dtype}")
    if any(math.isnan(side) for side in values.shape):
        raise ValueError(f"the shape of {name} is not known: call {name}.compute_chunk_sizes() first")
    return values


def lined_up(values: Any, wanted: Dimensions, own: str, other: str = "Y") -> Any:
    """Return ``values`` as an array. An xarray or pandas object is first lined up with the ``wanted`` dimensions."""
    array = sliceable(values, own)
    found = None if is_annotated(values) else dimensions_of(values)
    return rearrangement(found, wanted, own, other)(array) if found and len(found) <= len(wanted) else array


def _check_shape(shape: tuple[int, ...], signal: str | None) -> None:
    if signal and (not shape or 0 in shape):
        raise ValueError(f"{signal} must be a signal or an image, not an array of shape {shape}")
    if not signal and len(shape) < 2:
        hint = "; one spectrum alone cannot be separated" if shape else ""
        raise ValueError(f"Y must have shape (m, n) or (m, h, w, ...), one measurement a row, not {shape}{hint}")
    if 0 in shape:
        raise ValueError(f"Y is empty: its shape is {shape}")


def _largest(weights: Any) -> float:
    """Return the largest weight. If that is not a positive number, reading the weights tells what is wrong."""
    if isinstance(weights, np.ndarray) or hasattr(weights, "dask"):
        largest = float(weights.max())
    else:
        largest = float(np.max([np.max(np.asarray(weights[index])) for index in range(weights.shape[0])]))
    return largest if 0 < largest < math.inf else 1.0


def _axis_name(Y: Any, dimensions: Dimensions) -> str | None:
    if is_annotated(Y):
        return Y.axis_name
    if len(dimensions) != 2 or dimensions[1].positions is None:
        return None
    return (Y.columns.name and str(Y.columns.name)) if is_pandas(Y) else dimensions[1].name
