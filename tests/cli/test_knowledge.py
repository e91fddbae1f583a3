"""The flags that crop the axis, state amounts and choose a model."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ngmca_ops as ng
from ngmca_ops.cli import _separate, main
from ngmca_ops.io import write_csv

pytestmark = pytest.mark.usefixtures("mixture")

QUICK = "--rank 2 --no-assess --out fit.npz"


@pytest.mark.parametrize("form", ["with an axis", "bare", "by point", "cropped already"])
def test_weights_and_known_spectra_are_cropped_with_the_data(ngmca, mixture, monkeypatch, form):
    axis, weights, used = mixture.axis[::-1], np.random.default_rng(0).uniform(0.5, 1, (8, 200)), {}
    kept = (axis >= 2) & (axis <= 7)
    weights = weights[:1] if form == "by point" else weights
    for name, values in (("weights.csv", weights), ("pure.csv", mixture.S[:1])):
        if form == "with an axis":
            write_csv(name, values, axis=axis, axis_name="ppm")
        else:
            np.savetxt(name, values[:, kept] if form == "cropped already" else values, delimiter=",")
    monkeypatch.setattr(_separate, "separate", lambda *a, **k: used.update(k) or ng.separate(*a, **k))
    assert ngmca(f"separate data.csv {QUICK} --range 2 7 --weights weights.csv --known pure.csv")[::2] == (0, "")
    assert_allclose(used["weights"], weights[:, kept])
    assert_allclose(ng.load("fit.npz").S[0], mixture.S[0, kept])
    assert_array_equal(ng.load("fit.npz").axis, axis[kept])


@pytest.mark.parametrize("head", ["tube,water,salt\n", ""])
@pytest.mark.parametrize("names", [("tube 5", "tube 0", "tube 2"), ("6", "1", "3"), ("1", "3", "6")])
def test_amounts_go_to_the_measurements_that_their_lines_name(ngmca, mixture, head, names):
    rows = [int(name[-1]) - name.isdecimal() for name in names]
    lines = [f"{name},{mixture.A[row, 0]},{mixture.A[row, 1]}" for name, row in zip(names, rows, strict=True)]
    Path("amounts.csv").write_text(head + "\n".join(lines))
    status, out, err = ngmca(f"separate data.csv {QUICK} --amounts amounts.csv")
    assert (status, err) == (0, "") and "2 sources are known in 3 measurements" in out
    assert_allclose(ng.load("fit.npz").A[rows], mixture.A[rows])
    assert_allclose(ng.load("fit.npz").A, mixture.A, atol=0.05 * mixture.A.max())


def test_amounts_with_no_labels_have_a_line_for_each_measurement(ngmca, mixture):
    lines = [f"{a},{b}" if row in (1, 4, 6) else "nan,nan" for row, (a, b) in enumerate(mixture.A)]
    Path("amounts.csv").write_text("\n".join(["water,salt", *lines]) + "\n")
    np.save("amounts.npy", np.where(np.isin(range(8), (1, 4, 6))[:, None], mixture.A, np.nan))
    for name in ("amounts.csv", "amounts.npy"):
        assert ngmca(f"separate data.npy {QUICK} --amounts {name}")[::2] == (0, "")
        assert_allclose(ng.load("fit.npz").A[[1, 4, 6]], mixture.A[[1, 4, 6]])
    np.savetxt("rising.csv", rising := mixture.A[np.argsort(mixture.A[:, 0])], delimiter=",", header="a,b", comments="")
    assert ngmca(f"separate data.npy {QUICK} --amounts rising.csv")[0] == 0
    assert_allclose(ng.load("fit.npz").A, rising)


def test_absent_compounds_are_zero_where_they_are_named(ngmca, mixture):
    A = mixture.A.copy()
    A[[0, 3, 4], 0] = A[7, 1] = 0
    write_csv("timed.csv", A @ mixture.S, [str(10 * n) for n in range(8)], axis=mixture.axis, axis_name="ppm")
    np.save("bare.npy", A @ mixture.S)
    for line in ("timed.csv --absent 1:0,30-40 --absent 2:70", "bare.npy --absent 1:1,4-5 --absent 2:8"):
        assert ngmca(f"separate {line} {QUICK}")[0] == 0
        assert_array_equal(ng.load("fit.npz").A == 0, A == 0)


def test_a_scheme_gives_the_rank_and_its_rates_are_printed(capsys):
    times = np.linspace(0, 30, 30)
    truth = ng.datasets.kinetics(3, 30, 64, 50, rates=[1, 0.2], times=times)
    write_csv("run.csv", truth.Y, [f"{time:.6f}" for time in times], axis=np.arange(300.0, 364), axis_name="nm")
    assert main(shlex.split("separate run.csv --kinetics 'A -> B -> C' --rates 2 0.1")) == 0
    found = re.findall(r"The rate of (\w -> \w) is (\S+) \+/- (\S+)", capsys.readouterr().out)
    assert [name for name, _, _ in found] == ["A -> B", "B -> C"]
    assert_allclose([float(rate) for _, rate, _ in found], [1, 0.2], rtol=0.05)


def test_shifts_and_baselines_are_fitted_and_summed_up(ngmca):
    status, out, _ = ngmca(f"separate data.csv {QUICK} --shifts 2 --background")
    assert status == 0 and "shift by up to" in out and "The baselines run" in out
    assert {"shifts", "background"} <= ng.load("fit.npz").extras.keys()
    assert "only if that is given again" in ngmca("separate data.csv --resume fit.npz --no-assess")[2]


def test_trilinear_folds_the_maps_or_the_runs(ngmca):
    np.save("maps.npy", ng.datasets.excitation_emission(2, 6, (10, 12)).Y)
    assert "The data determine both sources.\n" in ngmca("separate maps.npy --rank 2 --trilinear")[1]
    np.save("runs.npy", ng.datasets.elution(2, 60, 32, runs=3, aligned=True).Y)
    assert ngmca(f"separate runs.npy {QUICK} --orientation rows --trilinear 3x20")[0] == 0
    assert np.linalg.matrix_rank(ng.load("fit.npz").A[:, 0].reshape(3, 20), tol=1e-8) == 1


def test_a_volume_gets_its_verdict_its_table_and_its_report(ngmca, monkeypatch):
    rng = np.random.default_rng(0)
    S = rng.random((2, 4, 6, 8)) * (rng.random((2, 4, 6, 8)) < 0.4)
    Y = np.tensordot(np.vstack([np.eye(2), rng.random((4, 2))]), S, 1) + rng.normal(0, 1e-3, (6, 4, 6, 8))
    monkeypatch.setattr("ngmca_ops.io.read", lambda *a, **k: ng.io.Measurements(Y))
    status, out, err = ngmca("separate volume.nc --rank 2 --sources-csv S.csv --report fit.html --out fit.npz")
    assert (status, err) == (0, "") and "determine" in out
    table, fit = np.loadtxt("S.csv", delimiter=",", skiprows=1, usecols=range(1, 6)), ng.load("fit.npz")
    assert_array_equal(table[:, 3:].T, fit.S[:, *table[:, :3].T.astype(int)])
    assert_array_equal(ng.plot.sources(fit).axes[0].images[0].get_array(), fit.S[0].max(axis=0))


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--absent 3:1", 1, "the fit has 2 sources"),
        ("--absent 1:9", 1, "no measurement '9'"),
        ("--absent 1:1-8", 1, "absent everywhere"),
        ("--absent blank", 2, "such as 2:1,5-8"),
        ("--amounts data.csv", 1, "more than the 2 of the fit"),
        ("--trilinear", 1, "numbers of runs and of times"),
        ("--trilinear 3x3", 1, "the 8 measurements"),
        ("--rates 1", 2, "need --kinetics"),
        ("--kinetics A->B --closure", 1, "cannot be combined"),
        ("--shifts -1", 1, "at least 0"),
        ("--range 20 30", 1, "nothing lies in the range"),
    ],
)
def test_a_mistake_is_named_before_the_fit(ngmca, flags, status, message):
    found, out, err = ngmca(f"separate data.csv --rank 2 {flags}")
    assert found == status and message in err and "Separating" not in out
