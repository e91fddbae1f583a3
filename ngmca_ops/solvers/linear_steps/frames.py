"""The x-update in closed form, for tight frames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.closed_form import ClosedForm
from ..._kernels.closed_form import split as fused_split
from ..._kernels.dense import entrywise
from ...losses.terms.misfit import Misfit
from ...operators import Operator
from ...operators.optional import forward
from ...priors import Prior
from ..problem import Problem, Term, squared_gain
from .base import LinearStep, Stepped, has_uneven_operator


class _Frame(NamedTuple):
    """A term as ``g(K s)`` on the signal or ``g(K x)`` on the coefficients, where ``K^T K = gain I``."""

    g: Prior
    form: ClosedForm | None
    K: Operator | None
    gain: float
    on_signal: bool

    @staticmethod
    def of(term: Term, on_signal: bool) -> _Frame:
        K = term.transform if on_signal else term.operator
        return _Frame(term.prior, term.prior._closed_form(), K, squared_gain(K), on_signal)


class FrameStep(LinearStep):
    """If each ``K_i^T K_i`` is a multiple of the identity, the splits only shift the Hessian of the data term."""

    def __init__(self, problem: Problem, rho: float, as_given: bool, factors: Sequence[float]) -> None:
        super().__init__(problem, rho, as_given, factors)
        self._frames = [_Frame.of(term, self.on_signal(term)) for term in self.terms]

    @staticmethod
    def objection(problem: Problem, as_given: bool = False) -> str | None:
        D = problem.dictionary
        if problem.smooth:
            return "its exact solve has no room for smooth priors"
        if D is not None and D.cogram_scale is None:
            return f"the dictionary {D!r} is not known to have D D^T = c I"
        for term in problem.terms if as_given else problem.whole_terms:
            transform = term.transform if term.dictionary is D else term.operator
            if transform is not None and transform.gram_scale is None:
                return f"the transform {transform!r} is not known to have W^T W = c I"
        model: Any = problem.data.model
        if not (model.is_identity or model.is_small if has_uneven_operator(problem) else model.solvable):
            return "the operator of the data term is too large to factorise"
        return None if problem.terms else "it needs at least one non-smooth term"

    def solve(
        self, targets: Sequence[np.ndarray], near: np.ndarray, images: Sequence[np.ndarray] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        on_signal, on_coefficients = _Springs(), _Springs()
        for frame, target, rho in zip(self._frames, targets, self.penalties, strict=False):
            (on_signal if frame.on_signal else on_coefficients).add(frame, target, rho)
        target, D = on_signal.plus(self._correlation(targets)), self.dictionary
        if D is None:
            x = self.model.solve(target, on_signal.stiffness)
            return x, x
        # x is the point that its own terms pull it to, plus the least correction that gives the best signal.
        scale, anchor = squared_gain(D), on_coefficients.centre()
        anchored, stiffness = D.apply(anchor), on_coefficients.stiffness / scale
        signal = self.model.solve(target + stiffness * anchored, on_signal.stiffness + stiffness)
        x = D.apply_adjoint((signal - anchored) / scale)
        return entrywise(np.add, x, anchor, out=x), signal

    def _correlation(self, targets: Sequence[np.ndarray]) -> np.ndarray:
        """Return the right-hand side that the data give."""
        if isinstance(self.data, Misfit):
            return self.data.model.back_project(self.data.model.weights * targets[-1])
        return self.model.correlation

    def can_step_in_place(self, relaxation: float) -> bool:
        # Its kernel takes one number for each penalty, and writes over z without reading it.
        return relaxation == 1 and not any(isinstance(penalty, np.ndarray) for penalty in self.penalties)

    def step_in_place(
        self, x: np.ndarray, signal: np.ndarray, z: Sequence[np.ndarray], u: Sequence[np.ndarray], relaxation: float
    ) -> Stepped:
        # A prox may have returned an array that is not ours to write into.
        buffers = z.targets if isinstance(z, SplitVariables) else [np.empty_like(u_i) for u_i in u]
        primal = 0.0
        for frame, split, share, image, u_i in zip(self._frames, self.splits, self.shares, buffers, u, strict=True):
            forward(frame.K, signal if frame.on_signal else x, out=image)
            primal += share * _update_split(frame, image, u_i, float(split.rho))
        return Stepped(*self.solve(buffers, x), SplitVariables(buffers, u), primal)


class SplitVariables(Sequence[np.ndarray]):
    """The ``z`` of a state, kept as the targets ``z - u``: forming z would cost a pass that a fit has no use for."""

    def __init__(self, targets: Sequence[np.ndarray], u: Sequence[np.ndarray]) -> None:
        self.targets, self.u = targets, u

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, i: Any) -> Any:
        return list(self)[i] if isinstance(i, slice) else self.targets[i] + self.u[i]


def _update_split(frame: _Frame, image: np.ndarray, u: np.ndarray, rho: float) -> float:
    """Take the z and u steps in place. ``image`` goes in as K x and comes out as z - u. Return ``|K x - z|^2``."""
    if frame.form is not None and frame.form.radius == np.inf:
        return fused_split(image, u, frame.form, 1 / rho)
    z = frame.g.prox(image + u, 1 / rho)
    image -= z
    gap = float(np.vdot(image, image))
    u += image
    np.subtract(z, u, out=image)
    return gap


class _Springs:
    """``sum_i rho_i |K_i x - t_i|^2 / 2``, which for tight frames is ``stiffness |x|^2 / 2 - <unit * total, x>``.

    The factor ``unit`` is kept apart, since equal penalties then cost one multiplication in all.
    """

    total: Any = None
    unit: Any = 1.0
    stiffness: Any = 0.0
    _owned = False

    def add(self, frame: _Frame, target: np.ndarray, rho: float | np.ndarray) -> None:
        self.stiffness = self.stiffness + rho * frame.gain
        force, owned = (target, False) if frame.K is None else (frame.K.apply_adjoint(target), True)
        if isinstance(rho, np.ndarray):
            force, owned, rho = force * rho, True, 1.0
        if self.total is None:
            self.total, self.unit, self._owned = force, rho, owned
            return
        if abs(rho - self.unit) > 1e-14 * rho:
            force, owned = entrywise(np.multiply, force, rho / self.unit, out=force if owned else None), True
        out = self.total if self._owned else force if owned else None
        self.total, self._owned = entrywise(np.add, self.total, force, out=out), True

    def plus(self, correlation: np.ndarray) -> np.ndarray:
        if self.total is None:
            return correlation
        total = entrywise(np.multiply, self.total, self.unit, out=self.total if self._owned else None)
        return entrywise(np.add, total, correlation, out=total)

    def centre(self) -> np.ndarray:
        if (factor := self.unit / self.stiffness) == 1:
            return self.total
        return entrywise(np.multiply, self.total, factor, out=self.total if self._owned else None)
