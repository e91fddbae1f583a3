"""Handing the runs of a study to joblib."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import joblib

from ._record import Record
from ._run import Run, perform


def as_finished(runs: list[Run], n_jobs: int | None) -> Generator[Record | None, None, None]:
    """Yield the outcome of each run as soon as it is known."""
    if not runs:
        return
    backend, configured_jobs = joblib.parallel.get_active_backend()
    n_jobs = (configured_jobs or -1) if n_jobs is None else n_jobs
    # In a batch, or in order, a finished run would wait for others before it could be stored.
    parallel = joblib.Parallel(n_jobs, batch_size=1, return_as="generator_unordered")
    with _reporting_lost_tasks(backend) if type(backend).__name__ == "DaskDistributedBackend" else nullcontext():
        yield from parallel(joblib.delayed(perform)(run) for run in runs)


@contextmanager
def _reporting_lost_tasks(backend: Any) -> Iterator[None]:
    """Raise the error of a task that Dask gave up on. joblib's backend drops it, and would wait for ever."""
    submit = backend.submit

    def submit_and_watch(batch: Any, callback: Any) -> Any:
        future = submit(batch, callback)
        future.add_done_callback(lambda done: done.exception() is not None and callback(done.exception()))
        return future

    backend.submit = submit_and_watch
    try:
        yield
    finally:
        backend.submit = submit
