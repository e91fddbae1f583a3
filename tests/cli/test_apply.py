import numpy as np
import pytest
from numpy.testing import assert_allclose

import ngmca_ops as ng
from ngmca_ops.io import write_csv


@pytest.fixture
def fit(ngmca, mixture):
    ngmca("separate data.csv --rank 2 --no-assess --out fit.npz")
    return ng.load("fit.npz")


def test_the_amounts_are_printed_and_written_with_their_labels(ngmca, fit):
    status, out, err = ngmca("apply fit.npz data.csv --out amounts.csv --plot amounts.png")
    assert (status, err) == (0, "") and "tube 7" in out
    assert ng.read("amounts.csv").labels == fit.labels
    assert_allclose(ng.read("amounts.csv").Y, fit.A, atol=0.01)


def test_one_spectrum_will_do_and_a_new_compound_is_noticed(ngmca, fit):
    write_csv("one.csv", fit.S[:1] * 3, axis=fit.axis)
    assert ngmca("apply fit.npz one.csv --out one.npz")[::2] == (0, "")
    assert_allclose(ng.load("one.npz").A, [[3, 0]], atol=1e-9)
    write_csv("other.csv", fit.S[:1] + np.roll(fit.S[:1], 50), ["odd"], axis=fit.axis)
    assert "fit 1 measurement ('odd') far worse" in ngmca("apply fit.npz other.csv")[2]


def test_a_new_cube_is_mapped(ngmca, mixture):
    scene = ng.datasets.hyperspectral_scene(2, 8, (12, 16))
    ng.separate(scene.Y, 2).save("scene.npz")
    np.save("part.npy", scene.Y[:, :10])
    assert ngmca("apply scene.npz part.npy --out maps.npz")[::2] == (0, "")
    assert_allclose(ng.load("maps.npz").S, ng.load("scene.npz").transform(scene.Y)[:, :10], atol=1e-9)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit.npz shifted.csv", "axis of the data does not match"),
        ("fit.npz data.csv --out fit.npz", "overwrite the input"),
        ("data.csv fit.npz", "not a saved fit"),
    ],
)
def test_a_mistake_is_one_line(ngmca, fit, mixture, line, message):
    write_csv("shifted.csv", mixture.Y, axis=mixture.axis + 1)
    status, _, err = ngmca(f"apply {line}")
    assert status == 1 and message in err and err.count("\n") == 1
