"""The names and coordinates of the axes of an array, and lining one array up with another by them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..support.warnings import warn
from .containers import is_annotated, is_lazy, is_pandas, is_xarray

#: Positions may differ by this share of the step between them, as rounding in a file makes them.
_ROUNDING = 0.1


class Dimension(NamedTuple):
    """One axis of an array: the name that xarray gives it, and a number or a text for each entry, if it has them."""

    name: str | None = None
    values: np.ndarray | None = None

    @property
    def positions(self) -> np.ndarray | None:
        """The values as numbers, if that is what they all are, as the labels of a cube's bands may be."""
        return as_positions(self.values)

    @property
    def labels(self) -> tuple[str, ...] | None:
        return None if self.values is None else tuple(map(str, self.values))


Dimensions = tuple[Dimension, ...]


def dimensions_of(array: Any) -> Dimensions | None:
    """Return the dimensions of an xarray or pandas object, or of what ``read`` returns. Other arrays have none."""
    if is_xarray(array):
        held = array.coords
        return tuple(Dimension(str(x), _plain(held[x].values) if x in held else None) for x in array.dims)
    if is_pandas(array):
        return tuple(Dimension(None, _plain(index.to_numpy())) for index in array.axes)
    if is_annotated(array):
        return annotated((Dimension(),) * len(np.shape(array.Y)), array.labels, array.axis)
    return None


def annotated(dimensions: Dimensions, labels: Sequence[str] | None, axis: np.ndarray | None) -> Dimensions:
    """Return ``dimensions`` with the labels of the measurements and the axis of a table, where those are known."""
    first, *rest = dimensions
    if labels is not None:
        first = first._replace(values=np.array(labels, dtype=str))
    if axis is not None and len(rest) == 1:
        rest = [rest[0]._replace(values=np.asarray(axis))]
    return first, *rest


def as_positions(values: Any) -> np.ndarray | None:
    try:
        return np.array(values, dtype=float) if values is not None and len(values) else None
    except (TypeError, ValueError):
        return None


class Rearrangement(NamedTuple):
    """A transposition, and then for each axis the order in which to take its entries, or None to leave them.

    In ``order``, None stands for a new axis of length 1.
    """

    order: tuple[int | None, ...]
    takes: tuple[np.ndarray | None, ...]

    def __call__(self, array: Any) -> Any:
        """Return ``array`` rearranged. It may have fewer axes, or axes of length 1, if it broadcasts."""
        if self.order == tuple(range(len(self.order))) and all(take is None for take in self.takes):
            return array
        present = [axis for axis in self.order if axis is not None]
        if is_lazy(array) and not isinstance(array, np.ndarray) and not hasattr(array, "dask"):
            array = _as_dask(array)
        array = array[(None,) * (len(present) - array.ndim)].transpose(present)
        array = array[tuple(None if axis is None else slice(None) for axis in self.order)]
        for axis, take in enumerate(self.takes):
            if take is not None and array.shape[axis] == len(take):
                array = array[(*(slice(None),) * axis, take)]
        return array

    def of_dimensions(self, dimensions: Dimensions) -> Dimensions:
        moved = [Dimension() if axis is None else dimensions[axis] for axis in self.order]
        pairs = zip(moved, self.takes, strict=True)
        return tuple(x if take is None or x.values is None else x._replace(values=x.values[take]) for x, take in pairs)


def rearrangement(
    found: Dimensions, wanted: Dimensions, own: str, other: str, order: Sequence[int] | None = None, strict: bool = True
) -> Rearrangement:
    """Return what lines the dimensions ``found`` up with those ``wanted``, or raise if nothing does.

    ``own`` and ``other`` name the two in messages. Where names do not decide, the axes are taken in ``order``. Unless
    ``strict``, labels that have nothing in common only give a warning: they may be no more than the names of files.
    """
    axes = _axes_for(found, wanted, own, other, range(len(found)) if order is None else order)
    takes = [
        None if axis is None else _order_of(found[axis], goal, own, other, strict)
        for axis, goal in zip(axes, wanted, strict=True)
    ]
    return Rearrangement(axes, tuple(takes))


