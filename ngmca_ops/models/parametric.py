"""A factor that is a function of a few numbers."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from ..driver import Model
from ..priors import Constraint, NonNegative, Prior
from ..priors.constraint import indicator
from ..support.warnings import warn
from ._other_factor import OTHER, forbids_negatives, weighted_table
from ._variable_projection import VariableProjection

#: The search draws this many points around the guess, follows the best few, and looks at this many entries of Y.
_DRAWN, _FOLLOWED, _SEARCHED_ENTRIES = 48, 3, 2**14
#: Two fits are as good as each other if their chi-squares differ by less than this: three standard errors.
_AS_GOOD = 9.0
#: A positive parameter stays within this factor of its guess.
_REACH = 1e8


class Parametric(Constraint):
    r"""The constraint that a whole factor is :math:`X = f(\theta)`, for some numbers :math:`\theta`.

    They are found by variable projection: least squares over :math:`\theta`, with the other factor solved for inside.
    That takes account of weights, the loss, further blocks, and the other factor's sign and known entries. A penalty on
    the other factor then only shapes that factor. The function sets the order and the scale of the components.

    The numbers are in ``fit.extras["parameters"]``, and their standard errors in ``fit.extras["parameter_errors"]``.
    Those take the function, and what further blocks found, to be right. A number that the data leave open gets an
    infinite error and a warning. If none is open, ``fit.extras["alternatives"]`` stacks other values of the factor that
    fit about as well, one component a row.

    Parameters
    ----------
    function
        It takes an array of the shape of ``guess``, and returns the factor with one component a row: S, or ``A.T``.
        A itself will do too, unless it is square. With :class:`NonNegative` added, negative values count as zero.
    guess
        Rough values. The search begins around them, and of two fits that are as good, it takes the nearer.
    bounds
        The least and the largest values, as numbers or arrays. A parameter with the bounds ``(0, numpy.inf)`` is
        sought on a logarithmic scale, so that its guess may be wrong by orders of magnitude.
    """

    convex = False
    exact_prox = False
    non_negative = False
    #: What one of the numbers is called, in messages and in ``fit.extras``.
    noun = "parameter"

    def __init__(
        self,
        function: Callable[[np.ndarray], ArrayLike],
        guess: ArrayLike,
        bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
    ) -> None:
        if not callable(function):
            raise TypeError(f"Parametric takes a function of the parameters, and then a guess, not {function!r}")
        self.function, self.guess, self.bounds = function, np.array(guess, float, ndmin=1), bounds
        if not (self.guess.size and np.isfinite(self.guess).all()):
            raise ValueError(f"the guess must be one or more finite numbers, not {guess!r}")
        try:
            lower, upper = (np.broadcast_to(np.asarray(x, float), self.guess.shape).ravel() for x in bounds)
        except (TypeError, ValueError):
            raise ValueError(
                f"bounds is (lower, upper), each a number or an array like the guess: {bounds!r}"
            ) from None
        first = self.guess.ravel()
        if not ((lower <= first) & (first <= upper) & (lower < upper)).all():
            raise ValueError(f"the guess {first} must lie between the bounds {lower} and {upper}, which must differ")
        # The search moves a point that is zero at the guess, and in whose entries a change of 1 is large.
        self._is_log, self._units = (lower == 0) & (upper == np.inf) & (first > 0), np.where(first, np.abs(first), 1)
        self._limits = self._point(lower), self._point(upper)

    def factor(self, parameters: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Return the factor for these parameters, checked to have ``shape``, with one component a row."""
        X = np.asarray(self.function(parameters), float)
        if X.shape != shape and not (X.ndim <= 2 and (X := np.atleast_2d(X.T)).shape == shape):
            raise ValueError(
                f"the function of Parametric must return {shape[0]} components of shape {shape[1:]}, one a row, "
                f"not an array of shape {np.shape(self.function(parameters))}"
            )
        return np.maximum(X, 0) if self.non_negative else X

    def rivals(self, parameters: np.ndarray) -> Iterable[tuple[str, np.ndarray]]:
        """Yield other parameters that may fit as well by some symmetry, each after words that say how they differ."""
        return ()

    def project(self, x: np.ndarray) -> np.ndarray:
        """Return the value of the function that is nearest to ``x``, as far as a descent from the guess can tell."""
        size = np.linalg.norm(self._checked_first(x.shape)) or 1
        found = least_squares(
            lambda point: (self._at(point, x.shape) - x).ravel() / size, np.zeros(self.guess.size), bounds=self._limits
        )
        return self._at(found.x, x.shape).astype(x.dtype)

    def fused_with(self, other: Prior) -> Prior:
        if type(other) is not NonNegative:
            raise ValueError(f"{type(self).__name__} fixes its whole factor, so {other} cannot be added to it")
        fused = copy.copy(self)
        fused.non_negative = True
        return fused

    def propose_start(self, model: Model, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Search around the guess for the best parameters."""
        if isinstance(model.prior(OTHER[name]), Parametric):
            raise ValueError("Parametric or Kinetics can be on A or on S, but not on both")
        self._checked_first(model.values[name].shape)
        whole, guess = self._problem(model, name), np.zeros(self.guess.size)
        problem, small = whole.condensed(), whole.thinned(_SEARCHED_ENTRIES)
        # The draws share a part, since a guess in the wrong units is wrong in all its entries alike.
        draws = model.rng.standard_normal((_DRAWN, guess.size)) + model.rng.standard_normal((_DRAWN, 1))
        draws, noise = np.clip(draws * np.geomspace(0.05, 5, _DRAWN)[:, None], *self._limits), small.noise(guess)
        costs = np.array([small.cost(draw, noise) for draw in draws])
        followed = [draws[index] for index in np.argsort(costs)[:_FOLLOWED] if costs[index] < np.inf]
        point, before = problem.refined(_preferred(small, [small.refined(x) for x in (guess, *followed)])), None
        for _ in range(guess.size**2):
            point, before = _preferred(problem, [point, *self._rival_points(point).values()]), point
            if point is before:
                break
            point = problem.refined(point)

        other, Z = model.values[OTHER[name]], whole.other(whole.factor(point))[0]
        model.values[OTHER[name]] = Z.reshape(other.shape).astype(other.dtype)
        model.choices["start"] = f"a search around the guess of the {self.noun}s"
        self._place(model, name, point)
        return model.A, model.S

    def update(self, model: Model, name: str, memory: Any) -> Any:
        """Fit the parameters again, if a block or the loss has changed what they are fitted to."""
        if f"{self.noun}s" not in model.reports:  # the fit began from given factors
            self.propose_start(model, name)
        is_held, arrays = OTHER[name] in model.phase.hold, model.least_squares()
        if is_held or memory is None or not all(map(np.array_equal, arrays, memory)):
            point = self._point(model.reports[f"{self.noun}s"])
            self._place(model, name, self._problem(model, name).condensed().refined(point))
        return None if is_held else arrays

    def finish(self, model: Model, name: str) -> None:
        """Report the standard errors, and warn of what the data leave open."""
        if (parameters := model.reports.get(f"{self.noun}s")) is None:
            return
        problem, point, values = self._problem(model, name).condensed(), self._point(parameters), parameters.ravel()
        covariance, noise = problem.covariance(point), problem.noise(point)
        errors, units = np.sqrt(covariance.diagonal()), np.where(self._is_log, values, self._units)
        is_flat = errors > np.maximum(np.abs(values) / units, 1)
        errors[is_flat] = [problem.profiled_error(point, int(index)) for index in np.flatnonzero(is_flat)]
        errors, is_open = errors * units, np.isinf(errors)
        model.report(f"{self.noun}_errors", errors.reshape(parameters.shape))
        model.choices[f"{self.noun}s"] = ", ".join(f"{x:.5g} +- {e:.2g}" for x, e in zip(values, errors, strict=True))

        if is_open.any():
            warn(
                f"the data do not determine {self._named(np.flatnonzero(is_open))}: other values fit as well. "
                "Simplify the model, or give a component of the other factor with Known"
            )
        if is_dependent := problem.is_dependent(point):
            warn(
                f"the components of {name} that {type(self).__name__} gives are linearly dependent, so the data do not "
                f"determine {OTHER[name]}. Give one of its components with Known, or leave one out"
            )
        if is_flat.any() or is_dependent:
            return
        variances, axes = np.linalg.eigh(covariance)
        steps = 2 * (axes * np.sqrt(np.abs(variances))).T
        others, limit = [*(point + steps), *(point - steps)], problem.cost(point, noise) + _AS_GOOD
        for change, rival in self._rival_points(point).items():
            is_apart = (np.abs(rival - point) > np.sqrt(_AS_GOOD * covariance.diagonal())).any()
            if is_apart and problem.cost(rival, noise) < limit:
                others.append(rival)
                warn(
                    f"{change} fits as well, with another {OTHER[name]}. The {self.noun}s nearer to the guess were "
                    "taken. To tell which is right, give a component that differs between the two fits with Known"
                )
        model.report("alternatives", [self._at(np.clip(x, *self._limits), model.values[name].shape) for x in others])

    def formula(self, x: str = "x", latex: bool = False) -> str:
        return indicator(rf"{x} = f(\theta)" if latex else f"{x} = f(parameters)", latex)

    def _named(self, indices: np.ndarray) -> str:
        return " and ".join(f"parameter {index}" for index in indices)

    def _point(self, parameters: np.ndarray) -> np.ndarray:
        ratios = parameters.ravel() / self._units
        return np.where(self._is_log, np.log(np.clip(ratios, 1 / _REACH, _REACH)), ratios - np.sign(self.guess.ravel()))

    def _parameters(self, point: np.ndarray) -> np.ndarray:
        ratios = np.where(self._is_log, np.exp(point * self._is_log), point + np.sign(self.guess.ravel()))
        return (ratios * self._units).reshape(self.guess.shape)

    def _rival_points(self, point: np.ndarray) -> dict[str, np.ndarray]:
        return {change: np.clip(self._point(x), *self._limits) for change, x in self.rivals(self._parameters(point))}

    def _checked_first(self, shape: tuple[int, ...]) -> np.ndarray:
        if not np.isfinite(X := self.factor(self.guess.copy(), shape)).all():
            raise ValueError(f"{type(self).__name__} gives NaN or infinity at the guess {self.guess}")
        return X

    def _at(self, point: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The search may stray to where the function is not defined."""
        try:
            with np.errstate(all="ignore"):
                return self.factor(self._parameters(point), shape)
        except (ArithmeticError, ValueError):
            return np.full(shape, np.nan)

    def _place(self, model: Model, name: str, point: np.ndarray) -> None:
        model.values[name] = np.array(self._at(point, model.values[name].shape), model.values[name].dtype, order="C")
        model.report(f"{self.noun}s", self._parameters(point))

    def _problem(self, model: Model, name: str) -> VariableProjection:
        shape, other, prior = model.values[name].shape, model.values[OTHER[name]], model.prior(OTHER[name])
        is_held = model.is_held(OTHER[name])
        known = np.where(is_held, prior.project(other.astype(float)), np.nan)
        return VariableProjection(
            lambda point: self._at(point, shape).reshape(model.rank, -1),
            self._limits,
            *weighted_table(model, name),
            known.reshape(model.rank, -1),
            np.full(other[0].size, forbids_negatives(prior, other.shape)),
        )


def _preferred(problem: VariableProjection, points: list[np.ndarray]) -> np.ndarray:
    """Return the point nearest to the guess, of those that fit as well as the best."""
    noise = float(np.nanmin([problem.noise(point) for point in points]))
    costs = [problem.cost(point, noise) for point in points]
    return min((x for x, cost in zip(points, costs, strict=True) if cost < min(costs) + _AS_GOOD), key=np.linalg.norm)
