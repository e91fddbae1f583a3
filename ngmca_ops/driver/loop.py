"""Algorithm 1 of the paper, as a loop over blocks."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._kernels.dense import squared_norm
from ..solvers import DivergenceError
from ..support.progress import progress_bar
from .arrangement import arrange, free_scales
from .blocks import Block
from .extrapolation import Extrapolation
from .factor import Factor
from .history import History
from .model import Model
from .recorder import Recorder
from .restart import restart_dead_sources
from .scale import Scale
from .schedule import Phase

Callback = Callable[[Model], Any]


class Outcome(NamedTuple):
    """One run of the loop. ``contributors`` are the further blocks that had a part in the prediction, as given."""

    model: Model
    schedule: Sequence[Phase]
    history: History
    reason: str
    contributors: tuple[Block, ...] = ()

    @property
    def was_cut_short(self) -> bool:
        return self.reason in ("callback", "interrupted")


def run(
    model: Model,
    blocks: Sequence[Block],
    schedule: Sequence[Phase],
    callback: Callback | None = None,
    progress: bool | None = None,
    may_reorder: bool = False,
) -> Outcome:
    """Improve a copy of ``model``. A factor that has no block stays as it is, and of two the later is the anchor.

    With ``may_reorder``, a constraint that a block sets may change the order of the components.
    """
    loop, reason, ran_out = _Loop(model, blocks, may_reorder), "converged", False
    try:
        with progress_bar(sum(phase.iterations for phase in schedule), progress) as bar:
            for index, phase in enumerate(schedule):
                if phase.iterations == 0:
                    continue
                reason = loop.run_phase(index, phase, callback, bar)
                if reason == "callback":
                    break
                # A fit has not converged if any phase that watched for that ran out of iterations.
                if ran_out or (reason == "iterations" and phase.tol > 0):
                    reason, ran_out = "iterations", True
        model = loop.model
    except KeyboardInterrupt:
        model, reason = loop.recorder.latest, "interrupted"
    for block in loop.blocks.values():
        block.finish(model)
    Scale(loop.scale.free).normalise(model, to_unit=True)
    contributors = tuple(block for block in blocks if block.name in loop.contributors)
    return Outcome(model, schedule, loop.recorder.history(), reason, contributors)


class _Loop:
    def __init__(self, model: Model, blocks: Sequence[Block], may_reorder: bool) -> None:
        self.model, self.may_reorder = model.copy(), may_reorder
        self.model.blocks = self.blocks = {block.name: copy.copy(block) for block in blocks}
        names = [name for name in self.blocks if name in ("S", "A")]
        self.fixed = tuple({"S", "A"} - set(names))
        self.factors = [block for block in self.blocks.values() if isinstance(block, Factor)]
        self.scale = Scale(self._free_scales(), names[-1])
        for factor in self.factors:
            factor.scale = self.scale
        if self.scale.anchor == "S":
            self.scale.normalise(self.model)
        self.recorder, self.contributors, self.is_thorough = Recorder(self.model), set[str](), False

    def run_phase(self, index: int, phase: Phase, callback: Callback | None, bar: Any) -> str:
        """Run the iterations of one phase, and return why they ended."""
        model, scale, held = self.model, self.scale, (*phase.hold, *self.fixed)
        model.phase = phase
        self._set_thorough(False)
        for block in self.blocks.values():
            self._call(block, block.begin)
        extrapolation = Extrapolation()
        for step in range(phase.iterations):
            model.progress = 1.0 if phase.fixed else (step + 1) / phase.iterations
            if phase.momentum and not phase.fixed and "A" not in held and "S" not in held:
                extrapolation.push(model, scale, steps_left=phase.iterations - step - 1)

            for block in self.blocks.values():
                if block.name not in held:
                    self._call(block, block.update)
            misfit = _checked_misfit(model)
            if (entries := model.target.entries) is not None:
                model.target = replace(model.target, entries=entries.after(model.prediction()))
            if not phase.fixed and scale.anchor not in held:
                if "A" not in held:
                    restart_dead_sources(model, scale)
                scale.normalise(model)

            change = self.recorder.note(model, scale.follower if scale.anchor in held else scale.anchor, index, misfit)
            bar.update()
            if callback is not None and _is_true(callback(model)):
                return "callback"
            if self._has_converged(phase.tol > 0 and step > 0 and change <= phase.tol):
                bar.update(phase.iterations - step - 1)
                return "converged"
        return "iterations"

    def _call(self, block: Block, method: Callable[[Model], None]) -> None:
        """Call a method of ``block``, and act on what it did to the model."""
        before = self.model.target
        method(self.model)
        if self.model.target.offset is not before.offset or self.model.target.response is not before.response:
            self.contributors.add(block.name)
        if any(factor.has_new_prior for factor in self.factors) and not self.fixed:
            values = dict(self.model.values)
            arrange(self.model, self._priors(), self.may_reorder)
            self.scale.free = self._free_scales()
            if self.scale.anchor == "S":
                self.scale.normalise(self.model)
            for factor in self.factors:
                factor.has_new_prior = False
                # A solver's state is of no use for components that have changed places, or size.
                if (
                    squared_norm(self.model.values[factor.name], values[factor.name])
                    > squared_norm(values[factor.name]) / 100
                ):
                    factor.start_afresh()

    def _priors(self) -> dict[str, Any]:
        return {name: self.model.prior(name) for name in ("S", "A")}

    def _free_scales(self) -> np.ndarray:
        return np.zeros(self.model.rank, bool) if self.fixed else free_scales(self.model, self._priors())

    def _set_thorough(self, is_thorough: bool) -> None:
        self.is_thorough = is_thorough
        for factor in self.factors:
            factor.is_thorough = is_thorough

    def _has_converged(self, is_still: bool) -> bool:
        """Whether to end a phase, given whether the factors have stopped moving.

        Under uneven weights, steps that suit the heavy entries hardly move the rest, so stillness proves nothing. One
        thorough iteration must then leave the misfit as it is, too.
        """
        model, was_thorough = self.model, self.is_thorough
        if model.target.entries is None and not np.ptp(model.precision):
            return is_still
        self._set_thorough(is_still)
        if not (is_still and was_thorough):
            return False
        before, after = (row[0] for row in self.recorder.rows[-2:])
        rounding = np.finfo(model.data.dtype).eps ** 2 * float(model.precision @ model.data.energies)
        return abs(before - after) <= model.phase.tol * after + rounding


def _is_true(answer: Any) -> bool:
    """Only a boolean stops a fit: a callback that draws or logs may return anything."""
    return isinstance(answer, bool | np.bool_) and bool(answer)


def _checked_misfit(model: Model) -> float:
    misfit = model.target.plain_misfit(model.A, model.S)
    if misfit <= 1e8 * float(model.precision @ model.data.energies) + np.sum(model.noise.sigma**2):
        return misfit if model.target.entries is None else model.misfit()
    suspects = "; ".join(
        f"{name} by {getattr(block, 'solver', None) or type(block).__name__} with {getattr(block, 'prior', 'no prior')}"
        for name, block in model.blocks.items()
    )
    raise DivergenceError(
        f"the fit diverged at iteration {model.iteration + 1}: A S is NaN or has grown far beyond Y. "
        f"Check the step sizes, and that the priors suit the scale of the data ({suspects})"
    )
