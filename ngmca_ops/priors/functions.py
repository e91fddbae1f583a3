"""Priors made from plain functions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._probes import keeps_signs
from .base import Prior, as_float, check_step
from .constraint import Constraint, indicator
from .penalty import Penalty


def name_of(function: Callable[..., Any], name: str | None) -> str:
    return name or getattr(function, "__name__", "g").replace("<lambda>", "g")


def symbol(name: str, latex: bool) -> str:
    return r"\operatorname{" + name.replace("_", r"\_") + "}" if latex else name


def checked_call(prior: Prior, function: Callable[..., Any], x: np.ndarray, *arguments: Any) -> np.ndarray:
    """Call a user's function on a copy of ``x``, which it may therefore overwrite."""
    result = np.asarray(function(x.copy(), *arguments))
    if result.shape != x.shape:
        raise ValueError(f"the prior {prior} returned shape {result.shape} for an input of shape {x.shape}")
    return as_float(result).astype(x.dtype, copy=False)


class FunctionPrior(Prior):
    r"""A prior given by its prox. For a constraint use :class:`Projection`, which a fit meets exactly.

    Parameters
    ----------
    prox
        ``prox(x, tau)`` returns :math:`\operatorname{prox}_{\tau g}(x)`, for ``x`` of shape ``(r, *signal)``.
    value
        ``value(x)`` returns :math:`g(x)`. Fits run without it, but then record no cost.
    convex
        Whether :math:`g` is convex.
    name
        The name in formulas and messages. By default, that of ``prox``.
    """

    def __init__(
        self,
        prox: Callable[[np.ndarray, float], np.ndarray],
        value: Callable[[np.ndarray], ArrayLike] | None = None,
        *,
        convex: bool = True,
        name: str | None = None,
    ) -> None:
        self._prox, self._value, self.convex, self.name = prox, value, convex, name_of(prox, name)

    def value(self, x: np.ndarray) -> float:
        if self._value is None:
            raise NotImplementedError(f"{self} was given no value function")
        return float(np.sum(self._value(x)))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        return checked_call(self, self._prox, as_float(x), check_step(tau))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return f"{symbol(self.name, latex)}({x})"


class Shrinkage(Penalty):
    r"""A penalty :math:`\lambda g` given by its shrinkage rule, with automatic thresholds and reweighting.

    Parameters
    ----------
    shrink
        ``shrink(x, threshold)`` returns the prox of ``x``. Here ``threshold`` is :math:`\tau \lambda`, an array that
        broadcasts against ``x``. Each row of the result must depend on that row of ``x`` alone.
        Soft thresholding is ``np.sign(x) * np.maximum(abs(x) - threshold, 0)``.
    value
        ``value(x, weight)`` returns :math:`\lambda g(x)`, summed or entry by entry. Fits run without it.
    weight, coarse
        See :class:`Penalty`.
    convex, name
        See :class:`FunctionPrior`. Rules that leave large entries whole, as hard thresholding does, are not convex.
    """

    def __init__(
        self,
        shrink: Callable[[np.ndarray, np.ndarray], np.ndarray],
        value: Callable[[np.ndarray, np.ndarray], ArrayLike] | None = None,
        weight: ArrayLike | None = None,
        *,
        coarse: bool = True,
        convex: bool = True,
        name: str | None = None,
    ) -> None:
        super().__init__(weight, coarse=coarse)
        self._shrink, self._value, self.convex, self.name = shrink, value, convex, name_of(shrink, name)
        self.sign_invariant = keeps_signs(lambda x: shrink(x, np.ones(())))

    def value(self, x: np.ndarray) -> float:
        if self._value is None:
            raise NotImplementedError(f"{self} was given no value function")
        return float(np.sum(self._value(x, self.weight_for(x))))

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        tau, x = check_step(tau), as_float(x)
        return checked_call(self, self._shrink, x, tau * self.weight_for(x))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return f"{symbol(self.name, latex)}({x}; {self._weight_symbol(latex)})"


class Projection(Constraint):
    """A constraint given by the projection on its set.

    Parameters
    ----------
    project
        ``project(x)`` returns the nearest point of the set, for one component ``x``.
    per_row
        With False, ``project`` gets all the components at once, as an array of shape ``(r, *signal)``.
    convex, name
        See :class:`FunctionPrior`. Sets such as the unimodal signals are not convex.
    """

    def __init__(
        self,
        project: Callable[[np.ndarray], np.ndarray],
        *,
        per_row: bool = True,
        convex: bool = True,
        name: str | None = None,
    ) -> None:
        self._project, self.separable, self.convex, self.name = project, per_row, convex, name_of(project, name)

    def project(self, x: np.ndarray) -> np.ndarray:
        if self.separable and x.ndim > 1:
            return np.array([checked_call(self, self._project, row) for row in x])
        return checked_call(self, self._project, x)

    def formula(self, x: str = "x", latex: bool = False) -> str:
        name = symbol(self.name, latex)
        return indicator(f"{x} = {name}({x})", latex)
