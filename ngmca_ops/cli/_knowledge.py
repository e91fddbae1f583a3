"""What the user knows of the data, from flags to the arguments of ``separate``."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from ..data.coordinates import as_positions, check_positions
from ..io import Measurements, read
from ..losses import Huber, Loss, Poisson
from ..priors import Known, NonNegative, Prior, Simplex, Unimodal, as_prior
from ..recipes.variants import variant
from ..results.fit import Fit
from ..results.unsaved import Unsaved
from ..results.wording import counted
from ..support.warnings import warn
from ._console import say

_LOSSES = {"poisson": Poisson, "huber": Huber}


def loss_for(options: Namespace, start: Fit | None) -> Loss | None:
    """Return the loss that ``--loss`` names, or else that of the fit which is continued."""
    if options.loss is not None or start is None:
        return _LOSSES[options.loss]() if options.loss in _LOSSES else None
    if isinstance(start.loss, Unsaved):
        warn(f"the saved fit had a loss of its own, {start.loss}, which only Python can pass again")
        return None
    return start.loss


def read_known(options: Namespace, data: Measurements) -> Measurements:
    """Return the spectra that ``--known`` names, one a row, checked against the axis of the data."""
    is_cube = data.Y.ndim == 3
    settings = {name: getattr(options, name) for name in ("delimiter", "decimal", "encoding")}
    known, length = read(options.known, **settings), data.Y.shape[0 if is_cube else 1]
    if known.Y.ndim == 2 and known.Y.shape[1] != length and len(known.Y) == length:
        known = read(options.known, orientation="columns" if known.orientation == "rows" else "rows", **settings)
    if known.Y.shape[1:] != (length,):
        raise ValueError(
            f"--known must hold spectra of {length} points, as the data do, but it holds {known.describe()}"
        )
    check_positions(known.axis, as_positions(data.labels) if is_cube else data.axis, "--known", "the data")
    return known


def priors_for(
    options: Namespace, name: str | None, data: Measurements, known: Measurements | None, rank: int
) -> tuple[Prior | str | None, Prior | None]:
    """Return ``prior`` and ``mixing_prior``. ``name`` is that of the variant, if any."""
    spectra: list[Prior] = [] if known is None else [_as_constraint(known, rank)]
    amounts: list[Prior] = [Simplex()] * options.closure
    on_S, on_A = (amounts, spectra) if data.Y.ndim == 3 else (spectra, amounts)
    on_A += [Unimodal()] * options.unimodal
    mixing_prior = as_prior(sum([NonNegative(), *on_A])) if on_A else None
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
