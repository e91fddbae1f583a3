"""The verdict, the flags for what the user knows, and the report."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.io import write_csv

pytestmark = pytest.mark.usefixtures("mixture")

KINETICS, AXIS, TIMES = ng.datasets.kinetics(3, 20, 64, seed=2), np.arange(300.0, 364), np.arange(20) * 59.8802


@pytest.fixture
def series(mixture):
    write_csv("series.csv", KINETICS.Y, [f"{time:.4f}" for time in TIMES], axis=AXIS, axis_name="nm")


def test_the_verdict_is_printed_unless_it_is_skipped(ngmca, series):
    assert "The data determine" in ngmca("separate data.csv --rank 2")[1]
    out = ngmca("separate series.csv --rank 3")[1]
    assert "undetermined" in out and "--known" in out
    assert "determine" not in ngmca("separate series.csv --rank 3 --no-assess")[1]


def test_the_verdict_comes_first_and_the_settings_only_on_request(ngmca, series):
    out = ngmca("separate series.csv --rank 3 --out fit.npz")[1]
    assert out.split("\n\n")[1].startswith("The data") and out.endswith("Wrote fit.npz\n")
    assert not any(word in out for word in ("solver", "Phase", "nats", "sample", "Python"))
    assert "solver" in ngmca("separate series.csv --rank 3 --verbose --no-assess")[1]


def test_the_report_names_the_flag_of_each_other_answer(ngmca, series):
    out = ngmca("separate series.csv --rank 3 --report fit.html")[1]
    page = Path("fit.html").read_text(encoding="utf-8")
    flags = re.findall(r"--assume [a-z-]+", out.partition("The report shows")[2])
    assert flags and all(flag in page for flag in flags) and "side by side" in page and "solver" not in page


def test_a_plain_run_loads_neither_the_assessment_nor_the_pictures():
    script = "import sys; from ngmca_ops.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    line = [sys.executable, "-c", script, "separate", "data.csv", "--rank", "2", "--no-assess", "--out", "fit.npz"]
    loaded = subprocess.run(line, capture_output=True, text=True, check=True).stdout.splitlines()[-1].split()
    assert not {"ngmca_ops.assessment", "ngmca_ops.report", "ngmca_ops.plot", "matplotlib"} & set(loaded)


def test_times_stay_numbers_in_the_mixing_table(ngmca, series):
    assert ngmca("separate series.csv --rank 3 --no-assess --mixing-csv A.csv")[0] == 0
    assert_allclose(pd.read_csv("A.csv", index_col=0).index.to_numpy(), TIMES)
    assert ng.read("A.csv", orientation="rows").labels == ng.read("series.csv").labels


def test_what_the_user_knows_holds_in_the_fit(ngmca, series):
    np.savetxt("pure.txt", np.c_[AXIS, KINETICS.S[0]])
    status, out, _ = ngmca("separate series.csv --rank 3 --known pure.txt --closure --unimodal --out fit.npz")
    fit = ng.load("fit.npz")
    assert status == 0 and "Source 1 is known" in out
    assert_array_equal(fit.S[0], KINETICS.S[0])
    assert_allclose(fit.A.sum(axis=1), 1, atol=1e-4)
    assert_allclose(ng.Unimodal().project(fit.A.T), fit.A.T, atol=1e-4)
    assert fit.history.misfit[-1] < 1e-3 * np.sum(KINETICS.Y**2)
    assert "constraints on S and A" in ngmca("separate series.csv --resume fit.npz --no-assess")[2]


def test_an_assumption_is_used_and_carries_over_to_a_continued_fit(ngmca, series):
    status, out, _ = ngmca("separate series.csv --rank 3 --assume missing-compounds --out fit.npz")
    assert status == 0 and "your assumption" in out
    assert_array_equal(ng.load("fit.npz").A, ng.separate(KINETICS.Y, 3, assume="missing-compounds").A)
    assert "your assumption" in ngmca("separate series.csv --resume fit.npz")[1]
    assert "cannot change" in ngmca("separate series.csv --resume fit.npz --assume own-peaks")[2]


def test_the_loss_is_used_and_carries_over_to_a_continued_fit(ngmca, mixture):
    np.save("counts.npy", ng.datasets.photon_counts(mixture, 500).Y)
    assert ngmca("separate counts.npy --rank 2 --loss poisson --out fit.npz")[0] == 0
    assert "loss: Poisson" in ngmca("separate counts.npy --resume fit.npz --no-assess --verbose")[1]
    assert "loss:" not in ngmca("separate counts.npy --resume fit.npz --no-assess --verbose --loss squares")[1]
    status, _, err = ngmca("separate data.csv --rank 2 --loss poisson")
    assert status == 1 and "negative" in err


def test_for_a_cube_the_spectra_are_in_a_and_closure_is_in_each_pixel(ngmca):
    scene = ng.datasets.hyperspectral_scene(2, 8, (12, 16))
    np.save("cube.npy", scene.Y)
    np.save("pure.npy", scene.A[:, 1])
    assert ngmca("separate cube.npy --rank 2 --known pure.npy --closure --out fit.npz --report cube.html")[0] == 0
    assert_array_equal(ng.load("fit.npz").A[:, 0], scene.A[:, 1])
    assert_allclose(ng.load("fit.npz").S.sum(axis=0), 1)
    assert "8 images of 12 x 16 pixels" in Path("cube.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--known data.csv", "spectra of 64 points"),
        ("--known series.csv", "more than the 3 sources"),
        ("--known shifted.txt", "axis of --known does not match that of the data"),
        ("--known pure.txt --sources-csv pure.txt", "overwrite the input"),
        ("--report fit.pdf", "must end in .html"),
    ],
)
def test_a_mistake_stops_the_run_before_the_fit(ngmca, series, flags, message):
    np.savetxt("pure.txt", np.c_[AXIS, KINETICS.S[0]])
    np.savetxt("shifted.txt", np.c_[AXIS + 1, KINETICS.S[0]])
    status, out, err = ngmca(f"separate series.csv --rank 3 {flags}")
    assert status == 1 and message in err and "Separating" not in out


def test_the_report_tells_how_to_repeat_the_run_and_whether_it_was_assessed(ngmca):
    line = "separate data.csv --rank 2 --no-assess --report fit.html"
    assert ngmca(line)[::2] == (0, "")
    page = Path("fit.html").read_text(encoding="utf-8")
    assert f"ngmca {line}" in page and "was not assessed" in page


@pytest.mark.parametrize(("error", "status"), [(MemoryError("no room"), 0), (KeyboardInterrupt(), 130)])
def test_an_assessment_that_fails_or_is_stopped_does_not_cost_the_fit(ngmca, monkeypatch, error, status):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr("ngmca_ops.cli._separate.assess", fail)
    found, _, err = ngmca("separate data.csv --rank 2 --out fit.npz")
    assert found == status and ("not assessed: no room" in err or status) and ng.load("fit.npz").rank == 2
