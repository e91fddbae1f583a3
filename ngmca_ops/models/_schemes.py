"""Reading a reaction scheme, and integrating its law of mass action."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint

_ARROW = re.compile("(<->|<=>|\N{RIGHTWARDS HARPOON OVER LEFTWARDS HARPOON}|->|\N{RIGHTWARDS ARROW})")
_ONE_WAY = ("->", "\N{RIGHTWARDS ARROW}")
_TERM = re.compile(r"\s*([1-9][0-9]*)?\s*([^\W\d][\w*']*)\s*")
_TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class Scheme:
    """Elementary steps. ``used`` and ``made`` have a row for each, which counts the molecules of each species."""

    species: tuple[str, ...]
    steps: tuple[str, ...]
    used: np.ndarray
    made: np.ndarray

    @classmethod
    def read(cls, text: str) -> Scheme:
        if not isinstance(text, str):
            raise TypeError(f"a scheme is a text such as 'A -> B -> C', not {text!r}")
        steps = []
        for chain in [part for part in re.split(r"[;,\n]", text) if part.strip()] or [""]:
            parts = _ARROW.split(chain)
            if len(parts) == 1:
                raise ValueError(f"cannot read the scheme {text!r}: {chain.strip()!r} has no arrow, '->' or '<->'")
            sides = [_molecules(side, text) for side in parts[::2]]
            for left, arrow, right in zip(sides, parts[1::2], sides[1:], strict=False):
                steps += [(left, right)] if arrow in _ONE_WAY else [(left, right), (right, left)]
        for index, (left, right) in enumerate(steps):
            if left == right or (left, right) in steps[:index]:
                fault = "changes nothing" if left == right else "comes twice"
                raise ValueError(f"in the scheme {text!r}, the step {_spelt(left)} -> {_spelt(right)} {fault}")
        species = tuple(dict.fromkeys(name for step in steps for side in step for name in side))
        used, made = (np.array([[step[side][name] for name in species] for step in steps]) for side in (0, 1))
        return cls(species, tuple(f"{_spelt(left)} -> {_spelt(right)}" for left, right in steps), used, made)

    def integrated(self, rates: np.ndarray, initial: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the amounts, one species a row, or NaN if they blow up."""
        changes = (self.made - self.used).T * rates
        if (self.used.sum(axis=1) == 1).all():
            # A linear law gives sums of exponentials, unless two of them are too alike.
            exponents, modes = np.linalg.eig(changes @ self.used)
            if np.linalg.cond(modes) * np.finfo(float).eps < _TOLERANCE:
                return np.maximum(
                    (modes * np.linalg.solve(modes, initial) @ np.exp(np.outer(exponents, times))).real, 0
                )
        grid, places = np.unique(np.append(times, 0), return_inverse=True)
        try:
            with warnings.catch_warnings(action="error", category=ODEintWarning):
                amounts = odeint(
                    lambda amounts, _: changes @ (amounts**self.used).prod(axis=1),
                    initial,
                    grid,
                    rtol=_TOLERANCE,
                    atol=_TOLERANCE * initial[initial > 0].min(),
                    mxstep=5000,
                )
        except ODEintWarning:
            return np.full((len(initial), len(times)), np.nan)
        return np.maximum(amounts[places[:-1]], 0).T


def _molecules(side: str, text: str) -> Counter[str]:
    molecules = Counter[str]()
    for term in side.split("+"):
        if not (match := _TERM.fullmatch(term)):
            found = f"{term.strip()!r} is no species" if term.strip() else "a species is missing beside an arrow or a +"
            raise ValueError(f"cannot read the scheme {text!r}: {found}. Write it like 'A + 2 B <-> C -> D; A -> E'")
        molecules[match[2]] += int(match[1] or 1)
    return molecules


def _spelt(molecules: Counter[str]) -> str:
    return " + ".join(name if count == 1 else f"{count} {name}" for name, count in molecules.items())
