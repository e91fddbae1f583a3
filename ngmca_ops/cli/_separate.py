"""``ngmca separate``: from files to a fit, and from the fit to files."""

import shlex
from argparse import Namespace
from contextlib import ExitStack

from ..api.separation import estimate_rank, separate
from ..io import Measurements
from ..io.saved_fit import load
from ..operators import limit_threads
from ..results.fit import Fit
from ..support.atomic import check_writable
from ..support.memory import limit_memory
from ..support.warnings import warn
from . import _outputs
from ._console import FAILED, INTERRUPTED, say
from ._reading import read_data, read_weights


def run(options: Namespace) -> int:
    outputs = _outputs.requested(options)
    with ExitStack() as limits:
        if options.memory_limit is not None:
            limits.enter_context(limit_memory(options.memory_limit))
        if options.threads is not None:
            limits.enter_context(limit_threads(options.threads))
        fit = _fit(options, outputs)

    if fit.interrupted:
        path = _outputs.rescue(fit, options.out)
        say(f"Saved the latest iterate to {path}")
        say(f"To continue, run the same command with --resume {shlex.quote(path)}")
        return INTERRUPTED
    try:
        say(str(fit))
    finally:  # a log on a full disk must not cost the fit
        complete = _outputs.write(fit, outputs)
    if not outputs:
        say("Nothing was written: pass --out, --plot, --sources-csv or --mixing-csv to keep the result")
    return 0 if complete else FAILED


def _fit(options: Namespace, outputs: dict[str, str]) -> Fit:
    """Check all that can be checked, then separate."""
    data = read_data(options)
    weights = None if options.weights is None else read_weights(options, data)
    _outputs.check(outputs, [*data.sources, *(weights.sources if weights else ())])
    handling = {"weights": weights.Y if weights else None, "missing": options.missing}

    rank, prior, start = options.rank, options.prior, None
    if options.resume is not None:
        start = _fit_to_resume(options, data, outputs)
        rank, prior = start.rank, prior or start.settings.get("variant")
        # Only the default records the domain that it chose.
        if prior is None and "prior" in start.settings and "domain" not in start.settings:
            warn(f"the saved fit had a prior of its own, {start.settings['prior']}, which only Python can pass again")
    elif rank == "auto":
        estimate = estimate_rank(data, **handling)
        say(f"Estimated {estimate}")
        rank = estimate.rank

    action = "Separating" if start is None else f"Continuing {options.resume}:"
    say(f"{action} {rank} {'source' if rank == 1 else 'sources'} with the {prior or 'default'} prior")
    return separate(data, rank, prior, seed=options.seed, start=start, **handling)


def _fit_to_resume(options: Namespace, data: Measurements, outputs: dict[str, str]) -> Fit:
    fit = load(options.resume)
    if (shape := (len(fit.A), *fit.S.shape[1:])) != data.Y.shape:
        raise ValueError(f"--resume {options.resume} is a fit to data of shape {shape}, not {data.Y.shape}")
    if options.rank not in (None, "auto", fit.rank):
        raise ValueError(f"--resume {options.resume} has {fit.rank} sources, but --rank is {options.rank}")
    for flag, path in outputs.items():
        # An interrupted fit was saved only to be continued, so the finished one may take its place.
        if not (flag == "--out" and fit.interrupted):
            check_writable(path, [options.resume])
    return fit
