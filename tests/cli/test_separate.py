import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from spectral.io import envi

import ngmca_ops as ng
from ngmca_ops._kernels.threads import thread_count
from ngmca_ops.cli import _separate
from ngmca_ops.io import write_csv
from ngmca_ops.metrics import sdr

pytestmark = pytest.mark.usefixtures("mixture")


@pytest.fixture
def calls(monkeypatch):
    """The arguments of each call to ``separate``, which still runs."""
    calls = []

    def recorded(data, rank, prior, **options):
        calls.append({"data": data, "rank": rank, "prior": prior, "threads": thread_count(), **options})
        return ng.separate(data, rank, prior, **options)

    monkeypatch.setattr(_separate, "separate", recorded)
    return calls


def test_a_file_becomes_a_fit_two_tables_and_a_picture(ngmca, mixture):
    outputs = "--out fit.npz --plot fit.png --sources-csv S.csv --mixing-csv A.csv"
    status, out, err = ngmca(f"separate data.csv --rank auto {outputs}")
    assert (status, err) == (0, "")
    assert "8 spectra of 200 points, in rows; axis 'ppm' from 10 to 0" in out
    assert "Estimated rank 2" in out and "The data determine" in out and "undetermined" not in out
    fit, S, A = ng.load("fit.npz"), ng.read("S.csv"), ng.read("A.csv")
    assert sdr(fit.S, mixture.S) > 20
    assert_array_equal(S.Y, fit.S)
    assert_array_equal(S.axis, mixture.axis[::-1])
    assert_array_equal(A.Y, fit.A)
    assert A.labels == fit.labels == ng.read("data.csv").labels
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_flags_reach_the_library(ngmca, calls, mixture):
    np.savetxt("plain.txt", mixture.Y.T, delimiter="|")
    reading = "--orientation columns --axis none --labels none --delimiter | --decimal . --encoding ascii"
    status, out, _ = ngmca(f"separate plain.txt --rank 2 --prior direct --seed 7 --threads 3 {reading}")
    assert status == 0 and "Nothing was written" in out
    assert [calls[0][name] for name in ("rank", "prior", "seed", "threads")] == [2, "direct", 7, 3]
    assert_array_equal(calls[0]["data"].Y, mixture.Y)


