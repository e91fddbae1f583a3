"""A small thread pool for the compiled kernels, which run without the GIL.

Numba's own ``parallel=True`` is not used: depending on its backend, it aborts in threads or after a fork.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from numbers import Integral

from threadpoolctl import threadpool_limits

_WORK_PER_THREAD = 200_000  # array elements; with fewer, waking a thread takes longer than it saves

_limit: int | None = None
_settings: list["_Setting"] = []
_settings_lock: threading.Lock
_this_thread = threading.local()
_pool: ThreadPoolExecutor


def _new_pool() -> None:
    global _pool, _settings_lock
    _settings_lock = threading.Lock()
    _pool = ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="ngmca")  # threads start only when needed


_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)  # a child inherits the pool and the lock, but not the threads


def thread_count() -> int:
    """The number of threads that a kernel may use.

    This is the value given to :class:`limit_threads`, if any. Otherwise it is the least of the CPUs that the process
    may run on, ``NUMBA_NUM_THREADS`` and ``OMP_NUM_THREADS``, which joblib and Dask set in their workers.
    """
    if _limit is not None:
        return _limit
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(variable, "").split(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            count = min(count, int(value))
    return count


class limit_threads:
    """Set how many threads the kernels and BLAS use, in the whole process.

    A plain call lasts until the next one. In a ``with`` statement, the former setting returns at the end.
    Where blocks overlap in several threads, the limit that was set last, among those not yet ended, is in force.
    The kernels give the same result, bit for bit, with any number of threads.

    Parameters
    ----------
    count : int
        The number of threads, at least 1.
    """

    _setting: "_Setting"

    def __init__(self, count: int) -> None:
        if not isinstance(count, Integral) or count < 1:
            raise ValueError(f"the number of threads must be a positive integer, not {count!r}")
        self._setting = _Setting(int(count), int(count))

    def __enter__(self) -> None:
        self._setting.in_block = True

    def __exit__(self, *exception: object) -> None:
        self._setting.lift()


class _Setting:
    """A limit that is in force. The latest one counts, and they may end in any order, since threads overlap."""

    def __init__(self, kernels: int | None, blas: int, in_block: bool = False) -> None:
        self.kernels, self.in_block, self.thread = kernels, in_block, threading.get_ident()
        with _settings_lock:
            self.former_blas = threadpool_limits(blas, user_api="blas")
            _settings.append(self)
            _publish_limit()

    def lift(self) -> None:
        """End this limit, and those that plain calls set within its block."""
        with _settings_lock:
            if self not in _settings:
                return
            later = _settings[_settings.index(self) + 1 :] if self.kernels else []
            for setting in [self, *(s for s in later if s.thread == self.thread and not s.in_block)]:
                place = _settings.index(setting)
                del _settings[place]
                if place < len(_settings):  # the next one stays in force, and inherits what to go back to
                    _settings[place].former_blas = setting.former_blas
                else:
                    setting.former_blas.restore_original_limits()
            _publish_limit()


def _publish_limit() -> None:
    global _limit
    _limit = next((setting.kernels for setting in reversed(_settings) if setting.kernels), None)


@contextmanager
def resting_blas(work: int) -> Iterator[None]:
    """Keep BLAS on one thread ahead of a job of size `work`: its idle threads would spin, and slow the kernels' own."""
    if threads_for(work) == 1:
        yield
        return
    setting = _Setting(None, 1, in_block=True)
    try:
        yield
    finally:
        setting.lift()


def threads_for(work: int) -> int:
    """How many threads `in_parallel` gives to a job that touches `work` array elements."""
    if work < 2 * _WORK_PER_THREAD or getattr(_this_thread, "in_job", False):
        return 1
    return min(thread_count(), work // _WORK_PER_THREAD)


def in_parallel(job: Callable[[int, int], object], count: int, work: int) -> None:
    """Call ``job(start, stop)`` on slices that together cover ``range(count)``, and wait for them all.

    `work` is the number of array elements that the whole job touches. Small jobs, and jobs started from within
    another, run on the calling thread as one slice.
    """
    if work < 2 * _WORK_PER_THREAD or (threads := min(count, threads_for(work))) <= 1:
        job(0, count)
        return
    slices = [(count * k // threads, count * (k + 1) // threads) for k in range(threads)]
    futures: list[Future[None] | None] = [None, *(_submit(job, *bounds) for bounds in slices[1:])]
    try:
        for future, bounds in zip(futures, slices, strict=True):
            if future is None or future.cancel():  # rather than queue behind other callers, do the slice here
                _run(job, *bounds)
    finally:  # even after an error, no thread may still be writing to the caller's arrays
        started = [future for future in futures if future is not None and not future.cancel()]
        wait(started)
    for future in started:
        future.result()


def _submit(job: Callable[[int, int], object], start: int, stop: int) -> Future[None] | None:
    try:
        return _pool.submit(_run, job, start, stop)
    except RuntimeError:  # the interpreter is shutting down
        return None


def _run(job: Callable[[int, int], object], start: int, stop: int) -> None:
    _this_thread.in_job = True
    try:
        job(start, stop)
    finally:
        _this_thread.in_job = False
