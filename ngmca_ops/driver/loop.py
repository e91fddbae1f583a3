"""Algorithm 1 of the paper, as a loop over blocks."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..solvers import DivergenceError
from ..support.progress import progress_bar
from .blocks import Block
from .extrapolation import Extrapolation
from .history import History
from .model import Model
from .recorder import Recorder
from .restart import restart_dead_sources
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
    recorder, reason, ran_out = Recorder(model), "converged", False
    try:
        with progress_bar(sum(phase.iterations for phase in schedule), progress) as bar:
            for index, phase in enumerate(schedule):
                if phase.iterations == 0:
                    continue
                reason = _run_phase(model, index, phase, recorder, callback, bar)
                if reason == "callback":
                    break
                # A fit has not converged if any phase that watched for that ran out of iterations.
                if ran_out or (reason == "iterations" and phase.tol > 0):
                    reason, ran_out = "iterations", True
    except KeyboardInterrupt:
        model.values, model.coefficients, model.extras = recorder.latest
        reason = "interrupted"
    model.normalise(to_unit=True)
    return recorder.history(), reason


def _run_phase(model: Model, index: int, phase: Phase, recorder: Recorder, callback: Callback | None, bar: Any) -> str:
    """Run the iterations of one phase, and return why they ended."""
    model.phase, model.thorough = phase, False
    for block in model.blocks.values():
        block.begin(model)
    extrapolation = Extrapolation()
    for step in range(phase.iterations):
        model.progress = 1.0 if phase.fixed else (step + 1) / phase.iterations
        if phase.momentum and not phase.fixed and "A" not in phase.hold and "S" not in phase.hold:
            extrapolation.push(model, steps_left=phase.iterations - step - 1)

        for block in model.blocks.values():
            if block.name not in phase.hold:
                block.update(model)
        misfit = _checked_misfit(model)
        if model.entrywise is not None:
            model.entrywise.follow(model.prediction())
        if not phase.fixed and model.anchor not in phase.hold:
            if "A" not in phase.hold:
                restart_dead_sources(model)
            model.normalise()

        change = recorder.note(model, index, misfit)
        bar.update()
        if callback is not None and _is_true(callback(model)):
            return "callback"
        if _has_converged(model, recorder, phase.tol > 0 and step > 0 and change <= phase.tol):
            bar.update(phase.iterations - step - 1)
            return "converged"
    return "iterations"


def _has_converged(model: Model, recorder: Recorder, is_still: bool) -> bool:
    """Whether to end a phase, given whether the factors have stopped moving.

    Under uneven weights, steps that suit the heavy entries hardly move the rest, so stillness proves nothing. One
    thorough iteration must then leave the misfit as it is, too.
    """
    if model.entrywise is None and not np.ptp(model.precision):
        return is_still
    was_thorough, model.thorough = model.thorough, is_still
    if not (is_still and was_thorough):
        return False
    before, after = (row[0] for row in recorder.rows[-2:])
    rounding = np.finfo(model.data.dtype).eps ** 2 * float(model.precision @ model.data.energies)
    return abs(before - after) <= model.phase.tol * after + rounding


def _is_true(answer: Any) -> bool:
    """Only a boolean stops a fit: a callback that draws or logs may return anything."""
    return isinstance(answer, bool | np.bool_) and bool(answer)


def _checked_misfit(model: Model) -> float:
    misfit = model.plain_misfit()
    if misfit <= 1e8 * float(model.precision @ model.data.energies) + np.sum(model.noise.sigma**2):
        return misfit if model.entrywise is None else model.misfit()
    suspects = "; ".join(
        f"{name} by {getattr(block, 'solver', None) or type(block).__name__} with {getattr(block, 'prior', 'no prior')}"
        for name, block in model.blocks.items()
    )
    raise DivergenceError(
        f"the fit diverged at iteration {model.iteration + 1}: A S is NaN or has grown far beyond Y. "
        f"Check the step sizes, and that the priors suit the scale of the data ({suspects})"
    )
