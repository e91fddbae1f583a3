"""``ngmca separate``: from files to a fit, from the fit to a verdict, and from both to files."""

import shlex
import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any

from ..api.assessment import assess
from ..api.separation import estimate_rank, separate
from ..io import Measurements
from ..io.saved_fit import load
from ..priors import Prior
from ..recipes.variants import VARIANTS
from ..results.fit import Fit
from ..results.wording import counted
from ..support.atomic import check_writable
from ..support.warnings import warn
from . import _outputs
from ._console import FAILED, INTERRUPTED, describe, say, with_flags
from ._knowledge import loss_for, priors_for, read_known
from ._limits import limited
from ._reading import read_data, read_weights


def run(options: Namespace) -> int:
    outputs = _outputs.requested(options)
    with limited(options):
        data = read_data(options)
        weights = None if options.weights is None else read_weights(options, data)
        known = None if options.known is None else read_known(options, data)
        named = outputs if options.store is None else outputs | {"--store": options.store}
        _outputs.check(named, [path for read in (data, weights, known) if read for path in read.sources])
        handling: dict[str, Any] = {"weights": weights.Y if weights else None, "missing": options.missing}
        results = _fit(options, outputs, data, known, handling)

        if results.fit.interrupted:
            path = _outputs.rescue(results.fit, options.out)
            say(f"Saved the latest iterate to {path}")
            say(f"To continue, run the same command with --resume {shlex.quote(path)}")
            return INTERRUPTED
        try:
            say(with_flags(str(results.fit)))
        finally:  # a log on a full disk must not cost the fit
            complete = _outputs.write(
                results, outputs, before_pictures=partial(_examine, results, options, data, handling)
            )
    if options.store is not None:
        say(f"Wrote the sources to {options.store}")
    elif not outputs:
        say("Nothing was written: pass --out, --report, --plot, --sources-csv or --mixing-csv to keep the result")
    return 0 if complete else FAILED


def _fit(
    options: Namespace,
    outputs: dict[str, str],
    data: Measurements,
    known: Measurements | None,
    handling: dict[str, Any],
) -> _outputs.Results:
    """Check all that can be checked, then separate."""
    rank, name, start, estimate = options.rank, options.prior, None, None
    if options.resume is not None:
        start = _fit_to_resume(options, data, outputs)
        rank, name = start.rank, name or (start.method if start.method in VARIANTS else None)
    elif rank == "auto":
        estimate = estimate_rank(data, **handling)
        say(f"Estimated {estimate}")
        rank = estimate.rank
    prior, mixing_prior = priors_for(options, name, data, known, rank)
    loss, assume = loss_for(options, start), options.assume
    if start is not None:
        assume = None
        _warn_of_what_is_not_kept(start, prior, mixing_prior)

    action = "Separating" if start is None else f"Continuing {options.resume}:"
    how = f"the {name or 'default'} prior" if prior is name else "the constraints given"
    say(f"{action} {counted(rank, 'source')} with {how}")
    fit = separate(
        data,
        rank,
        prior,
        mixing_prior=mixing_prior,
        assume=assume,
        loss=loss,
        seed=options.seed,
        start=start,
        store=options.store,
        **handling,
    )
    return _outputs.Results(fit, data=data, estimate=estimate, command=options.line, warnings=options.warnings)


def _examine(results: _outputs.Results, options: Namespace, data: Measurements, handling: dict[str, Any]) -> None:
    """Find what the verdict and the report need. The fit stands even if that fails."""
    try:
        if options.assess:
            found = assess(results.fit, data, seed=options.seed, **handling)
            results.assessment = replace(found, advice=tuple(map(with_flags, found.advice)))
            say(f"\n{results.assessment}\n")
        if options.report is not None and results.estimate is None:
            with warnings.catch_warnings(action="ignore"):  # they are about a count that was not used
                results.estimate = estimate_rank(data, **handling)
    except (ValueError, MemoryError, ArithmeticError) as error:
        warn(f"the fit was not assessed: {describe(error)}")


def _fit_to_resume(options: Namespace, data: Measurements, outputs: dict[str, str]) -> Fit:
    fit = load(options.resume)
    if (shape := (len(fit.A), *fit.S.shape[1:])) != data.Y.shape:
        raise ValueError(f"--resume {options.resume} is a fit to data of shape {shape}, not {data.Y.shape}")
    if options.rank not in (None, "auto", fit.rank):
        raise ValueError(f"--resume {options.resume} has {fit.rank} sources, but --rank is {options.rank}")
    if options.assume not in (None, fit.assumption):
        raise ValueError(
            f"--assume {options.assume} chooses how a fit starts, so it cannot change one that --resume continues"
        )
    for flag, path in outputs.items():
        # An interrupted fit was saved only to be continued, so the finished one may take its place.
        if not (flag == "--out" and fit.interrupted):
            check_writable(path, [options.resume])
    return fit


def _warn_of_what_is_not_kept(start: Fit, prior: Prior | str | None, mixing_prior: Prior | None) -> None:
    is_constrained = {"S": isinstance(prior, Prior), "A": mixing_prior is not None}
    if lost := [name for name in start.constraints if not is_constrained[name]]:
        warn(f"the saved fit had constraints on {' and '.join(lost)}, which hold only if they are given again")
    elif prior is None and start.method is None and "prior" in start.settings:
        warn(f"the saved fit had a prior of its own, {start.settings['prior']}, which only Python can pass again")
