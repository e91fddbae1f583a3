"""Whole fits that are about as good as the one assessed, and clearly differ from it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..data.base import Data
from ..driver import History
from ..losses import LeastSquares
from ..results.assessment import TOLERANCE_DEGREES
from ..results.fit import Fit
from ..results.wording import percent
from ..solvers import Problem, choose_solver
from .factors import FreeFactor
from .observed import squared_errors
from .shapes import angles, root_of_gram

_MOST = 3
_STEPS = 10
#: An alternative may have this many times the lack of fit.
_ABOUT_AS_GOOD = 1.1


def alternatives_to(
    fit: Fit,
    live: np.ndarray,
    factors: tuple[FreeFactor, FreeFactor],
    mixers: tuple[np.ndarray, np.ndarray],
    data: Data,
    left: float,
) -> list[Fit]:
    """``factors`` hold the ``live`` components of ``fit``, which leaves the share ``left`` of the data unexplained."""
    pairs, found = _distinct_factors(mixers, *factors), []
    own, *errors = squared_errors(data, [(factors[1].fitted.T, factors[0].fitted), *pairs]) if pairs else [0.0]
    for (A, S), error in zip(pairs, errors, strict=True):
        # The data hold the model in their holes, so only the ratio of the errors carries over to the weighted share.
        share = left * error / own if own > 1e-9 * data.energies.sum() else error / data.energies.sum()
        if share <= _ABOUT_AS_GOOD**2 * left + 1e-6:
            whole_A, whole_S = fit.A.copy(), fit.S.copy()
            whole_A[:, live], whole_S[live] = A, S.reshape(len(S), *fit.S.shape[1:])
            settings = {"explained variance": percent(1 - share), "start": "an alternative that an assessment found"}
            changes: dict[str, Any] = {"settings": settings, "explained_variance": 1 - share, "history": History()}
            found.append(replace(fit, A=whole_A, S=whole_S, coefficients=None, **changes))
    return found


def _distinct_factors(
    mixers: tuple[np.ndarray, np.ndarray], sources: FreeFactor, mixing: FreeFactor
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return a few pairs ``(A, S)``, each the furthest among ``mixers`` from the fit and from those before it."""
    shapes = [root_of_gram(factor.fitted) for factor in (sources, mixing)]
    curves = [each @ own for each, own in zip(mixers, shapes, strict=True)]
    apart = [np.hypot(*map(angles, curves, shapes))]
    found = []
    for _ in range(_MOST):
        # Far in most components, rather than wild in one.
        scores = np.min([np.sqrt(each).mean(axis=1) * (each.max(axis=1) > TOLERANCE_DEGREES) for each in apart], axis=0)
        if not scores.any():
            break
        chosen = int(np.argmax(scores))
        apart.append(np.hypot(*(angles(each, each[chosen]) for each in curves)))
        found.append(_made_feasible(mixers[0][chosen], mixers[1][chosen], sources, mixing))
    return found


def _made_feasible(
    on_sources: np.ndarray, on_mixing: np.ndarray, sources: FreeFactor, mixing: FreeFactor
) -> tuple[np.ndarray, np.ndarray]:
    """Mixed factors meet their constraints only to within the noise. Solve for each in turn to meet them exactly."""
    S, At = on_sources @ sources.values, on_mixing @ mixing.values
    At = _solved(mixing, At, sources, S)
    S = _solved(sources, S, mixing, At)
    return _solved(mixing, At, sources, S).T, S


def _solved(factor: FreeFactor, start: np.ndarray, other: FreeFactor, held: np.ndarray) -> np.ndarray:
    if (prior := factor.constraints.prior_for(factor.fitted)) is None:
        return start
    problem = Problem(LeastSquares(held @ held.T, (held @ other.values.T) @ factor.values), prior)
    solver = choose_solver(problem).solver
    return problem.feasible(solver.solve(problem, solver.start(problem, start), iterations=_STEPS, tol=1e-6).x)[1]