def check_positions(
    found: np.ndarray | None, wanted: np.ndarray | None, own: str = "the data", other: str = "the fit"
) -> None:
    """Raise if two axes of one length differ. What has no axis is taken on trust."""
    if found is not None and wanted is not None and (off := _are_off(found, wanted)).any():
        first, is_reversed = int(np.argmax(off)), not _are_off(found[::-1], wanted).any()
        raise ValueError(
            f"the axis of {own} does not match that of {other}: point {first + 1} is at {found[first]:.8g}, not at "
            f"{wanted[first]:.8g}; {'reverse it' if is_reversed else 'interpolate to the same axis'}"
        )


def _axes_for(
    found: Dimensions, wanted: Dimensions, own: str, other: str, order: Sequence[int]
) -> tuple[int | None, ...]:
    """Return which axis of ``found`` goes to each place of ``wanted``."""
    names = [dimension.name for dimension in found]
    axes = [names.index(goal.name) if goal.name is not None and goal.name in names else None for goal in wanted]
    left = [axis for axis in order if axis not in axes]
    free = [k for k, goal in enumerate(wanted) if axes[k] is None and (goal.name is None or not any(names))]
    if len(left) > len(free):
        expected = ", ".join(goal.name or "any" for goal in wanted)
        raise ValueError(f"the dimensions of {own}, {tuple(names)}, do not match those of {other}, ({expected})")
    if len(found) == 1 and left:  # a series runs along whichever axis has its index
        free = [k for k in free if _are_alike(found[0], wanted[k])] or free
    # As in broadcasting, the last axes go together.
    for place, axis in zip(free[len(free) - len(left) :], left, strict=True):
        axes[place] = axis
    return tuple(axes)


def _order_of(found: Dimension, wanted: Dimension, own: str, other: str, strict: bool) -> np.ndarray | None:
    """Return the indices that put the entries of ``found`` in the order of ``wanted``, or None if they are in it."""
    if found.values is None or wanted.values is None or len(found.values) != len(wanted.values):
        return None  # a wrong length is reported with the shapes
    ours, theirs = _comparable(found, wanted)
    if not _are_off(ours, theirs).any():
        return None
    if _are_alike(found, wanted) and len(np.unique(ours)) == len(ours):
        return np.argsort(ours)[np.argsort(np.argsort(theirs))]
    if any(np.array_equal(x.positions, np.arange(len(ours))) for x in (found, wanted) if x.positions is not None):
        return None  # pandas numbers what has no names
    if ours.dtype.kind == "f":
        check_positions(ours, theirs, own, other)
    first = int(np.argmax(ours != theirs))
    message = (
        f"the names in {own} do not match those in {other}: no. {first + 1} is '{ours[first]}', not '{theirs[first]}'"
    )
    if strict or np.isin(ours, theirs).any():
        raise ValueError(f"{message}. Rename them, or pass a plain array to go by position")
    warn(f"{message}. They are taken to be in the same order")
    return None


def _are_alike(found: Dimension, wanted: Dimension) -> bool:
    """Whether two axes have the same values, in any order."""
    if found.values is None or wanted.values is None or len(found.values) != len(wanted.values):
        return False
    return not _are_off(*map(np.sort, _comparable(found, wanted))).any()


def _comparable(found: Dimension, wanted: Dimension) -> tuple[np.ndarray, np.ndarray]:
    ours, theirs = found.positions, wanted.positions
    return (np.array(found.labels), np.array(wanted.labels)) if ours is None or theirs is None else (ours, theirs)


def _are_off(found: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if wanted.dtype.kind == "U":
        return found != wanted
    distinct, places = np.unique(wanted, return_inverse=True)
    steps = np.gradient(distinct)[places] if len(distinct) > 1 else 0
    return np.abs(found - wanted) > np.maximum(_ROUNDING * steps, 1e-9 * np.abs(wanted))


def _plain(values: np.ndarray) -> np.ndarray:
    """Return numbers as they are, and anything else, such as dates, as text."""
    return np.array(values) if values.dtype.kind in "iuf" else np.array([str(value) for value in values])


def _as_dask(array: Any) -> Any:
    try:
        import dask.array
    except ImportError:
        raise ValueError("data on disk are lined up by their names only with Dask; transpose them first") from None
    return dask.array.from_array(array, name=False, meta=np.zeros((0,) * len(array.shape), array.dtype))
