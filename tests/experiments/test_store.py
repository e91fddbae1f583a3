import sys
from functools import partial

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import ngmca_ops as ng
from ngmca_ops.experiments import load_study, study

problem = partial(ng.datasets.nmr_mixture, rank=2, measurements=6, samples=64)
SPARSE = {"mine": ng.NonNegative() + ng.L1(0.1)}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "runs.jsonl"


@pytest.fixture
def run(store):
    return partial(
        study, methods=SPARSE, problem=problem, settings={"snr_db": [10, np.inf]}, seeds=2, store=store, n_jobs=1
    )


def test_a_finished_study_is_only_read(run, store):
    table, content = run(), store.read_bytes()
    assert_frame_equal(run(), table, check_exact=True)
    assert_frame_equal(load_study(store), table, check_exact=True)
    assert store.read_bytes() == content


def test_more_seeds_methods_and_settings_extend_it(run, store):
    first, content = run(), store.read_bytes()
    assert len(run(methods=SPARSE | {"als": "als"}, settings={"snr_db": [10.0, 20, np.inf]}, seeds=3)) == 18
    assert store.read_bytes().startswith(content) and store.read_bytes().count(b"\n") == 19
    assert_frame_equal(run(), first)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": {"mine": ng.NonNegative() + ng.L1(0.2)}}, "another method labelled 'mine'"),
        ({"problem": partial(problem, samples=32)}, "another problem"),
        ({"settings": {"snr_db": [10, 20]}}, "other settings, such as {'snr_db': inf}"),
        ({"settings": {"snr_db": [10, np.inf], "width": 2}}, "other settings"),
    ],
)
def test_another_study_is_noticed(run, store, change, message):
    run()
    content = store.read_bytes()
    with pytest.raises(ValueError, match=message):
        run(**change)
    assert store.read_bytes() == content


def test_failed_runs_are_repeated_only_once_the_method_has_changed(run, store):
    broken = {"mine": lambda mixture, seed: mixture.typo}
    run(methods=broken)
    assert run(methods=broken)["error"].notna().all() and store.read_bytes().count(b"\n") == 5
    assert (
        run(methods={"mine": lambda mixture, seed: mixture.S})["error"].isna().all()
        and load_study(store)["error"].isna().all()
    )


@pytest.mark.parametrize("kept", [0, 10, 60, -40, -1])
def test_a_torn_write_costs_only_its_own_run(run, store, kept):
    table = run()
    store.write_bytes(store.read_bytes()[:kept])
    resumed = run()
    assert_frame_equal(resumed.drop(columns="seconds"), table.drop(columns="seconds"))
    assert_frame_equal(load_study(store), resumed)
    assert (resumed["seconds"] == table["seconds"]).sum() == (3 if kept < 0 else 0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"my notes", "not the store of a study"),
        (b"\xff\xfe\n1,2", "not the store of a study"),
        (b'{"format": "ngmca_ops study", "version": 2}\n', "later release"),
        (b'{"format": "ngmca_ops study", "version": 1}\n{"method": 1}\n', "line 2 of .* is damaged"),
    ],
)
def test_other_files_are_refused_and_left_alone(run, store, content, message):
    store.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        run()
    assert store.read_bytes() == content


def test_runs_of_another_release_are_kept_with_a_warning(run, store):
    table = run()
    store.write_text(store.read_text().replace(f'"release": "{ng.__version__}"', '"release": "0.0.1"'))
    with pytest.warns(UserWarning, match=r"0\.0\.1"):
        assert_frame_equal(run(), table)


@pytest.mark.skipif(sys.platform == "win32", reason="the store is not locked on Windows")
def test_a_second_study_cannot_write_at_the_same_time(run, store):
    def intruder(mixture, seed):
        return study(["als"], problem, store=store, n_jobs=1)

    assert run(methods=[intruder])["error"].str.contains("another study is writing").all()
