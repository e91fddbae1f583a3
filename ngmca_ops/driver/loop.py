"""Algorithm 1 of the paper, as a loop over blocks."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..operators._dense import squared_norms
from ..solvers import DivergenceError
from .blocks import Block
from .extrapolation import Extrapolation
from .model import Model, row_norms
from .progress import progress_bar
from .restart import restart_dead_sources
from .result import History
from .schedule import Phase

Callback = Callable[[Model], Any]


def run(
    model: Model,
    blocks: Sequence[Block],
    schedule: Sequence[Phase],
    callback: Callback | None = None,
    progress: bool | None = None,
) -> tuple[History, str]:
    """Improve ``model`` in place, and return the history and why it stopped."""
    model.blocks = {block.name: copy.copy(block) for block in blocks}
    recorder, reasons = _Recorder(), []
    try:
        with progress_bar(sum(phase.iterations for phase in schedule), progress) as bar:
            for index, phase in enumerate(schedule):
                if phase.iterations and "callback" not in reasons:
                    reasons.append(_run_phase(model, index, phase, recorder, callback, bar))
    except KeyboardInterrupt:
        reasons.append("interrupted")
    model.normalise(to_unit=True)
    # A fit has converged only if no phase that watched for convergence ran out of iterations.
    ran_out = any(
        r == "iterations" and p.tol for r, p in zip(reasons, (p for p in schedule if p.iterations), strict=False)
    )
    return recorder.history(), "iterations" if ran_out and reasons[-1] == "converged" else reasons[-1]


def _run_phase(model: Model, index: int, phase: Phase, recorder: _Recorder, callback: Callback | None, bar: Any) -> str:
    model.phase = phase
    for block in model.blocks.values():
        block.begin(model)
    extrapolation = Extrapolation()
    for step in range(phase.iterations):
        model.progress = 1.0 if phase.fixed else (step + 1) / phase.iterations
        before = dict(model.values)
        if phase.momentum and not phase.fixed and not {"A", "S"} & set(phase.hold):
            extrapolation.push(model, steps_left=phase.iterations - step - 1)

        for block in model.blocks.values():
            if block.name not in phase.hold:
                block.update(model)
        recorder.note_cost(model, index)
        if not phase.fixed and "A" not in phase.hold:
            restart_dead_sources(model)
            model.normalise()

        model.iteration += 1
        change = recorder.note_change(model, before)
        bar.update()
        if callback is not None and callback(model) is True:
            return "callback"
        if change <= phase.tol and phase.tol > 0 and step > 0:
            bar.update(phase.iterations - step - 1)
            return "converged"
    return "iterations"


class _Recorder:
    def __init__(self) -> None:
        self.rows: list[tuple[float, float, np.ndarray, int]] = []
        self.costs: list[float] = []

    def note_cost(self, model: Model, phase: int) -> None:
        misfit = model.misfit()
        if not misfit <= 1e8 * float(model.precision @ model.data.energies) + np.sum(model.noise.sigma**2):
            raise DivergenceError(_explain_growth(model))
        if model.phase.fixed:
            with suppress(NotImplementedError):  # a user's prior need not have a value
                self.costs.append(misfit + sum(block.penalty(model) for block in model.blocks.values()))
        self.pending = misfit, model.blocks["S"].record.by_row(model.rank), phase

    def note_change(self, model: Model, before: dict[str, np.ndarray]) -> float:
        name = "S" if "A" in model.phase.hold else "A"
        sizes = row_norms(model.values[name])
        change = float(np.max(np.sqrt(squared_norms(model.values[name], before[name])) / np.where(sizes > 0, sizes, 1)))
        misfit, thresholds, phase = self.pending
        self.rows.append((misfit, change, thresholds, phase))
        return change

    def history(self) -> History:
        if not self.rows:
            return History()
        misfit, change, thresholds, phase = (np.array(column) for column in zip(*self.rows, strict=True))
        return History(misfit, change, thresholds, phase, np.array(self.costs))


def _explain_growth(model: Model) -> str:
    suspects = "; ".join(
        f"{name} by {getattr(block, 'solver', None) or type(block).__name__} with {getattr(block, 'prior', 'no prior')}"
        for name, block in model.blocks.items()
    )
    return (
        f"the fit diverged at iteration {model.iteration + 1}: A S is NaN or has grown far beyond Y. "
        f"Check the step sizes, and that the priors suit the scale of the data ({suspects})"
    )
