"""The amounts that ``--amounts`` and ``--absent`` state."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..data.coordinates import as_positions
from ..io import Measurements, ReadError, read
from ..results.wording import counted, listed
from ._console import say
from ._reading import text_options


def read_amounts(options: Namespace, data: Measurements) -> Measurements:
    """Return the known amounts with one source a row, and NaN where nothing is known."""
    read_as = partial(read, options.amounts, orientation="rows", drop="none", **text_options(options))
    if data.Y.ndim > 2:
        found = read_as()
        maps = np.asarray(found.Y, dtype=float)
        if data.Y.shape[1:] not in (maps.shape, maps.shape[1:]):
            raise ValueError(f"--amounts must hold maps of shape {data.Y.shape[1:]}, not an array of {maps.shape}")
        return replace(found, Y=maps.reshape(-1, *data.Y.shape[1:]))

    count = len(data.Y)
    try:
        found = read_as()
    except ReadError:  # the reader cannot tell labels from amounts, but the data can
        found = read_as(labels="first-column")
    if found.labels is None and len(found.Y) != count:
        found = read_as(labels="first-column")
    try:
        rows = range(count) if found.labels is None else [_row_named(name, data) for name in found.labels]
    except ValueError as error:
        if as_positions(found.labels) is None or len(found.Y) != count:
            raise ValueError(f"each line of --amounts must begin with its measurement, but {error}") from None
        found, rows = read_as(labels="none"), range(count)  # amounts that rise steadily looked like labels
    if found.Y.ndim != 2 or len(found.Y) != len(set(rows)):
        raise ValueError("--amounts needs one line for each measurement, or lines that begin with different labels")
    table = np.full((found.Y.shape[1], count), np.nan)
    table[:, rows] = found.Y.T
    return replace(found, Y=table)


def known_amounts(
    amounts: Measurements | None, absent: Sequence[tuple[int, str]], data: Measurements, rank: int
) -> np.ndarray:
    """Return all that is known of the amounts of ``rank`` sources. ``absent`` pairs sources with measurements."""
    is_table = data.Y.ndim == 2
    known = np.full((rank, len(data.Y)) if is_table else (rank, *data.Y.shape[1:]), np.nan)
    if amounts is not None:
        if len(amounts.Y) > rank:
            raise ValueError(f"--amounts is for {len(amounts.Y)} sources, which is more than the {rank} of the fit")
        if (amounts.Y < 0).any() or np.isnan(amounts.Y).all():
            raise ValueError("--amounts must hold some amounts, and none that is negative")
        known[: len(amounts.Y)] = amounts.Y
        places = counted(int(np.sum(~np.isnan(amounts.Y).all(axis=0))), "measurement" if is_table else "pixel")
        say(f"The amounts of {counted(len(amounts.Y), 'source')} are known in {places}")
    if absent and not is_table:
        raise ValueError(
            "--absent is for a table of spectra; for images, give --amounts maps with 0 where it is absent"
        )
    for source, names in absent:
        if source > rank:
            raise ValueError(f"--absent names source {source}, but the fit has {counted(rank, 'source')}")
        rows = _rows_named(names, data)
        if (known[source - 1, rows] > 0).any():
            raise ValueError(f"--absent {source}:{names} contradicts --amounts")
        known[source - 1, rows] = 0
        named = [repr(data.labels[row]) if data.labels else f"no. {row + 1}" for row in rows]
        say(f"Source {source} is absent from {listed(named, 6)}")
    if (nowhere := np.flatnonzero((known == 0).reshape(rank, -1).all(axis=1))).size:
        raise ValueError(f"source {nowhere[0] + 1} is said to be absent everywhere")
    return known


def _rows_named(names: str, data: Measurements) -> list[int]:
    """Return the rows for a label, or for labels, numbers and ranges of them with commas between."""
    rows: list[int] = []
    for name in [names] if names in (data.labels or ()) else names.split(","):
        ends = re.fullmatch(r"([\d.]+)-([\d.]+)", name) if name not in (data.labels or ()) else None
        first, last = sorted(_row_named(end, data) for end in (ends.groups() if ends else [name] * 2))
        rows += range(first, last + 1)
    return rows


def _row_named(name: str, data: Measurements) -> int:
    """A number counts from 1, unless the labels are numbers themselves, such as times."""
    numbers, name = as_positions(data.labels), name.strip()
    matches = [row for row, label in enumerate(data.labels or ()) if label == name]
    if not matches and numbers is not None and (wanted := as_positions((name,))) is not None:
        matches = np.flatnonzero(np.isclose(numbers, wanted[0], rtol=1e-6, atol=0)).tolist()
    elif not matches and (number := name.removeprefix("measurement ")).isdecimal():
        matches = [int(number) - 1] if 1 <= int(number) <= len(data.Y) else []
    if len(matches) > 1:
        raise ValueError(f"{name!r} is the label of {len(matches)} measurements")
    if not matches:
        choices = [f"a label such as {data.labels[0]!r}"] if data.labels else []
        choices += [f"a number from 1 to {len(data.Y)}"] * (numbers is None)
        raise ValueError(f"there is no measurement {name!r}; give {' or '.join(choices)}")
    return matches[0]
