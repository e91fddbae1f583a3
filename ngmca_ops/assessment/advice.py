"""What would settle the doubt about a fit, in order of its worth. Each step names its flag, and its Python."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..results.assessment import TOLERANCE_DEGREES
from ..results.constraints import Constraints
from ..results.fit import Fit
from ..results.places import measurement_noun, spectral_axis, stretch_named
from ..results.wording import counted, sources_named
from .doubt import Doubt
from .symptoms import Symptoms

_MOST_STEPS = 4
#: A symptom counts if it makes up this share of the residual.
_MARKED = 0.25
#: A share this small is as good as nothing.
_LITTLE = 0.02


class Step(NamedTuple):
    """``worth`` is about how many degrees of doubt the step would remove, summed over the sources."""

    worth: float
    words: str
    flag: str
    python: str

    def __str__(self) -> str:
        return f"{self.words}: {self.flag} (in Python, {self.python})."


def advice_on_failure(fit: Fit, symptoms: Symptoms) -> list[str]:
    """A failed fit has no doubts worth narrowing."""
    steps, stretch = [], symptoms.stretch
    if stretch and (axis := spectral_axis(fit)) is not None:
        kept = max(axis[: stretch.start], axis[stretch.stop :], key=len)
        if len(kept) > fit.rank:
            low, high = f"{kept.min():g}", f"{kept.max():g}"
            words = f"Leave out the stretch {stretch_named(fit, stretch)}"
            steps.append(Step(0, words, f"--range {low} {high}", f"ng.read with range=({low}, {high})"))
    elif stretch:
        steps.append(Step(0, f"Give no weight to the stretch {stretch_named(fit, stretch)}", *_WEIGHTS))
    if not steps and symptoms.negative > _LITTLE and fit.S.ndim == 2 and "background" not in fit.extras:
        steps.append(Step(0, "If the spectra lie on a baseline that is below zero, fit it too", *_BACKGROUND))
    if not steps and fit.assumption_given:
        steps.append(Step(0, "Let the data choose what to assume", "leave out --assume", "assume=None"))
    return list(map(str, steps))


def advice_on_rank(rank: int) -> list[str]:
    """Spare sources blur all the others, so nothing else can be judged yet."""
    words = f"Only {counted(rank, 'source')} stand{'s' * (rank == 1)} out from the noise, so lower the rank"
    return [str(Step(0, words, f"--rank {rank}", f"rank={rank}"))]


def advice_for(
    fit: Fit,
    live: np.ndarray,
    undetermined: np.ndarray,
    doubts: tuple[Doubt, Doubt],
    symptoms: Symptoms,
    poor_measurements: np.ndarray,
) -> list[str]:
    """``undetermined`` and the ``doubts`` about S and A cover the ``live`` components, those that are not empty."""
    if not undetermined.any():
        return []
    misfit = np.hypot(*(doubt.misfit for doubt in doubts))[undetermined].sum()
    steps = [*_better_models(fit, symptoms, poor_measurements, misfit), *_knowledge(fit, live, undetermined, *doubts)]
    steps = [step for step in steps if step.worth > TOLERANCE_DEGREES / 3]
    return [str(step) for step in sorted(steps, key=lambda step: -step.worth)[:_MOST_STEPS]]


def _better_models(fit: Fit, symptoms: Symptoms, poor: np.ndarray, misfit: float) -> Iterator[Step]:
    """The error of the model also loosens every constraint, so it is worth twice its own doubt to remove it."""
    worth = 2 * misfit
    if symptoms.poor > 2 * _MARKED and len(poor) <= _MOST_STEPS and fit.S.ndim == 2:
        labels = fit.labels if len(set(fit.labels or ())) == len(fit.A) else None
        # To the reader a whole number is a position, even if it is a label too.
        names = [labels[i] if labels and not labels[i].isdecimal() else str(i + 1) for i in poor]
        words = f"Leave out the {measurement_noun(fit)}{'s that fit' if len(poor) > 1 else ' that fits'} badly"
        yield Step(worth, words, " ".join(f"--drop {shlex.quote(x)}" for x in names), f"ng.read with drop={names}")
        return
    slopes = symptoms.slopes * ("misalignment" not in fit.extras)
    humps = symptoms.humps * ("background" not in fit.extras)
    if slopes > _MARKED:
        words = "The residual has the shapes of the spectra's slopes, so let the peaks move by up to N points"
        yield Step(worth * slopes, words, "--shifts N", "blocks=[ng.Shifts(N)]")
    if humps > _MARKED:
        yield Step(worth * humps, "The residual has smooth humps, so fit a baseline to each measurement", *_BACKGROUND)
    if symptoms.pattern > max(slopes, humps, 2 * _MARKED) and fit.rank + 1 < min(len(fit.A), fit.S[0].size):
        words = "The residual is mostly one pattern, which may be a further compound"
        yield Step(worth * symptoms.pattern, words, f"--rank {fit.rank + 1}", f"rank={fit.rank + 1}")


def _knowledge(fit: Fit, live: np.ndarray, undetermined: np.ndarray, of_S: Doubt, of_A: Doubt) -> Iterator[Step]:
    """A fact about all the sources is worth all the ambiguity, and one about a single curve that curve's."""
    is_table, on_S, on_A = fit.S.ndim == 2, *(fit.constraints.get(name, Constraints()) for name in "SA")
    of_spectra, on_amounts = (of_S, on_A) if is_table else (of_A, on_S)
    total = np.hypot(of_S.ambiguity, of_A.ambiguity)[undetermined].sum()
    if not is_table and on_S.outer is None and _are_outer_products(fit.S[live]):
        words = "If each map is a product of two profiles, as in excitation and emission, say so"
        yield Step(total, words, "--trilinear", "ng.Trilinear")
    if is_table and not on_A.parametric and _is_a_time_course(fit.A[:, live]):
        words = "If the measurements follow a reaction, give its scheme"
        yield Step(total, words, "--kinetics 'A -> B'" if fit.rank < 3 else "--kinetics 'A -> B -> C'", "ng.Kinetics")
    if on_amounts.known is None or not np.nan_to_num(on_amounts.known).any():
        words = f"Give the amounts in {fit.rank} or more {'measurements' if is_table else 'pixels'} that differ"
        yield Step(total, words, "--amounts FILE", f"ng.Known on {'A' if is_table else 'S'}")

    ambiguity = of_spectra.ambiguity * undetermined
    worst = int(np.argmax(ambiguity))
    words = f"Give the true spectrum of {sources_named([live[worst]])}"
    yield Step(ambiguity[worst], words, "--known FILE", f"ng.Known on {'S' if is_table else 'A'}")
    if is_table:
        # Where source i may take on some of source j, column j of A may lose some of column i. One fact stops both.
        trades = [(of_S.ambiguity[i], i, of_S.partners[i]) for i in np.flatnonzero(undetermined)]
        trades += [(of_A.ambiguity[j], of_A.partners[j], j) for j in np.flatnonzero(undetermined)]
        angle, held, lacked = max(trades)
        words = f"Name a measurement that holds source {live[held] + 1} but lacks source {live[lacked] + 1}"
        yield Step(angle, words, f"--absent {live[lacked] + 1}:MEASUREMENT", "ng.KnownZeros on A")


def _are_outer_products(maps: np.ndarray) -> bool:
    """Mixtures of ``r`` outer products have rank ``r``, which pictures of things do not."""
    if maps.ndim > 3 or min(maps.shape[1:]) <= 3 * len(maps):
        return False
    energies = np.linalg.svdvals(maps.sum(axis=0)) ** 2
    return bool(energies[len(maps) :].sum() < _LITTLE**2 * energies.sum())


def _is_a_time_course(A: np.ndarray) -> bool:
    """The amounts change smoothly, and something is there from the start, unlike in a chromatogram."""
    is_smooth = np.sum(np.diff(A, 2, axis=0) ** 2) < _MARKED * np.sum((A - A.mean(axis=0)) ** 2)
    return bool(len(A) > 3 * A.shape[1] and is_smooth and (A[0] > A.max(axis=0) / 2).any())


_BACKGROUND = "--background", "blocks=[ng.Background()]"
_WEIGHTS = "--weights FILE", "weights="
