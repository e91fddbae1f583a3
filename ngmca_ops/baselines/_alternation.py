"""What the baselines share: an update rule for each factor, run by the driver."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, SupportsIndex, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..data.base import ArrayData
from ..data.containers import DataLike
from ..data.observing import observe
from ..driver import Model, Phase
from ..driver.blocks import PriorBlock
from ..driver.loop import run
from ..driver.schedule import as_schedule
from ..engine.preparation import blind_target
from ..losses import LeastSquares
from ..priors import NonNegative
from ..recipes import arguments
from ..recipes.arguments import StartLike
from ..recipes.complaints import warn_if_interrupted
from ..results.fit import Fit
from ..results.outcome import describe_seed, finished, fit_of, fit_of_nothing
from ..starts import RandomStart
from ..starts.first_factors import place_start


class CommonOptions(TypedDict, total=False):
    """The keyword arguments of every baseline."""

    iterations: int
    tol: float
    start: StartLike | None
    seed: int | np.random.Generator | None
    weights: ArrayLike | None
    missing: ArrayLike
    callback: Callable[[Model], object] | None
    progress: bool | None


_DEFAULTS = CommonOptions(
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
        subproblem = model.subproblem(self.name)
        # The weights of whole measurements do not change the best non-negative A.
        term = subproblem.even if subproblem.is_plain else subproblem.parabola()
        assert isinstance(term, LeastSquares)  # the baselines take no response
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
    **given: Unpack[CommonOptions],
) -> Fit:
    """Check the input, then apply the rules for S and for A in turn."""
    if unknown := sorted(given.keys() - _DEFAULTS.keys()):
        raise TypeError(f"{method} has no option {unknown[0]!r}; every baseline takes {', '.join(_DEFAULTS)}")
    options = _DEFAULTS | given
    schedule = as_schedule(Phase(options["iterations"], tol=options["tol"]))
    scene = observe(Y, options["weights"], options["missing"])
    arguments.check_callback(options["callback"])
    rng = arguments.check_seed(options["seed"])
    arguments.check_size(scene)
    rank = arguments.check_rank(rank, observed := scene.whole(), NonNegative())
    start = arguments.check_start(options["start"], scene.shape, scene.dimensions, rank) or RandomStart()
    observed.scan()
    if not observed.data.energies.any():
        return finished(fit_of_nothing(observed, rank), scene)

    # The published methods fit plain least squares: no weighting by the estimated noise, and all of Y if it is at hand.
    model = Model(blind_target(observed, rank, None, by_noise=False), rank, rng)
    if not isinstance(observed.data, ArrayData):
        model.target = replace(model.target, data=model.subspace)
    place_start(model, start, {"S": NonNegative(), "A": NonNegative()})
    outcome = run(model, [sources, mixing], schedule, options["callback"], options["progress"])

    warn_if_interrupted(outcome)
    settings = {"method": method, **outcome.model.blocks["S"].settings(), "seed": describe_seed(options["seed"])}
    return finished(fit_of(outcome, observed, settings, method=method), scene, options["start"])
