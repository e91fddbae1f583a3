"""``ngmca apply``: the amounts of a saved fit's spectra in new data."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from ..api.transformation import carry_over
from ..io import Measurements
from ..io.saved_fit import load
from ..results.fit import Fit
from ..results.wording import aligned, counted, listed, percent
from ..support.warnings import warn
from . import _outputs
from ._console import FAILED, say
from ._limits import limited
from ._reading import read_files

_MOST_LINES = 100
#: A residual is more than noise if it is this many times what the fit left, and this share of the data.
_FAR, _NOTABLE = 3.0, 0.01


def run(options: Namespace) -> int:
    outputs = _outputs.requested(options)
    with limited(options):
        fit = load(options.fit)
        data = read_files(options, lazy=not options.missing)
        _outputs.check(outputs, [options.fit, *data.sources])
        applied, solved = carry_over(fit, data, options.keep, None, options.missing)
        applied = _with_residual(applied, data, fit, by_measurement=solved == "A")
    if outputs.get("--out", "").lower().endswith(".csv"):
        outputs["--mixing-csv" if solved == "A" else "--sources-csv"] = outputs.pop("--out")
    try:
        explained = applied.settings["explained variance"]
        say(f"The fit's {counted(fit.rank, 'source')} explain{'s' * (fit.rank == 1)} {explained} of the variance")
        say(_amounts(applied) if solved == "A" else _summary(applied))
    finally:
        complete = _outputs.write(_outputs.Results(applied), outputs)
    if not outputs and (solved == "S" or len(applied.A) > _MOST_LINES):
        say("Nothing was written: pass --out or --plot to keep the result")
    return 0 if complete else FAILED


def _with_residual(applied: Fit, data: Measurements, fit: Fit, by_measurement: bool) -> Fit:
    """Return the new fit with the size of its residual, and warn if the data hold what those of ``fit`` did not."""
    sums = np.zeros((3, len(applied.A)))
    for index, amounts in enumerate(applied.A):  # one measurement at a time, since the file may not fit in memory
        measured = np.asarray(data.Y[index], dtype=float)
        left = measured - np.tensordot(amounts, applied.S, axes=1)
        seen = np.isfinite(left)
        sums[:, index] = np.sum(left[seen] ** 2), np.sum(measured[seen] ** 2), np.sum(seen)
    squares, energies, counts = sums
    # What the fit left of its own data, as noise and as a share, is what to expect.
    share = 1 - float(fit.settings.get("explained variance", "100%").rstrip("%")) / 100
    limits = np.maximum(_FAR**2 * counts * np.mean(fit.noise**2), max(_FAR**2 * share, _NOTABLE**2) * energies)
    if (squares > limits).any() if by_measurement else squares.sum() > limits.sum():
        names = [
            repr(applied.labels[i]) if applied.labels else f"no. {i + 1}" for i in np.flatnonzero(squares > limits)
        ]
        where = f"{counted(len(names), 'measurement')} ({listed(names, 4)})" if by_measurement else "these data"
        warn(f"the sources fit {where} far worse than the original data: there may be a new compound, or more noise")
    settings = {"explained variance": percent(1 - squares.sum() / (energies.sum() or 1))}
    return replace(applied, noise=np.sqrt(squares / np.maximum(counts, 1)), settings=settings)


def _amounts(applied: Fit) -> str:
    names = applied.labels or [str(index + 1) for index in range(len(applied.A))]
    rows = [
        [name, *(f"{amount:.5g}" for amount in row)] for name, row in zip(names, applied.A[:_MOST_LINES], strict=False)
    ]
    lines = aligned([["measurement", *(f"source {index + 1}" for index in range(applied.rank))], *rows])
    return "\n".join(lines + [f"  and {len(names) - len(rows)} more"] * (len(names) > len(rows)))


def _summary(applied: Fit) -> str:
    rows = [
        [str(index + 1), *(f"{size(source):.5g}" for size in (np.nanmean, np.nanmax))]
        for index, source in enumerate(applied.S)
    ]
    return "\n".join(aligned([["source", "mean amount", "largest amount"], *rows]))
