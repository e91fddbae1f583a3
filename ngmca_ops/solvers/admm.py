"""The alternating direction method of multipliers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.closed_form import split
from .._kernels.dense import entrywise, mix, squared_norm
from ..operators import Operator
from ..operators.optional import backward
from ..priors import Prior
from .base import Solver, State, check_positive
from .penalty_rule import coupling
from .problem import Problem


@dataclass(frozen=True)
class ADMMState(State):
    """``duals`` holds one multiplier for each term, divided by the penalty ``rho``.

    ``signal`` is :math:`D x`, and ``buffers`` are work arrays of the shapes of the duals.
    """

    signal: np.ndarray
    rho: float
    duals: tuple[np.ndarray, ...]
    buffers: tuple[np.ndarray, ...]

    _primal = ("x", "signal")


class ADMM(Solver[ADMMState]):
    r"""Minimises :math:`f(D x) + \sum_i g_i(K_i x)` on the splits :math:`z_i = K_i x`, for tight frames.

    .. math::
        z_i^+ &= \operatorname{prox}_{g_i / \rho}(K_i x + u_i) \\
        u_i^+ &= u_i + K_i x - z_i^+ \\
        x^+ &= \arg\min_x f(D x) + \frac\rho2 \sum_i \|K_i x - (z_i^+ - u_i^+)\|^2

    If each transform has :math:`W^T W = c I` and the dictionary has :math:`D D^T = c I`, the last line is one
    ``r x r`` solve. Correlated columns of A then slow it far less than they slow a gradient method.

    Parameters
    ----------
    penalty
        :math:`\rho`, as a multiple of the mean diagonal entry of :math:`A^T A`. By default it follows the spectrum
        of that matrix. It is divided by :math:`c` for each split, so that scaling a frame changes nothing.
    **inner
        See :class:`Solver`.
    """

    inner_iterations = 2

    def __init__(self, *, penalty: float | None = None, **inner: Any) -> None:
        super().__init__(**inner)
        check_positive(penalty=penalty)
        self.penalty = penalty

    def objection(self, problem: Problem) -> str | None:
        if problem.smooth or not problem.data.uniform:
            return "its exact solve has no room for smooth priors or for weights on the data"
        if not _dictionary_gain(problem):
            return f"the dictionary {problem.dictionary!r} is not known to have D D^T = c I"
        for term in problem.terms:
            transform = term.transform if _on_signal(problem, term.dictionary) else term.operator
            if not _gain(transform):
                return f"the transform {transform!r} is not known to have W^T W = c I"
        return None if problem.terms else "it needs at least one non-smooth term"

    def step_sizes(self, problem: Problem) -> dict[str, float]:
        return {"rho": coupling(problem, self.penalty)}

    def start(self, problem: Problem, signal: np.ndarray | None = None) -> ADMMState:
        self.check(problem)
        x = problem.unknown(signal)
        shapes = [x.shape if t.operator is None else (len(x), *t.operator.dimsd) for t in problem.terms]
        duals = tuple(np.zeros(shape, x.dtype) for shape in shapes)
        buffers = tuple(np.empty_like(u) for u in duals)
        return ADMMState(x, problem.signal(x), self.step_sizes(problem)["rho"], duals, buffers)

    def step(self, problem: Problem, state: ADMMState) -> ADMMState:
        rho = self.step_sizes(problem)["rho"]
        if 0.7 < rho / state.rho < 1.4:  # too small a change to be worth a pass over the duals
            rho = state.rho
        else:
            for u in state.duals:
                u *= state.rho / rho

        on_signal, on_coefficients, gap = _Pull(), _Pull(), 0.0
        for term, u, z in zip(problem.terms, state.duals, state.buffers, strict=True):
            if _on_signal(problem, term.dictionary):
                pull, K, point, unit = on_signal, term.transform, state.signal, 1.0
            else:
                pull, K, point, unit = on_coefficients, term.operator, state.x, _dictionary_gain(problem)
            if K is None:
                entrywise(np.positive, point, out=z)  # a copy, shared between threads
            else:
                K.apply(point, out=z)
            # Each split is measured in the units of the signal, so that the scale of its operator does not matter.
            share = unit / _gain(K)
            gap += share * _update_split(term.prior, z, u, share * rho)
            pull.add(backward(K, z), _gain(K))
        x, signal = _minimise(problem, rho, on_signal, on_coefficients)

        residual = problem.relative(gap + squared_norm(signal, state.signal), signal)
        return ADMMState(x, signal, rho, state.duals, state.buffers, residual=residual)


def _update_split(g: Prior, image: np.ndarray, u: np.ndarray, rho: float) -> float:
    """Take the z and u steps in place. ``image`` goes in as K x and comes out as z - u. Return ``|K x - z|^2``."""
    if (form := g._closed_form()) is not None and form.radius == np.inf:
        return split(image, u, form, 1 / rho)
    z = g.prox(image + u, 1 / rho)
    image -= z
    gap = float(np.vdot(image, image))
    u += image
    np.subtract(z, u, out=image)
    return gap


class _Pull:
    """The quadratic ``sum_i |K_i x - t_i|^2 / (2 c_i)``, which for tight frames is ``count |x|^2 / 2 - <total, x>``."""

    total: Any = None
    count = 0

    def add(self, target: np.ndarray, gain: float) -> None:
        """Add a term. ``target`` is ``K_i^T t_i``, in an array that may be overwritten, and ``gain`` is ``c_i``."""
        if gain != 1:
            target /= gain
        self.total = target if self.total is None else entrywise(np.add, self.total, target, out=self.total)
        self.count += 1


def _minimise(problem: Problem, rho: float, on_signal: _Pull, on_coefficients: _Pull) -> tuple[np.ndarray, np.ndarray]:
    """Take the x step, and return x and D x."""
    data, D = problem.data, problem.dictionary
    target, shift = data.correlation, rho * on_signal.count
    if (total := on_signal.total) is not None:
        # B + rho * total, with no new array.
        entrywise(np.multiply, total, rho, out=total)
        target = entrywise(np.add, total, target, out=total)
    if D is None:
        x = mix(data.inverse(shift), target)
        return x, x
    # x is the point that its own terms pull it to, plus the least correction that gives the best signal.
    scale, anchor = _dictionary_gain(problem), on_coefficients.total
    if on_coefficients.count != 1:
        anchor /= on_coefficients.count
    anchored, stiffness = D.apply(anchor), rho * on_coefficients.count
    signal = mix(data.inverse(shift + stiffness), target + stiffness * anchored)
    x = D.apply_adjoint((signal - anchored) / scale)
    return entrywise(np.add, x, anchor, out=x), signal


def _on_signal(problem: Problem, dictionary: Operator | None) -> bool:
    """Whether a term acts on the signal D x, as opposed to the coefficients x."""
    return dictionary is problem.dictionary


def _gain(transform: Operator | None) -> float:
    """Return the c of ``K^T K = c I``, or 0 if there is none."""
    return 1.0 if transform is None else transform.gram_scale or 0.0


def _dictionary_gain(problem: Problem) -> float:
    """Return the c of ``D D^T = c I``, or 0 if there is none."""
    return 1.0 if problem.dictionary is None else problem.dictionary.cogram_scale or 0.0
