"""Momentum for the outer iterations."""

from __future__ import annotations

import numpy as np

from .._kernels.dense import inner_products
from .model import Model
from .scale import Scale

_FADE_OUT = 8


class Extrapolation:
    """Moves the anchor further in the direction of its last update, and changes the other factor to keep ``A S``.

    For any invertible matrix T, the factors ``A T`` and ``T^-1 S`` fit equally well, and alternating updates creep
    along that valley. Moving one factor alone does not help: its next update, fitted to the other factor, which has
    not moved, takes the move back.
    """

    def __init__(self) -> None:
        self.previous: np.ndarray | None = None
        self.pushed: np.ndarray | None = None
        self.age = 0

    def push(self, model: Model, scale: Scale, steps_left: int) -> None:
        anchor, follower = model.blocks[scale.anchor], model.blocks[scale.follower]
        fitted, previous = model.values[anchor.name], self.previous
        self.previous = fitted
        # With a filter, the two updates descend on different costs, and momentum would go in circles.
        # A non-convex prior makes the factors jump, and mixing them would break a constraint on the scale.
        if previous is None or not scale.free.all() or anchor.passing or not follower.working.convex:
            return
        if self.pushed is not None and np.vdot(fitted - self.pushed, fitted - previous) < 0:
            self.age = 0  # the update pulled back: the push overshot
        self.age += 1
        # It fades out, so that the phase ends on a plain update.
        momentum = min(model.phase.momentum * min(steps_left / _FADE_OUT, 1), self.age / (self.age + 3))
        pushed, identity = anchor.prior.project(fitted + momentum * (fitted - previous)), np.eye(model.rank)
        gram = inner_products(pushed, pushed)
        remix = identity + np.linalg.solve(gram + 1e-6 * identity, inner_products(pushed, fitted - pushed))
        if np.abs(remix - identity).max() > 0.5:
            self.age = 0  # a jump, such as a restart, is no trend to follow
            return
        model.values[anchor.name] = self.pushed = pushed
        follower.remix(model, remix)
