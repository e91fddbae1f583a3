"""Amounts that follow a rate law."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ..driver import Model
from ..priors.constraint import indicator
from ._schemes import Scheme
from .parametric import Parametric


class Kinetics(Parametric):
    r"""The constraint that the components are the amounts of the species in a reaction, whose rates are to be found.

    Each step follows the law of mass action. So ``"2 A + B -> C"`` goes at the speed :math:`v = k [A]^2 [B]`, and

    .. math:: \frac{d[A]}{dt} = -2 v, \qquad \frac{d[B]}{dt} = -v, \qquad \frac{d[C]}{dt} = v.

    The components are the species that give a signal, in the order in which the scheme first names them. The results
    are ``fit.extras["rates"]``, their standard errors ``fit.extras["rate_errors"]``, and the amounts of all the species
    ``fit.extras["concentrations"]``, one a column. A warning tells if swapping two rates fits as well, as it often does
    in a chain. :class:`Parametric` describes the method.

    Parameters
    ----------
    scheme
        Such as ``"A -> B -> C"``, ``"A <-> B"`` or ``"A + B -> C; 2 C -> D"``.
    times
        The time of each measurement since the reaction began, in any order.
    rates
        A guess of the rate constant of each step, from left to right, with forward before backward. By default, steps
        take a good part of the time that was measured, and the earlier ones are faster.
    initial
        The amounts at time zero, such as ``{"A": 1, "B": 2}``, with zero for the species that are left out. By default
        they are 1 for the species that the first step uses and for those that no step makes. The rate of a step
        between two molecules is in the units of these amounts.
    silent
        The names of the species that give no signal, and so have no component.

    Attributes
    ----------
    species, visible
        The names of all the species, and of those that have a component.
    reactions
        The steps in words, in the order of the rates.
    """

    noun = "rate"

    def __init__(
        self,
        scheme: str,
        times: ArrayLike,
        rates: ArrayLike | None = None,
        initial: Mapping[str, float] | ArrayLike | None = None,
        silent: str | Sequence[str] = (),
    ) -> None:
        law = Scheme.read(scheme)
        self.scheme, self.species, self.reactions, self.rates = scheme, law.species, law.steps, rates
        self.times = _checked_times(times)
        self.silent = (silent,) if isinstance(silent, str) else tuple(silent)
        _require_species(self.silent, law, "silent")
        self.visible = tuple(name for name in self.species if name not in self.silent)
        if not self.visible:
            raise ValueError("every species is silent, so there is nothing to fit")
        self.initial = _first_amounts(initial, law)

        if rates is None:
            orders = law.used.sum(axis=1)
            rates = np.geomspace(10, 3, len(orders)) / self.times.max() / self.initial.max() ** (orders - 1)
        guess = np.array(rates, float, ndmin=1)
        if guess.shape != (len(law.steps),) or not ((guess > 0) & (guess < np.inf)).all():
            raise ValueError(f"rates must hold one positive guess for each of the steps {list(law.steps)}, not {rates}")
        super().__init__(partial(law.integrated, initial=self.initial, times=self.times), guess, (0, np.inf))

    def factor(self, parameters: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        if shape[1:] != self.times.shape:
            found = " x ".join(map(str, shape[1:]))
            raise ValueError(
                f"Kinetics has {len(self.times)} times, but a component has {found} entries. "
                "Give one time for each row of Y, and pass Kinetics as mixing_prior="
            )
        if shape[0] != len(self.visible):
            raise ValueError(
                f"the rank is {shape[0]}, but {self.scheme!r} has {len(self.visible)} species with a signal: "
                f"{', '.join(self.visible)}. Make the two agree; silent= names the species that give none"
            )
        return np.asarray(self.function(parameters))[np.isin(self.species, self.visible)]

    def rivals(self, parameters: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        for pair in map(np.array, combinations(range(len(parameters)), 2)):
            swapped = parameters.copy()
            swapped[pair] = parameters[pair[::-1]]
            yield f"swapping {self._named(pair)}", swapped

    def finish(self, model: Model, name: str) -> None:
        super().finish(model, name)
        if "rates" in model.reports:
            model.report("concentrations", np.transpose(self.function(model.reports["rates"])))

    def formula(self, x: str = "x", latex: bool = False) -> str:
        steps = "; ".join(self.reactions)
        return indicator(rf"{x} \text{{ follows a rate law}}" if latex else f"{x} follows {steps}", latex)

    def _named(self, indices: np.ndarray) -> str:
        return f"the rate{'s' * (len(indices) > 1)} of " + " and ".join(self.reactions[index] for index in indices)


def _checked_times(times: ArrayLike) -> np.ndarray:
    given = np.asarray(times)
    if given.dtype.kind not in "iuf" or given.ndim != 1:
        raise ValueError(f"times must be a list of numbers, not an array of {given.dtype} and shape {given.shape}")
    if not ((given >= 0) & (given < np.inf)).all() or len(np.unique(given)) < 2:
        raise ValueError(
            "times count from the start of the reaction: they must be finite, at least 0, and not all equal"
        )
    return given.astype(float)


def _require_species(names: Sequence[str], law: Scheme, argument: str) -> None:
    if unknown := [name for name in names if name not in law.species]:
        raise ValueError(f"{argument} names {unknown[0]!r}, but the species are {', '.join(law.species)}")


def _first_amounts(initial: Mapping[str, float] | ArrayLike | None, law: Scheme) -> np.ndarray:
    if initial is None:
        initial = (law.used[0] > 0) | ~(law.made > law.used).any(axis=0)
    elif isinstance(initial, Mapping):
        _require_species(list(initial), law, "initial")
        initial = [initial.get(name, 0) for name in law.species]
    amounts = np.array(initial, float)
    if amounts.shape != (len(law.species),) or not ((amounts >= 0) & (amounts < np.inf)).all():
        raise ValueError(f"initial must give an amount of at least 0 for each of {', '.join(law.species)}: {initial}")
    present = amounts > 0
    for _ in law.steps:
        present |= law.made[~law.used[:, ~present].any(axis=1)].any(axis=0)
    if not present.all():
        absent = ", ".join(np.array(law.species)[~present])
        raise ValueError(f"the reaction never holds any {absent}: give the amounts at time zero in initial=")
    return amounts