def test_images_are_written_one_pixel_a_line(ngmca):
    np.save("cube.npy", ng.datasets.hyperspectral_scene(2, 8, (12, 16)).Y)
    assert ngmca("separate cube.npy --rank 2 --prior direct --out fit.npz --sources-csv S.csv")[0] == 0
    table = np.loadtxt("S.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3, 4), encoding="utf-8")
    rows, columns = table[:, :2].astype(int).T
    assert len(table) == 12 * 16
    assert_array_equal(table[:, 2:].T, ng.load("fit.npz").S[:, rows, columns])


def test_empty_cells_are_refused_unless_they_are_declared_missing(ngmca, mixture):
    mixture.Y[2, 5] = np.nan
    write_csv("holes.csv", mixture.Y)
    Path("holes.csv").write_bytes(Path("holes.csv").read_bytes().replace(b"nan", b""))
    status, _, err = ngmca("separate holes.csv --rank 2")
    assert status == 1 and "(2, 5)" in err and "pass --missing" in err
    assert ngmca("separate holes.csv --rank auto --missing --out fit.npz")[0] == 0
    assert sdr(ng.load("fit.npz").S, mixture.S) > 20


@pytest.mark.parametrize(("saved", "used"), [((8, 200), (8, 200)), ((8,), (8, 1)), ((200,), (1, 200))])
def test_weights_go_by_entry_measurement_or_sample(ngmca, calls, saved, used):
    weights = np.random.default_rng(0).uniform(0.5, 1, saved)
    np.savetxt("weights.txt", weights)
    assert ngmca("separate data.csv --rank 2 --prior direct --weights weights.txt")[0] == 0
    assert_array_equal(calls[0]["weights"], weights.reshape(used), strict=True)


def test_a_mask_keeps_its_orientation_when_the_bands_come_last(ngmca, calls):
    np.save("cube.npy", np.moveaxis(ng.datasets.hyperspectral_scene(2, 8, (12, 12)).Y, 0, -1))
    np.save("mask.npy", mask := np.tri(12, k=6))
    assert ngmca("separate cube.npy --orientation columns --rank 2 --prior direct --weights mask.npy")[0] == 0
    assert_array_equal(calls[0]["weights"], mask[None])


def test_only_a_large_file_stays_on_disk(ngmca, calls):
    mixture = ng.datasets.nmr_mixture(2, 600, 512)
    np.save("large.npy", mixture.Y)
    assert ngmca("separate large.npy --rank 2 --prior direct")[0] == 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ngmca_ops.cli._reading._LARGE_BYTES", 10**6)
        assert "stays on disk" in ngmca("separate large.npy --rank 2 --prior direct --out fit.npz")[1]
    assert [isinstance(call["data"].Y, np.memmap) for call in calls] == [False, True]
    assert sdr(ng.load("fit.npz").S, mixture.S) > 20


def test_nan_in_a_large_file_is_refused_with_the_flag_to_pass(ngmca, mixture, monkeypatch):
    monkeypatch.setattr("ngmca_ops.cli._reading._LARGE_BYTES", 0)
    mixture.Y[2, 5] = np.nan
    np.save("holes.npy", mixture.Y)
    assert "pass --missing" in ngmca("separate holes.npy --rank 2")[2]


def test_an_envi_ignore_value_is_never_fitted_as_data(ngmca, monkeypatch):
    monkeypatch.setattr("ngmca_ops.cli._reading._LARGE_BYTES", 0)
    cube = ng.datasets.hyperspectral_scene(2, 8, (12, 16)).Y
    cube[3, 4, 5] = -9999
    envi.save_image("cube.hdr", np.moveaxis(cube, 0, -1), metadata={"data ignore value": -9999})
    assert "pass --missing" in ngmca("separate cube.hdr --rank 2")[2]
    assert "overwrite the input" in ngmca("separate cube.hdr --rank 2 --missing --out cube.img")[2]


def test_resuming_takes_the_rank_and_the_prior_from_the_fit(ngmca, calls):
    ngmca("separate data.csv --rank 2 --prior direct --out first.npz")
    assert ngmca("separate data.csv --resume first.npz --out second.npz")[0] == 0
    assert (calls[1]["rank"], calls[1]["prior"]) == (2, "direct")
    assert_array_equal(calls[1]["start"].S, ng.load("first.npz").S)


def test_resuming_warns_that_a_prior_of_ones_own_is_not_kept(ngmca, mixture):
    ng.separate(mixture.Y, 2, ng.NonNegative() + ng.L1()).save("own.npz")
    ng.separate(mixture.Y, 2).save("default.npz")
    assert "a prior of its own" in ngmca("separate data.csv --resume own.npz")[2]
    assert "a prior of its own" not in ngmca("separate data.csv --resume default.npz")[2]


def test_only_an_interrupted_fit_may_be_replaced_by_its_continuation(ngmca, mixture):
    fit = ng.separate(mixture.Y, 2, "direct")
    fit.save("fit.npz")
    assert "overwrite the input" in ngmca("separate data.csv --resume fit.npz --out fit.npz")[2]
    replace(fit, stop_reason="interrupted").save("fit.npz")
    assert ngmca("separate data.csv --resume fit.npz --out fit.npz")[0] == 0
    assert not ng.load("fit.npz").interrupted


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("data.csv", 2, "--rank N or --rank auto"),
        ("data.csv --rank 0", 2, "from 1 up, or auto"),
        ("data.csv --rank 2 --prior best", 2, "reweighted-analysis"),
        ("data.csv --rank 2 --memory-limit lots", 2, "such as 8G"),
        ("data.csv --rank 2 --memory-limit 1K", 1, "pass --memory-limit 1G"),
        ("absent.csv --rank 2", 1, "absent.csv: No such file"),
        ("lone.npy --rank 2", 1, "one alone cannot be separated"),
        ("tall.txt --rank 2", 1, "pass --orientation rows or columns"),
        ("fit.npz --rank 2", 1, "saved fit, not measurements; continue it with --resume"),
        ("data.csv --rank 2 --out absent/fit.npz", 1, "no folder"),
        ("data.csv --rank 2 --out .", 1, "is a folder"),
        ("data.csv --rank 2 --out=", 1, "needs a file name"),
        ("data.csv --rank 2 --sources-csv ./data.csv", 1, "overwrite the input"),
        ("data.csv --rank 2 --weights lone.npy --out lone.npy", 1, "overwrite the input"),
        ("data.csv --rank 2 --sources-csv x.csv --mixing-csv ./x.csv", 1, "both name"),
        ("data.csv --rank 2 --plot fit.docx", 1, "must end in"),
        ("data.csv --rank 2 --weights tall.txt", 1, "has shape (40, 3)"),
        ("data.csv --rank 2 --weights ascending.csv", 1, "axis of --weights"),
        ("data.csv --rank 3 --resume fit.npz", 1, "has 2 sources"),
        ("tall.txt --orientation rows --resume fit.npz", 1, "fit to data of shape (8, 200)"),
        ("data.csv --resume data.npy", 1, "not a saved fit"),
    ],
)
def test_a_mistake_is_one_line_before_any_fit(ngmca, calls, mixture, line, status, message):
    np.save("lone.npy", mixture.S[0])
    np.savetxt("tall.txt", np.random.default_rng(0).random((40, 3)))
    write_csv("ascending.csv", np.abs(mixture.Y), axis=mixture.axis)
    ng.Fit(mixture.A, mixture.S, np.ones(8), ng.History(), "converged").save("fit.npz")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    found, _, err = ngmca(f"separate {line}")
    assert found == status and not calls
    assert err.startswith("ngmca: error: ") and err.count("\n") == 1 and message in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_missing_plot_extra_is_noticed_before_the_fit(ngmca, calls, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    status, _, err = ngmca("separate data.csv --rank 2 --plot fit.png")
    assert status == 1 and "'plot' extra of ngmca_ops: pip install matplotlib" in err and not calls


@pytest.mark.parametrize(("flag", "saved"), [("--out fit.npz", "fit.npz"), ("", "ngmca-fit-1.npz")])
def test_a_failed_picture_loses_nothing(ngmca, monkeypatch, flag, saved):
    def fail(figure, file, **options):
        file.write(b"half")
        raise RuntimeError("no fonts")

    monkeypatch.setattr(Figure, "savefig", fail)
    Path("fit.png").write_text("the old picture")
    status, out, err = ngmca(f"separate data.csv --rank 2 --plot fit.png {flag}")
    assert status == 1 and "no fonts" in err and saved in out
    assert ng.load(saved).rank == 2
    assert Path("fit.png").read_text() == "the old picture"
    assert set(os.listdir()) == {"data.csv", "data.npy", "fit.png", saved}


def test_a_warning_is_one_line(ngmca):
    status, _, err = ngmca("separate data.csv --rank 9 --prior direct")
    assert status == 0 and "underdetermined" in err
    assert all(line.startswith("ngmca: warning: ") for line in err.splitlines())


def test_an_unforeseen_error_is_one_line_too(ngmca, monkeypatch):
    monkeypatch.setattr(_separate, "separate", lambda *arguments, **options: {}["key"])
    assert ngmca("separate data.csv --rank 2")[::2] == (1, "ngmca: error: KeyError: 'key'\n")
