"""Studies on real processes and a real cluster, some of which are killed."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import joblib
import numpy as np
import pytest
from distributed import Client, KilledWorker, LocalCluster
from pandas.testing import assert_frame_equal

import ngmca_ops as ng
from ngmca_ops.experiments import load_study, study

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the tests send POSIX signals")

# As in a notebook: nothing here can be imported by a worker.
NOTEBOOK = """
import os, sys, time
from functools import partial
from pathlib import Path
import numpy as np
import ngmca_ops as ng

class Positive(ng.Prior):
    def prox(self, x, tau):
        return np.maximum(x, 0)

def gated(mixture, seed):
    '''Note each call. From the third seed on, wait while the gate is shut.'''
    folder = Path(FOLDER)
    with open(folder / "calls", "a") as calls:
        print(seed % 10, os.getpid(), file=calls)
    while str(seed % 10) not in {"0", "1"} and (folder / "shut").exists():
        time.sleep(0.02)
    return ng.separate(mixture.Y, 2, Positive() + ng.L1() @ W, seed=seed)

W = ng.UndecimatedWavelet(64, "sym4", levels=2)
problem = partial(ng.datasets.nmr_mixture, rank=2, measurements=6, samples=64)
methods = {"class": Positive(), "lambda": lambda mixture, seed: ng.baselines.als(mixture.Y, 2, seed=seed), "-": None}
"""


@pytest.fixture
def notebook(tmp_path):
    namespace = {"__name__": "__main__", "FOLDER": str(tmp_path)}
    exec(NOTEBOOK, namespace)
    return namespace


@pytest.fixture(scope="module")
def client():
    # With no dashboard address, the HTTP servers of the scheduler and the workers listen on ``host`` alone.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # and not on a fixed port
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=scheduler
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        workers = client.run(lambda dask_worker: dask_worker.http_server.address)
        assert {cluster.scheduler.http_server.address, *workers.values()} == {"127.0.0.1"}
        yield client


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the study made no progress"
        time.sleep(0.05)


def calls(folder):
    """The seed and the process of each call so far."""
    path = folder / "calls"
    return [tuple(map(int, line.split())) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def assert_same_scores(table, expected):
    assert list(table["error"].dropna()) == []
    assert_frame_equal(table.drop(columns="seconds"), expected.drop(columns="seconds"), check_exact=True)


def test_every_backend_gives_the_same_scores(notebook, client):
    run = partial(study, notebook["methods"], notebook["problem"], {"snr_db": [10, 30]}, 2)
    expected = run(n_jobs=1)
    assert_same_scores(run(n_jobs=2), expected)
    with joblib.parallel_config("dask", client=client):
        assert_same_scores(run(), expected)


def test_a_killed_study_resumes_without_repeating_or_losing_a_run(notebook, tmp_path):
    store, script = tmp_path / "runs.jsonl", tmp_path / "script.py"
    call = f"ng.experiments.study([gated], problem, seeds=5, store={str(store)!r}, n_jobs=1)"
    script.write_text(f"FOLDER = {str(tmp_path)!r}\n{NOTEBOOK}\n{call}")
    (tmp_path / "shut").touch()
    process = subprocess.Popen([sys.executable, script])
    try:
        wait_for(lambda: process.poll() is not None or (store.exists() and len(load_study(store)) == 2))
        assert process.poll() is None
    finally:
        process.kill()
        process.wait()
    (tmp_path / "shut").unlink()
    (tmp_path / "calls").unlink()

    run = partial(study, [notebook["gated"]], notebook["problem"], seeds=5, n_jobs=1)
    resumed = run(store=store)
    assert [seed for seed, _ in calls(tmp_path)] == [2, 3, 4]
    assert_same_scores(resumed, run())


def test_a_study_outlives_a_killed_worker(notebook, client, tmp_path):
    # joblib would scatter so large an argument, and the only copy could die with the worker.
    problem = partial(ng.datasets.mix, np.array(notebook["problem"]().S), 6)
    run = partial(study, [notebook["gated"]], problem, seeds=8)

    def kill_a_busy_worker():
        try:
            wait_for(lambda: any(seed >= 2 for seed, _ in calls(tmp_path)))
            seed, victim = next(call for call in calls(tmp_path) if call[0] >= 2)
            assert victim in client.run(os.getpid).values()
            os.kill(victim, signal.SIGKILL)
            return seed
        finally:
            (tmp_path / "shut").unlink()

    (tmp_path / "shut").touch()
    with ThreadPoolExecutor(1) as pool, joblib.parallel_config("dask", client=client):
        killer = pool.submit(kill_a_busy_worker)
        table = run(store=tmp_path / "runs.jsonl")
    assert [seed for seed, _ in calls(tmp_path)].count(killer.result()) == 2
    assert (tmp_path / "runs.jsonl").read_text().count("\n") == 1 + 8
    assert_same_scores(table, run(n_jobs=1))


def test_a_run_that_the_cluster_gives_up_on_raises_instead_of_hanging(notebook, client, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    with joblib.parallel_config("dask", client=client), pytest.raises(KilledWorker):
        study([lambda mixture, seed: os._exit(1)], notebook["problem"], seeds=1)
