"""What the baselines share: an update rule for each factor, run by the driver."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, SupportsIndex, TypedDict, Unpack

import numpy as np

from .. import _inputs
from .._memory import require_memory
from ..driver import Fit, History, Model, Phase, RandomStart, setup
from ..driver.blocks import PriorBlock
from ..driver.factor import source_term
from ..driver.footprint import footprint
from ..driver.loop import run
from ..driver.schedule import as_schedule
from ..priors import NonNegative
from ..solvers import LeastSquares


class Options(TypedDict, total=False):
    """The keyword arguments of every baseline."""

    iterations: int
    tol: float
    start: Any
    seed: int | np.random.Generator | None
    weights: Any
    missing: Any
    callback: Callable[[Model], Any] | None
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
        term = source_term(model) if self.name == "S" else LeastSquares(*model.source_moments())
        model.values[self.name] = self.improved(model.values[self.name], term)

    def settings(self) -> dict[str, str]:
        """Return the parameters of the rule, in words."""
        return {}


def alternate(method: str, Y: Any, rank: SupportsIndex, sources: Rule, mixing: Rule, **given: Unpack[Options]) -> Fit:
    """Check the input, then apply the rules for S and for A in turn."""
    if unknown := sorted(given.keys() - _DEFAULTS.keys()):
        raise TypeError(f"{method} has no option {unknown[0]!r}; every baseline takes {', '.join(_DEFAULTS)}")
    options = _DEFAULTS | given
    schedule = as_schedule(Phase(options["iterations"], tol=options["tol"]))
    observed = _inputs.check_observations(Y, options["weights"], options["missing"])
    data = observed.data
    if isinstance(rank, str):
        raise TypeError(f"a baseline needs a whole number as its rank, such as estimate_rank(Y), not {rank!r}")
    rank = _inputs.check_rank(rank, data)
    require_memory(footprint(data, rank, NonNegative()), f"separating {rank} sources from Y of shape {data.shape}")
    _inputs.scan(data)
    if not data.energies.any():
        warnings.warn("Y is zero everywhere, so the sources are too", stacklevel=3)
        m, dtype = data.measurements, observed.result_dtype
        A, S = np.full((m, rank), m**-0.5, dtype), np.zeros((rank, *data.shape[1:]), dtype)
        return Fit(A, S, np.zeros(m), History(), "converged")

    model, blocks = setup.prepare(data, observed.weights, rank, None, [], np.random.default_rng(options["seed"]))
    if observed.weights is None:
        # The published methods fit plain least squares: no weighting by the estimated noise, and all of Y.
        model.precision = np.ones(data.measurements)
        model.data = data if observed.in_memory else model.data
    _place_start(model, RandomStart() if options["start"] is None else options["start"])

    history, reason = run(model, [sources, mixing, *blocks], schedule, options["callback"], options["progress"])
    if reason == "interrupted":
        warnings.warn(f"interrupted after {model.iteration} iterations: this is the latest iterate", stacklevel=3)
    seed = options["seed"]
    settings = {"method": method, **model.blocks["S"].settings()}
    settings["seed"] = str(seed if seed is None or isinstance(seed, int | np.integer) else "a generator")
    return Fit._of(model, history, reason, settings, observed.result_dtype, like=Y)


def _place_start(model: Model, start: Any) -> None:
    priors: dict[str, Any] = {"S": NonNegative(), "A": NonNegative()}
    if callable(start) and not isinstance(start, type):
        setup.place_start(model, start(model), None, priors, guessed=True)
        return
    if not isinstance(start, Fit) and not (isinstance(start, tuple) and len(start) == 2):
        raise TypeError(f"start is an object such as RandomStart(), a pair (A, S) or a Fit, not {type(start).__name__}")
    A, S = (start.A, start.S) if isinstance(start, Fit) else start
    A = _inputs.check_array(A, "the starting A", (model.data.measurements, model.rank))
    S = _inputs.check_array(S, "the starting S", (model.rank, *model.data.shape[1:]))
    setup.place_start(model, A, S, priors, guessed=False)
