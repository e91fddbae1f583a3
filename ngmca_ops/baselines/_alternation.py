"""What the baselines share: an update rule for each factor, run by the driver."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Literal, SupportsIndex, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..checks import arguments, outcome
from ..checks.arguments import StartLike
from ..checks.observations import DataLike, check_observations
from ..driver import Model, Phase
from ..driver.blocks import PriorBlock
from ..driver.loop import run
from ..driver.schedule import as_schedule
from ..driver.sides import MixingSide, SourceSide
from ..losses import LeastSquares
from ..priors import NonNegative
from ..recipes.preparation import prepare, stated_precision
from ..recipes.weighted import evened_by_weights
from ..results.fit import Fit
from ..starts import RandomStart
from ..starts.first_factors import place_start


class Options(TypedDict, total=False):
    """The keyword arguments of every baseline."""

    iterations: int
    tol: float
    start: StartLike | None
    seed: int | np.random.Generator | None
    weights: ArrayLike | None
    missing: ArrayLike
    callback: Callable[[Model], object] | None
    progress: bool | None


_DEFAULTS = Options(
    iterations=2000, tol=1e-5, start=None, seed=0, weights=None, missing=False, callback=None, progress=None
)


class Rule(PriorBlock):
    """Updates the factor ``"S"`` or ``"A"`` (as ``A.T``) by a formula in its data term."""

    def __init__(self, name: str) -> None:
        super().__init__(name, NonNegative())

    @abstractmethod
    def improved(self, X: np.ndarray, term: LeastSquares) -> np.ndarray:
        """Return the next value of the factor ``X``, as a new array."""

    def update(self, model: Model) -> None:
        side = {"S": SourceSide, "A": MixingSide}[self.name](model)
        # The weights of whole measurements do not change the best non-negative A.
        term = side.even if model.entrywise is None else side.term()
        model.values[self.name] = self.improved(model.values[self.name], term)

    def settings(self) -> dict[str, str]:
        """Return the parameters of the rule, in words."""
        return {}


def alternate(
    method: str,
    Y: DataLike,
    rank: SupportsIndex | Literal["auto"],
    sources: Rule,
    mixing: Rule,
    **given: Unpack[Options],
) -> Fit:
    """Check the input, then apply the rules for S and for A in turn."""
    if unknown := sorted(given.keys() - _DEFAULTS.keys()):
        raise TypeError(f"{method} has no option {unknown[0]!r}; every baseline takes {', '.join(_DEFAULTS)}")
    options = _DEFAULTS | given
    schedule = as_schedule(Phase(options["iterations"], tol=options["tol"]))
    observed = check_observations(Y, options["weights"], options["missing"])
    arguments.check_callback(options["callback"])
    rng = arguments.check_seed(options["seed"])
    rank = arguments.check_rank(rank, observed, NonNegative())
    start = arguments.check_start(options["start"], observed.data, rank) or RandomStart()
    if observed.is_zero():
        return outcome.fit_of_nothing(observed, rank, like=Y)

    model, blocks = prepare(observed.data, observed.weights, rank, None, [], rng, NonNegative())
    # The published methods fit plain least squares: no weighting by the estimated noise, and all of Y.
    model.precision = stated_precision(observed.data, observed.weights)
    if observed.in_memory and observed.weights is None:
        model.data = observed.data
    evened = evened_by_weights(model, observed.weights, None)
    place_start(model, start, {"S": NonNegative(), "A": NonNegative()}, evened=evened)
    history, reason = run(model, [sources, mixing, *blocks], schedule, options["callback"], options["progress"])

    outcome.warn_if_interrupted(reason, model.iteration)
    settings = {"method": method, **model.blocks["S"].settings(), "seed": outcome.describe_seed(options["seed"])}
    return outcome.fit_of(model, history, reason, settings, observed.result_dtype, like=Y, start=options["start"])
