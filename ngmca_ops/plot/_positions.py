"""Where samples and measurements go along the horizontal axis."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..results.fit import Fit
from ..results.places import measurement_noun

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 16
_LONGEST_LABEL = 20


class Positions(NamedTuple):
    values: np.ndarray
    name: str | None
    labels: tuple[str, ...] | None = None

    def mark(self, panel: Axes) -> None:
        """Set the direction and the ticks of a panel that has been drawn on."""
        panel.xaxis.set_inverted(bool(self.values[0] > self.values[-1]))
        if self.labels:
            step = math.ceil(len(self.labels) / _MOST_TICKS)
            texts = [text if len(text) <= _LONGEST_LABEL else f"{text[:8]}…{text[-11:]}" for text in self.labels]
            panel.set_xticks(self.values[::step], texts[::step], rotation=45, ha="right", parse_math=False)
        elif self.values.dtype.kind == "i":
            panel.locator_params(axis="x", integer=True, min_n_ticks=1)


def sample_positions(fit: Fit, axis: ArrayLike | None) -> Positions:
    samples = fit.S.shape[1]
    if axis is None:
        return Positions(np.arange(samples), "point") if fit.axis is None else Positions(fit.axis, fit.axis_name)
    values = np.asarray(axis, dtype=float)
    if values.shape != (samples,) or not np.isfinite(values).all():
        raise ValueError(f"axis must hold {samples} finite numbers, one for each sample; its shape is {values.shape}")
    return Positions(values, fit.axis_name if fit.axis is not None and np.array_equal(values, fit.axis) else None)


def measurement_positions(fit: Fit) -> Positions:
    """Labels that are ordered numbers, such as times or wavelengths, serve as positions."""
    name, labels = measurement_noun(fit), fit.labels
    with suppress(ValueError):
        numbers = np.array(labels or (), dtype=float)
        if len(numbers) > 1 and np.isfinite(numbers).all() and abs(np.sign(np.diff(numbers)).mean()) == 1:
            return Positions(numbers, name)
    return Positions(np.arange(1, len(fit.A) + 1), name, labels and tuple(map(_rounded, labels)))


def _rounded(label: str) -> str:
    """Instruments write their numbers with more digits than a tick has room for."""
    return re.sub(r"(?<![\w.])\d+\.\d{4,}(?![\d.])", lambda found: _significant(float(found[0])), label)


def _significant(number: float) -> str:
    return f"{number:.4g}" if number < 1000 else f"{number:.0f}"
