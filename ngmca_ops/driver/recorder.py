"""Keeping the history of a fit, and its latest whole iterate."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._kernels.dense import row_norms, squared_norms
from .history import History
from .model import Model


class Recorder:
    def __init__(self, model: Model) -> None:
        self.rows: list[tuple[float, float, np.ndarray, int]] = []
        self.costs: list[float] = []
        self._keep(model)

    def note(self, model: Model, name: str, phase: int, misfit: float) -> float:
        """Count one iteration, and return the largest relative change in it of a component of the factor ``name``."""
        if model.phase.fixed:
            with suppress(NotImplementedError):  # a user's prior need not have a value
                self.costs.append(misfit + sum(block.penalty(model) for block in model.blocks.values()))
        sizes, moves = (
            row_norms(model.values[name]),
            np.sqrt(squared_norms(model.values[name], self.latest.values[name])),
        )
        change = float(np.max(moves / np.where(sizes > 0, sizes, 1)))
        thresholds = model.blocks["S"].record.by_row(model.rank) if "S" in model.blocks else np.zeros(model.rank)
        self.rows.append((misfit, change, thresholds, phase))
        model.iteration += 1
        self._keep(model)
        return change

    def history(self) -> History:
        if not self.rows:
            return History()
        misfit, change, thresholds, phase = (np.array(column) for column in zip(*self.rows, strict=True))
        return History(misfit, change, thresholds, phase, np.array(self.costs))

    def _keep(self, model: Model) -> None:
        #: What to fall back on if Ctrl-C comes in the middle of an update. Arrays are replaced, so none is copied.
        self.latest = model.copy()
