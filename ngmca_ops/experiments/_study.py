"""Methods x settings x seeds, in parallel and resumably."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any

import pandas as pd
from tqdm import tqdm

from ..datasets import Mixture
from . import _plan
from ._dispatch import as_finished
from ._fingerprint import fingerprints
from ._record import SCORES, Record
from ._run import Run
from ._store import Store, read_records


def study(
    methods: Mapping[str, Any] | Iterable[Any],
    problem: Callable[..., Mixture],
    settings: Mapping[str, Any] | Iterable[Mapping[str, Any]] | None = None,
    seeds: int | Iterable[int] = 10,
    *,
    store: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run every method on every setting and seed of a problem, and score the sources that it finds.

    The runs go through joblib: to local processes, or to a cluster inside ``joblib.parallel_config("dask")``. Each
    uses one thread, so the scores do not depend on the backend or on the number of workers.

    Parameters
    ----------
    methods
        A list, or a dictionary whose keys label them. A method is the name of a variant or of a baseline, None for
        the default, a prior, or a function ``method(mixture, seed)`` that returns a fit or the sources. Its seed is
        the problem's plus 1,000,000, so that a random start cannot repeat the draw of the true A.
    problem
        Called as ``problem(**setting, seed=seed)``. It returns a :class:`~ngmca_ops.datasets.Mixture`.
    settings
        A list of values for each argument of ``problem``, to run every combination, or a list of dictionaries, to run
        just those. Values are numbers, strings, None, or tuples of them.
    seeds
        How many, counting from 0, or the seeds themselves.
    store
        A file that takes each run as it finishes. Runs that are there already are not repeated.
    n_jobs
        The number of processes. By default that of ``joblib.parallel_config``, or else one for each core.
    progress
        Whether to show a progress bar. By default, in a terminal.

    Returns
    -------
    pandas.DataFrame
        One row a run: ``method``, a column for each setting, ``seed``, the mean ``sdr``, ``sir``, ``snr`` and ``sar``
        of the sources in dB, the method's ``seconds``, and ``error``. A run that failed has its message there, and
        NaN for scores.

    Raises
    ------
    ValueError
        If the store holds runs of another problem, of other settings, or of another method under one of the labels.
    """
    labelled, grid, seeds = _plan.label_methods(methods), _plan.list_settings(settings), _plan.list_seeds(seeds)
    _plan.check_problem(problem, grid)

    with ExitStack() as stack:
        opened, records = None, {}
        if store is not None:
            opened = Store(store, fingerprints(problem), {label: fingerprints(m) for label, m in labelled.items()})
            records = stack.enter_context(closing(opened)).reusable(grid)
            labelled = {opened.labels[label]: method for label, method in labelled.items()}
        blanks = [Record(label, setting, seed) for setting in grid for seed in seeds for label in labelled]
        runs = [Run(problem, labelled[blank.method], blank) for blank in blanks if blank.key not in records]
        hidden = None if progress is None else not progress
        bar = stack.enter_context(tqdm(total=len(blanks), initial=len(blanks) - len(runs), unit="run", disable=hidden))
        for record in stack.enter_context(closing(as_finished(runs, n_jobs))):
            if record is None:
                raise KeyboardInterrupt
            if opened is not None:
                opened.append(record)
            records[record.key] = record
            bar.update()
    return _table([records[blank.key] for blank in blanks])


def load_study(store: str | os.PathLike[str]) -> pd.DataFrame:
    """Return the table of all the runs in a store of :func:`study`, even while that study is running."""
    return _table(read_records(store))


def _table(records: list[Record]) -> pd.DataFrame:
    names = list(dict.fromkeys(name for record in records for name in record.setting))
    table = pd.DataFrame(
        [vars(record) | record.setting for record in records],
        columns=["method", *names, "seed", *SCORES, "seconds", "error"],
    )
    return table.astype(dict.fromkeys((*SCORES, "seconds"), float) | {"error": "string"})
