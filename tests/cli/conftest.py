import numpy as np
import pytest

from ngmca_ops import datasets
from ngmca_ops.cli import main
from ngmca_ops.io import write_csv


@pytest.fixture
def mixture(tmp_path, monkeypatch):
    """Work in a fresh folder that holds ``data.csv``, with labels and a descending axis, and ``data.npy``."""
    monkeypatch.chdir(tmp_path)
    mixture = datasets.nmr_mixture(2, 8, 200, snr_db=30)
    write_csv("data.csv", mixture.Y, [f"tube {n}" for n in range(8)], axis=mixture.axis[::-1], axis_name="ppm")
    np.save("data.npy", mixture.Y)
    return mixture


@pytest.fixture
def ngmca(capsys):
    """Run a command line in this process, and return its status, its output and its errors."""
    return lambda line: (main(line.split()), *capsys.readouterr())
