"""The files to write: checked before the fit, and written so that no failure loses it."""

from __future__ import annotations

import itertools
import os
import signal
import tempfile
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..io import Measurements, write_csv
from ..noise.rank import RankEstimate
from ..results.assessment import Assessment
from ..results.fit import Fit
from ..results.places import sample_noun
from ..support.atomic import atomic_write, check_writable
from ._console import complain, describe, say, with_flags

if TYPE_CHECKING:
    from ..assessment.answers import Answer

_PICTURE_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")


@dataclass
class Results:
    """All that the outputs are made from. Only the report needs more than the fit and its assessment."""

    fit: Fit
    assessment: Assessment | None = None
    data: Measurements | None = None
    estimate: RankEstimate | None = None
    command: str = ""
    warnings: list[str] = field(default_factory=list)
    verbose: bool = False
    remarks: list[str] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)


def requested(options: Namespace) -> dict[str, str]:
    """The path given to each output flag."""
    paths = {flag: getattr(options, flag.removeprefix("--").replace("-", "_"), None) for flag in _FILES | _PICTURES}
    return {flag: path for flag, path in paths.items() if path is not None}


def check(outputs: dict[str, str], inputs: Sequence[str | Path]) -> None:
    for (first, path), (second, other) in itertools.combinations(outputs.items(), 2):
        # Case is ignored because many disks ignore it.
        if os.path.realpath(path).casefold() == os.path.realpath(other).casefold():
            raise ValueError(f"{first} and {second} both name {path}")
    for flag, path in outputs.items():
        if not path:
            raise ValueError(f"{flag} needs a file name")
        check_writable(path, inputs)
    if "--plot" in outputs and _picture_format(outputs["--plot"]) not in _PICTURE_FORMATS:
        raise ValueError(f"--plot {outputs['--plot']} must end in one of .{', .'.join(_PICTURE_FORMATS)}")
    if "--report" in outputs and _picture_format(outputs["--report"]) not in ("html", "htm"):
        raise ValueError(f"--report {outputs['--report']} must end in .html")
    if outputs.keys() & _PICTURES:
        from ..plot.figure import pyplot

        pyplot().switch_backend("agg")  # no window is wanted, and there may be no display


def write(results: Results, outputs: dict[str, str], before_pictures: Callable[[], None] = lambda: None) -> bool:
    """Write each output that can be written, and return whether all were. If not, the fit is saved all the same."""
    written = set()

    def attempt(flag: str, job: Callable[[str], None]) -> None:
        try:
            job(outputs[flag])
        except Exception as error:
            complain(f"error: {flag} {outputs[flag]} was not written: {describe(error)}")
        else:
            written.add(flag)

    try:
        for flag in filter(outputs.__contains__, _FILES):
            attempt(flag, partial(_FILES[flag], results.fit))
        before_pictures()
        for flag in filter(outputs.__contains__, _PICTURES):
            attempt(flag, partial(_PICTURES[flag], results))
    finally:  # after Ctrl-C too
        if len(written) < len(outputs) and "--out" not in written:
            say(f"Saved the fit to {rescue(results.fit)}")
        for flag in filter(written.__contains__, outputs):  # only now, so that the verdict comes first
            say(f"Wrote {outputs[flag]}")
    return len(written) == len(outputs)


def rescue(fit: Fit, preferred: str | None = None) -> str:
    """Save the fit to ``preferred``, or else under a fresh name here or in the temporary folder. Return where."""
    if preferred is not None:
        try:
            _save(fit, preferred)
            return preferred
        except OSError as error:
            complain(f"error: --out {preferred} was not written: {describe(error)}")
    with suppress(OSError):
        return _save_afresh(fit, Path())
    return _save_afresh(fit, Path(tempfile.mkdtemp(prefix="ngmca-")))


def _save_afresh(fit: Fit, folder: Path) -> str:
    number = 1
    while True:
        path = folder / f"ngmca-fit-{number}.npz"
        with suppress(FileExistsError):
            path.touch(exist_ok=False)  # claims the name against another run in the same folder
            break
        number += 1
    try:
        _save(fit, str(path))
    except OSError:
        path.unlink()
        raise
    return str(path)


@contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # only that one gets signals
        yield
        return
    former = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, former)


def _save(fit: Fit, path: str) -> None:
    with _ctrl_c_ignored():  # people press it twice
        fit.save(path)


def _write_sources(fit: Fit, path: str) -> None:
    fit, names = fit._loaded("a table of the sources"), _numbered("source", fit.rank)
    if (axes := fit.S.ndim - 1) > 1:  # a line for each pixel, since a spreadsheet has far more rows than columns
        table = np.vstack([np.indices(fit.S.shape[1:]).reshape(axes, -1), fit.S.reshape(fit.rank, -1)]).T
        places = [*(["plane"] if axes == 3 else _numbered("index", axes - 2)), "row", "column"]
        write_csv(path, table, _numbered(sample_noun(fit), len(table)), [*places, *names])
    elif fit.axis is None:
        write_csv(path, fit.S, names, _numbered("sample", fit.S.shape[1]))
    else:
        write_csv(path, fit.S, names, axis=fit.axis, axis_name=fit.axis_name)


def _write_mixing(fit: Fit, path: str) -> None:
    write_csv(path, fit.A, fit.labels or _numbered("measurement", len(fit.A)), _numbered("source", fit.rank))


def _write_report(results: Results, path: str) -> None:
    from ..report import Context, page

    assert results.data is not None
    data = replace(results.data, notes=tuple(map(with_flags, results.data.notes)))
    context = Context(
        data, results.estimate, results.command, results.warnings, results.remarks, results.answers, results.verbose
    )
    with atomic_write(path) as file:
        file.write(page(results.assessment or results.fit, context).encode("utf-8", "replace"))


def _write_picture(results: Results, path: str) -> None:
    from ..plot import factors
    from ..plot.figure import pyplot

    figure = factors(results.assessment or results.fit)
    try:
        with atomic_write(path) as file:
            figure.savefig(file, format=_picture_format(path), dpi=150)
    finally:
        pyplot().close(figure)


def _picture_format(path: str) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def _numbered(noun: str, count: int) -> list[str]:
    return [f"{noun} {number}" for number in range(1, count + 1)]


#: In the order of writing, which puts what matters most first.
_FILES: dict[str, Callable[[Fit, str], None]] = {
    "--out": _save,
    "--sources-csv": _write_sources,
    "--mixing-csv": _write_mixing,
}
_PICTURES: dict[str, Callable[[Results, str], None]] = {"--plot": _write_picture, "--report": _write_report}
