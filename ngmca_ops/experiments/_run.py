"""One run of a study, as a worker performs it."""

from __future__ import annotations

import copy
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from pyproximal import ProxOperator
from threadpoolctl import threadpool_limits

from ..api.separation import separate
from ..datasets import Mixture
from ..metrics import evaluate
from ..operators import limit_threads
from ..results.fit import Fit
from ._record import Record

_METHOD_SEED_OFFSET = 1_000_000


# With slots it has no weak references, and so joblib does not scatter it to a Dask worker, whose death would lose it.
@dataclass(frozen=True, slots=True)
class Run:
    problem: Callable[..., Mixture]
    method: Any
    blank: Record


def perform(run: Run) -> Record | None:
    """Return the record of ``run``, with its scores or its error, or None after Ctrl-C."""
    try:
        with _like_any_worker(), _noticing_ctrl_c():
            return _scored(run)
    except KeyboardInterrupt:
        return None  # raised here, it would take a Dask worker down


def finished(fit: Fit) -> Fit:
    """Return ``fit``, or raise the KeyboardInterrupt that cut it short."""
    if fit.interrupted:
        raise KeyboardInterrupt
    return fit


def _scored(run: Run) -> Record:
    record = run.blank
    try:
        # Copies, so that an object with state meets each run afresh, as it does when it is sent to a process.
        problem, method = copy.deepcopy((run.problem, run.method))
        mixture = problem(**record.setting, seed=record.seed)
        if not isinstance(mixture, Mixture):
            raise TypeError(f"the problem must return a datasets.Mixture, not {type(mixture).__name__}")
        given = copy.deepcopy(mixture)  # a method that writes into its input must not spoil the truth
        began = time.perf_counter()
        result = _apply(method, given, record.seed + _METHOD_SEED_OFFSET)
        record = replace(record, seconds=time.perf_counter() - began)
        sources = finished(result).S if isinstance(result, Fit) else result
        if sources is None:
            raise TypeError("the method must return a fit or the sources, not None")
        scores: dict[str, Any] = evaluate(sources, mixture.S, mixture.noise).means
        return replace(record, **scores)
    except (Exception, SystemExit) as error:
        return replace(record, error=f"{type(error).__name__}: {error}")


def _apply(method: Any, mixture: Mixture, seed: int) -> Any:
    if method is None or isinstance(method, str | ProxOperator):
        return separate(mixture.Y, len(mixture.S), method, seed=seed, progress=False)
    return method(mixture, seed)


_lock = threading.Lock()
_process_settings = ExitStack()
_running = 0


@contextmanager
def _like_any_worker() -> Iterator[None]:
    """Use one thread, and ignore warnings, which the caller's filters could turn into errors on some backends only.

    Both settings are process-wide and a Dask worker runs several threads, so the first run in sets them and the last
    one out restores them.
    """
    global _running
    with _lock:
        if not _running:
            _process_settings.enter_context(limit_threads(1))
            _process_settings.enter_context(warnings.catch_warnings(action="ignore"))
        _running += 1
    try:
        with threadpool_limits(1, user_api="openmp"):  # this limit belongs to the thread
            yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _process_settings.close()


@contextmanager
def _noticing_ctrl_c() -> Iterator[None]:
    """Raise KeyboardInterrupt even if the method swallowed it, as one that returns ``separate(...).S`` does."""
    former = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(former):
        yield
        return
    pressed = []

    def handler(number: int, frame: Any) -> None:
        try:
            former(number, frame)
        except KeyboardInterrupt:
            pressed.append(number)
            raise

    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, former)
    if pressed:
        raise KeyboardInterrupt
