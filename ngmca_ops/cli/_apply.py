"""``ngmca apply``: the amounts of a saved fit's spectra in new data."""

from argparse import Namespace

import numpy as np

from ..api.transformation import carry_over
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
        data = read_files(options, lazy=True)
        _outputs.check(outputs, [options.fit, *data.sources])
        applied, solved = carry_over(fit, data, options.keep, None, options.missing)
        _warn_of_poor_fit(applied, fit, by_measurement=solved == "A")
    if outputs.get("--out", "").lower().endswith(".csv"):
        outputs["--mixing-csv" if solved == "A" else "--sources-csv"] = outputs.pop("--out")
    try:
        explained = percent(applied.explained_variance or 0.0)
        say(f"The fit's {counted(fit.rank, 'source')} explain{'s' * (fit.rank == 1)} {explained} of the variance")
        say(_amounts(applied) if solved == "A" else _summary(applied))
    finally:
        complete = _outputs.write(_outputs.Results(applied), outputs)
    if not outputs and (solved == "S" or len(applied.A) > _MOST_LINES):
        say("Nothing was written: pass --out or --plot to keep the result")
    return 0 if complete else FAILED


def _warn_of_poor_fit(applied: Fit, fit: Fit, by_measurement: bool) -> None:
    """Warn if the data hold what those of ``fit`` did not. The noise of ``applied`` is the size of its residual."""
    squares, S = applied.noise.astype(float) ** 2, np.nan_to_num(applied.S.reshape(fit.rank, -1)).astype(float)
    energies = squares + np.vecdot(applied.A @ (S @ S.T), applied.A) / S.shape[1]
    # What the fit left of its own data, as noise and as a share, is what to expect.
    share = 1 - (fit.explained_variance or 1.0)
    limits = np.maximum(_FAR**2 * np.mean(fit.noise**2), max(_FAR**2 * share, _NOTABLE**2) * np.nan_to_num(energies))
    if (squares > limits).any() if by_measurement else squares.sum() > limits.sum():
        names = [
            repr(applied.labels[i]) if applied.labels else f"no. {i + 1}" for i in np.flatnonzero(squares > limits)
        ]
        where = f"{counted(len(names), 'measurement')} ({listed(names, 4)})" if by_measurement else "these data"
        warn(f"the sources fit {where} far worse than the original data: there may be a new compound, or more noise")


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
