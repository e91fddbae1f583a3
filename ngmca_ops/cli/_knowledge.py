"""What the user knows of the data, from flags to the arguments of ``separate``."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import dataclass

import numpy as np

from ..data.coordinates import as_positions
from ..driver import Block
from ..io import Measurements
from ..losses import Huber, Loss, Poisson
from ..models.background import Background
from ..models.kinetics import Kinetics
from ..models.shifts import Shifts
from ..models.trilinear import Trilinear
from ..priors import Known, NonNegative, Prior, Simplex, Unimodal, as_prior
from ..recipes.variants import variant
from ..results.fit import Fit
from ..results.unsaved import Unsaved
from ..results.wording import counted
from ..support.warnings import warn
from ._amounts import known_amounts, read_amounts
from ._console import say
from ._reading import read_known

_LOSSES = {"poisson": Poisson, "huber": Huber}


@dataclass(frozen=True)
class Knowledge:
    """What the flags state, as far as it can be read before the rank is known."""

    spectra: Measurements | None
    amounts: Measurements | None
    kinetics: Kinetics | None
    blocks: list[Block]

    @classmethod
    def of(cls, options: Namespace, data: Measurements) -> Knowledge:
        blocks: list[Block] = [Background()] if options.background else []
        if options.shifts is not None or options.stretch is not None:
            blocks.append(Shifts(options.shifts or 0.0, stretch=options.stretch or 0.0))
        spectra = None if options.known is None else read_known(options, data)
        amounts = None if options.amounts is None else read_amounts(options, data)
        return cls(spectra, amounts, _kinetics(options, data), blocks)


def loss_for(options: Namespace, start: Fit | None) -> Loss | None:
    """Return the loss that ``--loss`` names, or else that of the fit which is continued."""
    if options.loss is not None or start is None:
        return _LOSSES[options.loss]() if options.loss in _LOSSES else None
    if isinstance(start.loss, Unsaved):
        warn(f"the saved fit had a loss of its own, {start.loss}, which only Python can pass again")
        return None
    return start.loss


def priors_for(
    options: Namespace, name: str | None, data: Measurements, knowledge: Knowledge, rank: int
) -> tuple[Prior | str | None, Prior | None]:
    """Return ``prior`` and ``mixing_prior``. ``name`` is that of the variant, if any."""
    spectra: list[Prior] = [] if knowledge.spectra is None else [_as_constraint(knowledge.spectra, rank)]
    amounts: list[Prior] = [Simplex()] * options.closure
    if knowledge.amounts is not None or options.absent:
        amounts.append(Known(known_amounts(knowledge.amounts, options.absent or (), data, rank)))
    on_S, on_A = (amounts, spectra) if data.Y.ndim > 2 else (spectra, amounts)
    on_A += [Unimodal()] * options.unimodal
    if options.trilinear is not None:
        is_on_mixing = _folds_the_measurements(options.trilinear, data.Y.shape)
        (on_A if is_on_mixing else on_S).append(Trilinear(options.trilinear or None))

    if knowledge.kinetics is not None and on_A:
        raise ValueError("--kinetics settles the amounts, so it cannot be combined with another flag that limits them")
    mixing_prior = as_prior(sum([NonNegative(), *on_A])) if on_A else knowledge.kinetics
    if not on_S:
        return name, mixing_prior
    return as_prior(sum([NonNegative() if name is None else variant(name, data.Y.shape[1:]), *on_S])), mixing_prior


def _as_constraint(known: Measurements, rank: int) -> Known:
    spectra = np.asarray(known.Y, dtype=float)
    if len(spectra) > rank:
        raise ValueError(f"--known holds {len(spectra)} spectra, which is more than the {counted(rank, 'source')}")
    if not (spectra > 0).any(axis=1).all():
        raise ValueError("--known holds a spectrum that is nowhere positive")
    if negative := int(np.sum(spectra < 0)):
        warn(f"--known has {counted(negative, 'negative value')}, down to {np.nanmin(spectra):.3g}: taken as 0")
    for index in range(len(spectra)):
        say(f"Source {index + 1} is known" + (f": {known.labels[index]!r}" if known.labels else ""))
    return Known(dict(enumerate(np.maximum(spectra, 0))))


def _folds_the_measurements(sides: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    """Whether the ``sides`` that ``--trilinear`` gives are those of the measurements, rather than of each one."""
    if not sides:
        if len(shape) == 2:
            raise ValueError("for a table, --trilinear needs the numbers of runs and of times, as in --trilinear 4x50")
        return False
    fits = [math.prod(sides) == count for count in (shape[0], math.prod(shape[1:]))]
    if fits[0] == fits[1]:
        raise ValueError(
            f"--trilinear {'x'.join(map(str, sides))} must multiply to either the {shape[0]} measurements or the "
            f"{math.prod(shape[1:])} points of each, and not to both"
        )
    return fits[0]


def _kinetics(options: Namespace, data: Measurements) -> Kinetics | None:
    if options.kinetics is None:
        return None
    if data.Y.ndim > 2:
        raise ValueError("--kinetics is for a table with a spectrum for each time, and these data are images")
    if (times := as_positions(data.labels)) is None:
        warn("the measurements are not labelled with times, so they are taken to be at 0, 1, 2 and so on")
        times = np.arange(float(len(data.Y)))
    initial = dict(options.initial) if options.initial else None
    kinetics = Kinetics(options.kinetics, times, options.rates, initial=initial, silent=options.silent or ())
    say("The sources are " + ", ".join(f"{number}: {name}" for number, name in enumerate(kinetics.visible, start=1)))
    return kinetics
