"""What a report says, and in which order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from .. import __version__, plot
from ..io import Measurements
from ..noise.rank import RankEstimate
from ..results import assessment as verdicts
from ..results.assessment import Assessment
from ..results.cautions import cautions
from ..results.fit import Fit
from ..results.wording import counted, listed
from . import _html as html


@dataclass(frozen=True)
class Run:
    """How a fit came about: its data, the count of their sources, the command, and the warnings that it gave."""

    data: Measurements
    estimate: RankEstimate | None
    command: str
    warnings: tuple[str, ...] = ()


def fragment(result: Fit | Assessment) -> str:
    """Return what a notebook shows."""
    if isinstance(result, Assessment):
        return html.styled([*_verdict(result), _factors(result)])
    return html.styled([html.text("h3", result._heading), *_cautions(result), _factors(result), _settings(result)])


def page(result: Fit | Assessment, run: Run) -> str:
    """Return a whole page that needs no other file."""
    names = [path.name for path in run.data.sources]
    return html.document(f"Separation of {listed(names, 3) if names else 'the data'}", _body(result, run))


def _body(result: Fit | Assessment, run: Run) -> Iterator[str]:
    fit = result.fit if isinstance(result, Assessment) else result
    yield html.text("h2", "Verdict")
    if isinstance(result, Assessment):
        yield from _verdict(result)
    else:
        yield html.text("p", "This fit was not assessed. Quite different sources may fit the data as well.", "doubtful")
    yield from _cautions(fit)
    yield from (html.text("p", f"Warning: {warning}.", "doubtful") for warning in run.warnings)

    yield html.text("h2", "The sources and their mixing")
    yield _factors(result)

    yield html.text("h2", "What was read")
    yield html.text("p", f"From {listed(run.data.sources, 12) if run.data.sources else 'memory'}:")
    yield from (html.text("p", line + ".") for line in run.data.describe().splitlines())

    if run.estimate is not None:
        yield html.text("h2", "The number of sources")
        counts = f"The fit has {counted(fit.rank, 'source')}, and the singular values suggest {run.estimate.rank}"
        yield html.text("p", f"{counts}.")
        if reason := run.estimate.reason:
            yield html.text("p", f"{reason[0].upper()}{reason[1:]}.")
        yield html.picture(partial(plot.singular_values, run.estimate, fit.rank), "The singular values of the data")

    yield html.text("h2", "The residual")
    yield html.text("p", "This is what the fit leaves of the data. A good fit leaves noise, with no pattern.")
    yield html.picture(partial(plot.residuals, fit, run.data), "The residual, and its size along each axis")

    yield html.text("h2", "How to repeat the run")
    yield html.text("p", f"With ngmca_ops {__version__}, in the same folder:")
    yield html.text("pre", run.command)
    yield html.text("p", "These are the settings that the run chose or was given.")
    yield _settings(fit)


def _verdict(assessment: Assessment) -> Iterator[str]:
    yield html.text("p", verdicts.headline(assessment), "good" if assessment.determined.all() else "doubtful")
    head, *rows = verdicts.table(assessment)
    yield html.table(head, rows, ~assessment.determined)
    yield from (html.text("p", sentence) for sentence in verdicts.findings(assessment))
    if assessment.advice:
        yield html.text("h3", "What would settle the doubt")
        yield html.bullets(assessment.advice)


def _cautions(fit: Fit) -> list[str]:
    return [html.text("p", f"Caution: {caution}.", "doubtful") for caution in cautions(fit.A, fit.S)]


def _factors(result: Fit | Assessment) -> str:
    return html.picture(partial(plot.factors, result), "Each source beside its column of the mixing matrix")


def _settings(fit: Fit) -> str:
    return html.facts(fit._facts)
