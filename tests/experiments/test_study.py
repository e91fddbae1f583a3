import importlib
import signal
import sys
import threading
import warnings
from functools import partial

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops._kernels.threads import thread_count
from ngmca_ops.experiments import load_study, plot_study, study

problem = partial(ng.datasets.nmr_mixture, rank=2, measurements=6, samples=64)


def first_rows(mixture, seed):
    return mixture.Y[:2]


def test_the_table_has_a_row_for_each_run_with_the_scores_of_a_direct_fit():
    methods = [None, "direct", "als", ng.NonNegative() + ng.L1(0.1), first_rows]
    table = study(methods, problem, {"snr_db": np.array([10, 30]), "width": 2}, [3, 7], n_jobs=1)
    assert list(table) == ["method", "snr_db", "width", "seed", "sdr", "sir", "snr", "sar", "seconds", "error"]
    assert list(table["method"].unique()) == ["default", "direct", "als", methods[3].formula("s"), "first_rows"]
    assert len(table) == 20 and table["error"].isna().all()

    mixture = problem(snr_db=30, width=2, seed=7)
    scores = ng.metrics.evaluate(ng.baselines.als(mixture.Y, 2, seed=1_000_007).S, mixture.S, mixture.noise).means
    row = table.query("method == 'als' and snr_db == 30 and seed == 7")
    assert_allclose(row[list(scores)].iloc[0], list(scores.values()))


def test_a_failure_is_recorded_and_the_rest_go_on():
    methods = {
        "raises": lambda mixture, seed: 1 / 0,
        "exits": lambda mixture, seed: sys.exit(3),
        "nan": lambda mixture, seed: mixture.S * np.nan,
        "fine": first_rows,
    }
    table = study(methods, problem, seeds=1, n_jobs=1)
    assert list(table["error"].str.split(":").str[0].fillna("")) == [
        "ZeroDivisionError",
        "SystemExit",
        "ValueError",
        "",
    ]
    assert list(table["sdr"].isna()) == [True, True, True, False]


def test_state_and_writes_to_the_input_do_not_leak_between_runs():
    class Vandal:
        calls = 0

        def __call__(self, mixture, seed):
            self.calls += 1
            mixture.S[:] = mixture.Y[self.calls - 1 : self.calls + 1]
            return mixture.S

    table = study([Vandal(), first_rows], problem, seeds=3, n_jobs=1)
    assert list(table["sdr"][::2]) == list(table["sdr"][1::2])


def test_overlapping_runs_keep_one_thread_and_restore_the_callers_settings():
    both_began, first_ended = threading.Barrier(2, timeout=30), threading.Event()

    def method(mixture, seed):
        if seed % 10 < 2:
            both_began.wait()
        if seed % 10 == 1:
            assert first_ended.wait(30)
        if seed % 10 == 2:  # it starts only when a thread is free
            first_ended.set()
        warnings.warn("harmless", stacklevel=1)
        assert thread_count() == 1
        return mixture.S

    with ng.limit_threads(2), warnings.catch_warnings(action="error"), joblib.parallel_config("threading", n_jobs=2):
        assert list(study([method], problem, seeds=3)["error"].dropna()) == []
        assert thread_count() == 2 and warnings.filters[0][0] == "error"


@pytest.mark.parametrize("hidden", [False, True], ids=["fit", "sources of a fit"])
def test_ctrl_c_is_raised_and_its_fit_is_not_stored(tmp_path, hidden):
    def press(model):
        if not hidden:
            raise KeyboardInterrupt
        signal.raise_signal(signal.SIGINT)

    def method(mixture, seed):
        fit = ng.separate(mixture.Y, 2, "direct", callback=press if seed % 10 == 2 else None)
        return fit.S if hidden else fit

    former = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        with pytest.raises(KeyboardInterrupt):
            study([method], problem, seeds=4, store=tmp_path / "runs", n_jobs=1)
    finally:
        signal.signal(signal.SIGINT, former)
    assert list(load_study(tmp_path / "runs")["seed"]) == [0, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": ["drect"]}, "no method 'drect'"),
        ({"methods": []}, "no methods"),
        ({"methods": [ng.L1]}, "class of priors"),
        ({"methods": [lambda m, s: 0, lambda m, s: 1]}, "label them"),
        ({"methods": [lambda Y: Y]}, r"method\(mixture, seed\)"),
        ({"settings": {"noise_db": [1]}}, "noise_db"),
        ({"settings": {"seed": [1]}}, "cannot be named 'seed'"),
        ({"settings": {"width": [1, 1.0]}}, "two of the settings"),
        ({"settings": {"width": [object()]}}, "functools.partial"),
        ({"seeds": 0}, "no seeds"),
        ({"seeds": [0.5]}, "seeds is a count"),
    ],
)
def test_slips_are_refused_before_any_run(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        study(**{"methods": ["direct"], "problem": problem} | arguments)


def test_the_plot_shows_means_spread_and_failures():
    table = pd.DataFrame(
        {
            "method": "a",
            "level": [1, 1, 2, 2, 2],
            "seed": [0, 1, 0, 1, 2],
            "sdr": [1, 3, 10, 10, np.nan],
            "error": [None, None, None, None, "failed"],
        }
    )
    figure = plot_study(table)
    assert_allclose(figure.axes[0].lines[0].get_xydata(), [[1, 2], [2, 10]])
    assert figure.axes[0].collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(2 - np.sqrt(2))
    assert figure.legends[0].texts[0].get_text() == "a (1 failed)"
    assert [ax.get_title() for ax in plot_study(table, "method").axes] == ["level = 1", "level = 2"]
    with pytest.raises(ValueError, match="no column 'width'"):
        plot_study(table, "width")
    plt.close("all")


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    monkeypatch.delitem(sys.modules, "ngmca_ops.experiments")
    with pytest.raises(ImportError, match="'studies' extra of ngmca_ops: pip install cloudpickle"):
        importlib.import_module("ngmca_ops.experiments")
