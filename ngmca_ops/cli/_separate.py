"""``ngmca separate``: from files to a fit, from the fit to a verdict, and from both to files."""

import shlex
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..api.assessment import assess
from ..api.separation import estimate_rank, separate
from ..io import Measurements
from ..io.saved_fit import load
from ..priors import Prior
from ..recipes.assumptions import TABLE
from ..recipes.variants import VARIANTS
from ..results.assessment import Assessment
from ..results.fit import Fit
from ..results.summary import summary
from ..results.wording import counted, listed, wrapped
from ..support.atomic import check_writable
from ..support.warnings import warn
from . import _outputs
from ._console import FAILED, INTERRUPTED, describe, say, with_flags
from ._knowledge import Knowledge, loss_for, priors_for
from ._limits import limited
from ._reading import read_data, read_weights

#: For a report, data of up to this many entries are fitted again under each other assumption.
_MOST_TO_REFIT = 2**23


def run(options: Namespace) -> int:
    outputs = _outputs.requested(options)
    with limited(options):
        data = read_data(options)
        weights = None if options.weights is None else read_weights(options, data)
        knowledge = Knowledge.of(options, data)
        named = outputs if options.store is None else outputs | {"--store": options.store}
        inputs = data, weights, knowledge.spectra, knowledge.amounts
        _outputs.check(named, [path for read in inputs if read for path in read.sources])
        handling: dict[str, Any] = {"weights": weights.Y if weights else None, "missing": options.missing}
        results, refit = _fit(options, outputs, data, knowledge, handling)

        if results.fit.interrupted:
            path = _outputs.rescue(results.fit, options.out)
            say(f"Saved the latest iterate to {path}")
            say(f"To continue, run the same command with --resume {shlex.quote(path)}")
            return INTERRUPTED

        def examine() -> None:
            _examine(results, options, data, handling, refit)
            _tell(results, knowledge)

        complete = _outputs.write(results, outputs, before_pictures=examine)
    if options.store is not None:
        say(f"Wrote the sources to {options.store}")
    elif not outputs:
        say("Nothing was written: pass --out, --report, --plot, --sources-csv or --mixing-csv to keep the result")
    return 0 if complete else FAILED


def _fit(
    options: Namespace, outputs: dict[str, str], data: Measurements, knowledge: Knowledge, handling: dict[str, Any]
) -> tuple[_outputs.Results, Callable[..., Fit]]:
    """Check all that can be checked, then separate. Return also the call that does so, given ``assume``."""
    rank, name, start, estimate = options.rank, options.prior, None, None
    if options.resume is not None:
        start = _fit_to_resume(options, data, outputs)
        rank, name = start.rank, name or (start.method if start.method in VARIANTS else None)
    elif knowledge.kinetics is not None and rank in (None, "auto"):
        rank = len(knowledge.kinetics.visible)
    elif rank == "auto":
        estimate = estimate_rank(data, **handling)
        rank = estimate.rank
        say(f"Estimated {estimate}" if options.verbose else wrapped(f"Estimated rank {rank}: {estimate.reason}"))
    prior, mixing_prior = priors_for(options, name, data, knowledge, rank)
    if start is not None:
        _warn_of_what_is_not_kept(start, prior, mixing_prior, knowledge)

    action = "Separating" if start is None else f"Continuing {options.resume}:"
    say(f"{action} {counted(rank, 'source')}" + (f" with the {name} prior" if name else ""))
    refit = partial(separate, data, rank, prior, mixing_prior=mixing_prior, blocks=knowledge.blocks, **handling)
    refit = partial(refit, loss=loss_for(options, start), seed=options.seed, start=start)
    fit = refit(assume=options.assume if start is None else None, store=options.store)
    return _outputs.Results(fit, None, data, estimate, options.line, options.warnings, options.verbose), refit


def _examine(
    results: _outputs.Results,
    options: Namespace,
    data: Measurements,
    handling: dict[str, Any],
    refit: Callable[..., Fit],
) -> None:
    """Find what the verdict and the report need. The fit stands even if that fails."""
    try:
        if options.assess:
            found = assess(results.fit, data, seed=options.seed, **handling)
            results.assessment = replace(found, advice=tuple(map(with_flags, found.advice)))
        if options.report is None:
            return
        with warnings.catch_warnings(action="ignore"):  # they are about a count and fits that were not used
            results.estimate = results.estimate or estimate_rank(data, **handling)
            is_repeatable = options.resume is None and options.store is None and data.Y.size <= _MOST_TO_REFIT
            if is_repeatable and results.assessment is not None and _may_have_rivals(results.assessment):
                from ..assessment.answers import distinct_answers

                results.answers = distinct_answers(results.fit, _fits_assuming_otherwise(results.fit, refit))
    except (ValueError, MemoryError, ArithmeticError) as error:
        what = "the fit was not assessed" if options.assess and not results.assessment else "the report lacks a part"
        warn(f"{what}: {describe(error)}")


def _may_have_rivals(assessment: Assessment) -> bool:
    is_settled = np.all(assessment.determined & ~assessment.rests_on_zeros)
    return not is_settled and assessment.failure is None and assessment.fit.assumption is not None


def _fits_assuming_otherwise(fit: Fit, refit: Callable[..., Fit]) -> list[Fit]:
    others = []
    for name, assumption in TABLE.items():
        if name != fit.assumption and (fit.S.ndim > 2 or not assumption.clusters):
            others.append(refit(assume=name))
            if others[-1].interrupted:
                raise KeyboardInterrupt
    return others


def _tell(results: _outputs.Results, knowledge: Knowledge) -> None:
    """Print the verdict, then what else the fit found, then the advice."""
    fit, assessment = results.fit, results.assessment
    reactions = knowledge.kinetics.reactions if knowledge.kinetics else ()
    if assessment is None or assessment.failure is None:
        results.remarks = list(summary(fit, reactions, is_assessed=assessment is not None))
        if fit.assumption in TABLE and not fit.assumption_given:
            meaning = TABLE[fit.assumption].meaning
            results.remarks.append(f"Left to choose, the fit assumed that {meaning} (--assume {fit.assumption}).")
    notes = list(results.remarks)
    if rivals := [f"--assume {answer.assumptions[0]}" for answer in results.answers[1:]]:
        notes.append(f"The report shows what else fits: the answer{'s' * (len(rivals) > 1)} of {listed(rivals)}.")
    say("")
    say("\n".join(map(wrapped, notes)) if assessment is None else assessment._text(notes))
    if results.verbose:
        say(f"\n{with_flags(str(fit))}")
    say("")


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


def _warn_of_what_is_not_kept(
    start: Fit, prior: Prior | str | None, mixing_prior: Prior | None, knowledge: Knowledge
) -> None:
    if start.blocks and not knowledge.blocks:
        warn(f"the saved fit had {listed(start.blocks)}, which it keeps only if that is given again")
    is_constrained = {"S": isinstance(prior, Prior), "A": mixing_prior is not None}
    if lost := [name for name in start.constraints if not is_constrained[name]]:
        warn(f"the saved fit had constraints on {' and '.join(lost)}, which hold only if they are given again")
    elif prior is None and start.method is None:
        warn("the saved fit had a prior of its own, which only Python can pass again")
