"""Entries whose values are known, alone and fused with a prior on the others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..operators import Operator
from ..support.overrides import acts_as, is_redefined, shortcut
from .base import LAYOUT, Prior, Wrapper, as_float, fits
from .calculus.sum import Sum
from .constraint import Constraint, indicator
from .nonnegative import NonNegative, NonNegativePart


class Known(Constraint):
    r"""The constraint :math:`x_i = v_i` wherever :math:`v_i` is given, whose prox writes those values in.

    A fit returns them exactly, and a component with a known non-zero entry takes its scale from it. The other entries
    may be negative unless :class:`NonNegative` is added.

    Parameters
    ----------
    values
        A dictionary from the index of a component to its values, such as ``{0: spectrum}`` for a prior on S, or
        ``{0: concentrations}``, of length ``m``, for a prior on A. It may also be an array with the shape of ``S``, or
        of ``A.T``. NaN and masked entries are unknown.
    """

    separable = True
    _precedence = 2

    def __init__(self, values: Mapping[int, ArrayLike] | ArrayLike) -> None:
        #: Whether there may be further components, of which nothing is known.
        self._open_ended = isinstance(values, Mapping)
        self.values = _table_of(values) if isinstance(values, Mapping) else _with_gaps(values)
        if np.isinf(self.values).any():
            raise ValueError("known values must be finite; NaN marks an entry as unknown")

    def project(self, x: np.ndarray) -> np.ndarray:
        values = self.values
        if self._open_ended and x.ndim > 1:
            if len(values) > len(x):
                raise ValueError(f"Known gives component {len(values) - 1}, but there are {len(x)}, counted from 0")
            values = np.concatenate([values, np.full((len(x) - len(values), *values.shape[1:]), np.nan)])
        if not fits(values.shape, x.shape):
            raise ValueError(f"{type(self).__name__} has shape {values.shape}, which does not fit {x.shape}: {LAYOUT}")
        return np.where(np.isnan(values), x, values.astype(x.dtype))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return indicator(rf"{x} = v \text{{ where known}}" if latex else f"{x} = v where known", latex)

    @shortcut
    def _fused_with(self, other: Prior) -> Prior | None:
        if isinstance(other, NonNegative | NonNegativePart) and (self.values < 0).any():
            raise ValueError("some known values are negative, which NonNegative forbids: clip them at 0")
        if not other.exact_prox or other.hasgrad or any(transform is not None for _, transform in other._leaves()):
            return None
        unknown = np.isnan(self.values)
        by_entry = not is_redefined(other) and all(leaf._entrywise for leaf, _ in other._leaves())
        whole_rows = self._open_ended and all(row.all() or not row.any() for row in unknown)
        by_row = whole_rows and other._confirmed("separable")
        # A function of magnitudes keeps a zero at zero, and a zero has no bearing on the other entries.
        by_zeros = self._sees_only_sizes() and (other._confirmed("sign_invariant") or acts_as(other, NonNegativePart))
        return PartlyKnown(other, self) if by_entry or by_row or by_zeros else None

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        own = self.values.shape
        if not fits(own[1:] if self._open_ended or len(own) > len(shape) else own, shape):
            raise ValueError(
                f"{type(self).__name__} has shape {own}, which does not fit components of shape {shape}: {LAYOUT}"
            )
        return self

    @shortcut
    def _sees_only_sizes(self) -> bool:
        return not np.nan_to_num(self.values).any()

    def _row(self, index: int, ndim: int) -> Prior:
        return self._replace(values=self.values[index : index + 1]) if self._open_ended else super()._row(index, ndim)


class KnownZeros(Known):
    r"""The constraint :math:`x_i = 0` wherever ``mask`` is true: a component absent from a mixture, or from a band.

    Parameters
    ----------
    mask
        Booleans that broadcast to ``(r, *signal)``; on A that is the shape of ``A.T``. Or a dictionary from the index
        of a component to its mask.
    """

    def __init__(self, mask: Mapping[int, ArrayLike] | ArrayLike) -> None:
        super().__init__(
            {i: _zeros_at(row) for i, row in mask.items()} if isinstance(mask, Mapping) else _zeros_at(mask)
        )

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return indicator(rf"{x} = 0 \text{{ on the mask}}" if latex else f"{x} = 0 on the mask", latex)


class PartlyKnown(Wrapper):
    """What ``Known(v) + g`` becomes when the known entries have no bearing on the prox of ``g`` at the others."""

    def __init__(self, prior: Prior, known: Known) -> None:
        super().__init__(prior)
        self.known = known
        self._precedence = known._precedence

    def value(self, x: np.ndarray) -> float:
        return self.known.value(x) + self.prior.value(x)

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        return self.known.project(self.prior.prox(self.known.project(as_float(x)), tau))

    def project(self, x: np.ndarray) -> np.ndarray:
        return self.known.project(self.prior.project(self.known.project(x)))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return f"{self.prior.formula(x, latex)} + {self.known.formula(x, latex)}"

    @shortcut
    def _fused_with(self, other: Prior) -> Prior | None:
        inner = self.prior + other
        return None if isinstance(inner, Sum) else self.known._fused_with(inner)

    @shortcut
    def _scaled(self, factor: float) -> Prior:
        return self._replace(prior=self.prior._scaled(factor))

    def _leaves(self) -> Iterator[tuple[Prior, Operator | None]]:
        yield from self.prior._leaves()
        yield self.known, None

    def _on_shape(self, shape: tuple[int, ...]) -> Prior:
        self.known._on_shape(shape)
        return super()._on_shape(shape)


def _with_gaps(values: Any) -> np.ndarray:
    return np.ma.array(values, dtype=float, copy=True).filled(np.nan)


def _table_of(rows: Mapping[Any, Any]) -> np.ndarray:
    """Return the rows up to the last one given, with NaN for those in between."""
    if not rows or not all(isinstance(index, Integral) and int(index) >= 0 for index in rows):
        raise ValueError(f"known components are given by their index, counted from 0, not by {list(rows)}")
    shapes = {np.shape(row) for row in rows.values()}
    if len(shapes) > 1 or () in shapes:
        raise ValueError(f"the known components must be arrays of one shape, not of shapes {sorted(shapes)}")
    table = np.full((max(rows) + 1, *shapes.pop()), np.nan)
    for index, row in rows.items():
        table[index] = _with_gaps(row)
    return table


def _zeros_at(mask: Any) -> np.ndarray:
    if (mask := np.asarray(mask)).dtype != bool:
        raise TypeError(f"the mask of KnownZeros must hold booleans, true at the zeros, not {mask.dtype}")
    return np.where(mask, 0.0, np.nan)
