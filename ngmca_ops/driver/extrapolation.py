"""Momentum for the outer iterations."""

from __future__ import annotations

import numpy as np

from .model import Model

_FADE_OUT = 8


class Extrapolation:
    """Pushes A further along its last move, and remixes S to match.

    Alternating updates creep along the valley in which ``A T`` and ``T^-1 S`` fit equally well. Moving A alone does
    not help, as the next update, fitted to an S that lags, takes the move back.
    """

    def __init__(self) -> None:
        self.previous: np.ndarray | None = None
        self.pushed: np.ndarray | None = None
        self.age = 0

    def push(self, model: Model, steps_left: int) -> None:
        fitted, previous = model.values["A"], self.previous
        self.previous = fitted
        if previous is None or not _suits_momentum(model):
            return
        if self.pushed is not None and np.vdot(fitted - self.pushed, fitted - previous) < 0:
            self.age = 0  # the update pulled back: the push overshot
        self.age += 1
        # It fades out, so that the phase ends on a plain update.
        momentum = min(model.phase.momentum * min(steps_left / _FADE_OUT, 1), self.age / (self.age + 3))
        pushed = model.blocks["A"].prior.project(fitted + momentum * (fitted - previous))
        gram = pushed @ pushed.T
        remix = np.eye(model.rank) + np.linalg.solve(gram + 1e-6 * np.eye(model.rank), pushed @ (fitted - pushed).T)
        if np.abs(remix - np.eye(model.rank)).max() > 0.5:
            self.age = 0  # a jump, such as a restart, is no trend to follow
            return
        model.values["A"] = self.pushed = pushed
        model.blocks["S"].remix(model, remix)


def _suits_momentum(model: Model) -> bool:
    sources = model.blocks["S"]
    # With a coarse scale left out, the two updates descend on different costs, and momentum would go in circles.
    # A non-convex prior makes A jump, and remixing would break a constraint on the scale.
    return sources.free_coarse_transform is None and sources.prior.convex and bool(model.free_scale.all())
