import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info

from ngmca_ops._kernels.threads import in_parallel, resting_blas, thread_count
from ngmca_ops.operators import Convolution, OrthonormalWavelet, Starlet, UndecimatedWavelet, limit_threads

LARGE = 10**8


def slices(count, work=LARGE):
    seen = []
    in_parallel(lambda start, stop: seen.append((start, stop)), count, work)
    return sorted(seen)


def meet_on_two_threads():
    barrier = threading.Barrier(2, timeout=20)
    in_parallel(lambda start, stop: barrier.wait(), 2, LARGE)


def test_only_large_jobs_are_cut_up():
    with limit_threads(3):
        assert slices(7) == [(0, 2), (2, 4), (4, 7)]
        assert slices(2) == [(0, 1), (1, 2)]
        assert slices(7, work=1000) == [(0, 7)]
    with limit_threads(1):
        assert slices(7) == [(0, 7)]


def test_a_nested_job_runs_in_one_piece():
    inner = []
    with limit_threads(2):
        in_parallel(lambda start, stop: inner.append(slices(6)), 2, LARGE)
    assert inner == [[(0, 6)]] * 2


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_in_any_slice_reaches_the_caller(failing):
    with limit_threads(2), pytest.raises(ZeroDivisionError):
        in_parallel(lambda start, stop: 1 / (start - failing), 2, LARGE)


def test_the_limit_covers_blas_and_is_restored():
    def blas():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    before = thread_count(), blas()
    with limit_threads(5):
        limit_threads(1)
        assert thread_count() == 1
        assert set(blas()) <= {1}
    assert (thread_count(), blas()) == before
    with pytest.raises(ValueError, match="positive integer"):
        limit_threads(0)


@pytest.mark.parametrize("variable", ["NUMBA_NUM_THREADS", "OMP_NUM_THREADS"])
def test_the_default_follows_the_environment(monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    assert thread_count() == 1


@pytest.mark.parametrize(
    "W",
    [
        UndecimatedWavelet((301, 403), "sym4", 3, "symmetric"),
        UndecimatedWavelet(60001),
        OrthonormalWavelet((301, 403)),
        Starlet((301, 403)),
        Convolution((301, 403), np.arange(12).reshape(3, 4)),
    ],
    ids=repr,
)
def test_results_do_not_depend_on_the_threads(W):
    X = np.random.default_rng(0).standard_normal((5, *W.dims))

    def round_trip(_=None):
        return W.apply_adjoint(W.apply(X))

    with limit_threads(1):
        expected = round_trip()
    for count in (2, 3):
        with limit_threads(count), ThreadPoolExecutor(3) as callers:
            for result in callers.map(round_trip, range(3)):
                assert_array_equal(result, expected)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_forked_child_gets_working_threads():
    with limit_threads(2):
        meet_on_two_threads()
        child = multiprocessing.get_context("fork").Process(target=meet_on_two_threads)
        child.start()
        child.join()
    assert child.exitcode == 0


def test_blas_rests_only_ahead_of_a_large_job():
    def blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with limit_threads(2):
        before = blas()
        with resting_blas(1000):
            assert blas() == before
        with resting_blas(LARGE), resting_blas(LARGE):
            assert blas() == {1}
        assert blas() == before


def blas_counts():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_blocks_in_several_threads_may_end_in_any_order(order):
    with limit_threads(4), ExitStack() as pools:
        before = thread_count(), blas_counts()
        threads = [pools.enter_context(ThreadPoolExecutor(1)) for _ in range(3)]
        blocks = [ExitStack() for _ in threads]
        limits = [lambda: resting_blas(LARGE), lambda: limit_threads(1), lambda: limit_threads(3)]
        for thread, block, limit in zip(threads, blocks, limits, strict=True):
            thread.submit(lambda block=block, limit=limit: block.enter_context(limit())).result()
        counts = {1: 1, 2: 3}
        for ending in order:
            threads[ending].submit(blocks[ending].close).result()
            counts.pop(ending, None)
            assert thread_count() == (counts[max(counts)] if counts else 4)
        assert (thread_count(), blas_counts()) == before


def test_a_plain_call_within_a_block_ends_with_it():
    before = thread_count(), blas_counts()
    with limit_threads(3):
        limit_threads(5)
        assert thread_count() == 5
    assert (thread_count(), blas_counts()) == before
