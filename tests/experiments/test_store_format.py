"""A store written in format 1, which every later release must read and resume. Never regenerate the file."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import ngmca_ops as ng
from ngmca_ops.experiments import load_study, study

STORE = Path(__file__).with_name("study_format_1.jsonl")


def test_format_1_is_read():
    table = load_study(STORE)
    assert list(table["method"]) == ["als"] * 3
    assert list(table["snr_db"]) == [20, np.inf, 20]
    assert table.loc[0, "sdr"] == pytest.approx(20.88, abs=1e-3)
    assert list(table["error"].isna()) == list(table["sdr"].notna()) == [True, True, False]


@pytest.mark.filterwarnings("ignore:.*holds runs of ngmca_ops")
def test_format_1_is_resumed(tmp_path):
    store = Path(shutil.copy(STORE, tmp_path))
    settings = [{"rank": 2, "snr_db": 20}, {"rank": 2, "snr_db": np.inf}, {"rank": 0, "snr_db": 20}]
    table = study(["als"], ng.datasets.nmr_mixture, settings, seeds=1, store=store, n_jobs=1)
    assert_frame_equal(table, load_study(STORE))
    assert store.read_bytes() == STORE.read_bytes()
