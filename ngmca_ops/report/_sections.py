"""What a report says, and in which order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from .. import __version__, plot
from ..io import Measurements
from ..noise.rank import RankEstimate
from ..plot.for_report import data_read, side_by_side
from ..recipes.assumptions import TABLE
from ..results import assessment as verdicts
from ..results.assessment import Assessment
from ..results.cautions import cautions
from ..results.fit import Fit
from ..results.wording import counted, listed
from . import _html as html

if TYPE_CHECKING:
    from ..assessment.answers import Answer


@dataclass(frozen=True)
class Context:
    """How a fit came about, and what else its run found.

    Attributes
    ----------
    data, estimate, command, warnings
        What was read, the count of its sources, the command line, and the warnings that it gave.
    remarks
        Sentences on what the fit assumed and found.
    answers
        The fit and its rivals under other assumptions, if those were tried.
    verbose
        Whether to list the settings of the solver.
    """

    data: Measurements
    estimate: RankEstimate | None
    command: str
    warnings: Sequence[str] = ()
    remarks: Sequence[str] = ()
    answers: Sequence[Answer] = ()
    verbose: bool = False


def fragment(result: Fit | Assessment) -> str:
    """Return what a notebook shows."""
    if isinstance(result, Assessment):
        return html.styled([*_verdict(result), _factors(result)])
    return html.styled([html.text("h3", result._heading), *_cautions(result), _factors(result), _settings(result)])


def page(result: Fit | Assessment, context: Context) -> str:
    """Return a whole page that needs no other file."""
    names = [path.name for path in context.data.sources]
    return html.document(f"Separation of {listed(names, 3) if names else 'the data'}", _body(result, context))


def _body(result: Fit | Assessment, context: Context) -> Iterator[str]:
    fit, data = result.fit if isinstance(result, Assessment) else result, context.data
    yield html.text("h2", "Verdict")
    if isinstance(result, Assessment):
        yield from _verdict(result, context.remarks)
    else:
        yield html.text("p", "This fit was not assessed. Quite different sources may fit the data as well.", "doubtful")
        yield from (html.text("p", remark) for remark in context.remarks)
    yield from (html.text("p", f"Warning: {warning}.", "doubtful") for warning in context.warnings)

    yield html.text("h2", "What was read")
    yield html.text("p", f"From {listed(data.sources, 12) if data.sources else 'memory'}:")
    yield from (html.text("p", line + ".") for line in data.describe().splitlines())
    yield html.picture(partial(data_read, fit, data.Y), "The data as they were read")

    yield html.text("h2", "The sources and their mixing")
    yield _factors(result)
    if context.answers:
        yield html.text("h2", "Other answers")
        yield from _answers(context.answers)

    if (estimate := context.estimate) is not None:
        yield html.text("h2", "The number of sources")
        counts = f"The fit has {counted(fit.rank, 'source')}, and the singular values suggest {estimate.rank}"
        yield html.text("p", f"{counts}: {estimate.reason}." if estimate.reason else f"{counts}.")
        yield html.picture(partial(plot.singular_values, estimate, fit.rank), "The singular values of the data")

    yield html.text("h2", "The residual")
    yield html.text("p", "This is what the fit leaves of the data. A good fit leaves noise, with no pattern.")
    yield html.picture(partial(plot.residuals, fit, data), "The residual, and its size along each axis")

    yield html.text("h2", "How to repeat the run")
    yield html.text("p", f"With ngmca_ops {__version__}, in the same folder:")
    yield html.text("pre", context.command)
    if context.verbose:
        yield html.text("p", "These are the settings that the run chose or was given.")
        yield _settings(fit)


def _verdict(assessment: Assessment, remarks: Sequence[str] = ()) -> Iterator[str]:
    yield html.text("p", verdicts.headline(assessment), "good" if assessment.determined.all() else "doubtful")
    if rows := verdicts.table(assessment):
        yield html.table(rows[0], rows[1:], ~assessment.determined)
    yield from (html.text("p", sentence) for sentence in [*verdicts.findings(assessment), *remarks])
    if assessment.advice:
        yield html.text("h3", verdicts.advice_heading(assessment))
        yield html.bullets(assessment.advice)


def _answers(answers: Sequence[Answer]) -> Iterator[str]:
    if len(answers) == 1:
        yield html.text("p", "Each other assumption gives much the same answer, or one that fits far worse.")
        return
    yield html.text(
        "p",
        "The data fit each of these sets of spectra. If you know the right one on sight, run the command again with "
        "its flag. The grey curves repeat this fit's.",
    )
    names = ["this fit", *(f"answer {number}" for number in range(2, len(answers) + 1))]
    flags = [f"--assume {answer.assumptions[0]}" for answer in answers]
    columns = [(f"{name}\n{flag}", answer.spectra) for name, flag, answer in zip(names, flags, answers, strict=True)]
    yield html.picture(partial(side_by_side, answers[0].fit, columns), "The spectra of each answer, side by side")
    rows = [
        (name, flag, TABLE[first].meaning, f"{100 * answer.lack_of_fit:.3g}%", ", ".join(others))
        for name, flag, answer in zip(names, flags, answers, strict=True)
        for first, *others in [answer.assumptions]
    ]
    yield html.table(("", "flag", "it says that", "lack of fit", "much the same with"), rows, [False] * len(rows))


def _cautions(fit: Fit) -> list[str]:
    return [html.text("p", f"Caution: {caution}.", "doubtful") for caution in cautions(fit.A, fit.S)]


def _factors(result: Fit | Assessment) -> str:
    return html.picture(partial(plot.factors, result), "Each source beside its column of the mixing matrix")


def _settings(fit: Fit) -> str:
    return html.facts(fit._facts)
