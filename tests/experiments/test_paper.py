from functools import partial

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import ngmca_ops as ng
from ngmca_ops.experiments.__main__ import main
from ngmca_ops.experiments._paper import methods
from ngmca_ops.experiments._paper.problems import read_pictures


@pytest.fixture
def command(tmp_path):
    return lambda *arguments: main(
        [*map(str, arguments), "--quick", "--runs", "1", "--jobs", "1", "--out", str(tmp_path / "out")]
    )


def test_spectra_from_a_peak_list(command, tmp_path, capsys):
    peaks = tmp_path / "peaks.csv"
    peaks.write_text("compound,ppm,intensity\na,1.0,3\na,4.2,1\nb,4.25,2\nb,7.5,2\n")
    assert command("sources", "sparseness", "--peaks", peaks) == 0
    sdr = pd.read_csv(tmp_path / "out/sources.csv", index_col=0)["rank=2"]
    assert list(sdr.index) == [*ng.VARIANTS, "sparse HALS", "smooth NMF", "default"] and sdr.min() > 10
    sparseness = pd.read_csv(tmp_path / "out/sparseness.csv", index_col=0)
    assert sparseness["direct"].is_monotonic_decreasing and sparseness["width-4 kernel inverted"].idxmax() == 4
    assert (tmp_path / "out/sources.png").read_bytes().startswith(b"\x89PNG")

    assert command("sources", "--peaks", peaks, "--exact") == 1
    assert "another method" in capsys.readouterr().err


def test_pictures_from_an_archive(command, tmp_path):
    np.savez(tmp_path / "pictures.npz", images=ng.datasets.photographs(32))
    assert command("reweighting", "images", "--pictures", tmp_path / "pictures.npz") == 0
    table = pd.read_csv(tmp_path / "out/reweighting.csv", index_col=0)
    assert table.loc["SIR", "no regularisation"] > table.loc["SIR", "reweighted l1"] > table.loc["SIR", "l1"]
    assert table.loc["SNR", "l1"] > table.loc["SNR", "no regularisation"]
    assert pd.read_csv(tmp_path / "out/images-runs.csv")["error"].isna().all()


def test_picture_files_become_grey_squares(tmp_path):
    Image.new("RGB", (300, 200), (90, 90, 90)).save(tmp_path / "a.png")
    Image.new("L", (50, 60), 30).save(tmp_path / "b.png")
    pictures = read_pictures([tmp_path / "a.png", tmp_path / "b.png"])
    assert pictures.shape == (2, 128, 128) and pictures.mean(axis=(1, 2)) == pytest.approx([90, 30])


def test_exact_runs_the_papers_recipe():
    mixture = ng.datasets.nmr_mixture(rank=2, measurements=6, samples=64)
    fit, expected = methods.variants(["direct"], exact=True)["direct"], partial(ng.separate, paper=True)
    assert np.array_equal(fit(mixture, 3).S, expected(mixture.Y, 2, "direct", seed=3).S)


def test_a_missing_file_is_one_line(command, tmp_path, capsys):
    assert command("--pictures", tmp_path / "absent.png") == 1
    message = capsys.readouterr().err
    assert "absent.png" in message and message.count("\n") == 1
